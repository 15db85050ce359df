//! The errors of reading a WCS.

/// Why the WCS of a header cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WcsError {
    /// It is of a kind that is not implemented.
    #[error("its WCS uses {0}, which is not supported; solve the frame again as TAN or TAN-SIP")]
    Unsupported(String),
    /// A card that it needs is absent.
    #[error("its WCS has no {0}; solve the frame again")]
    Missing(String),
    /// A card has a value that cannot be right.
    #[error("its WCS has an impossible {0}; solve the frame again")]
    Invalid(String),
}
