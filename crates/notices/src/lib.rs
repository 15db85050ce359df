//! Everything that `coadd` can say of a frame, a stack or a run.
//!
//! A [`Notice`] is a warning, a reason for setting a frame aside, or a failure. Its `Display` is
//! for people and may be reworded. Its [code](Notice::code) is for scripts and never changes.
//! docs/notices.md gives the cause and the remedy of each.
//!
//! ```
//! use notices::Notice;
//!
//! let notice = Notice::CloudedOut { snr_percent: 12.3 };
//! assert_eq!(notice.code(), "clouded-out");
//! assert_eq!(notice.to_string(), "it is clouded out: its stars have 12% of the usual S/N");
//! ```

mod notice;

pub use notice::Notice;
