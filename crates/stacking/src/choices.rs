//! The options that take one of a few words.

/// Defines enums whose variants each have a word, with `ALL` and `name`.
#[doc(hidden)]
#[macro_export]
macro_rules! choices {
    ($($(#[$doc:meta])* $type:ident { $($(#[$meta:meta])* $variant:ident = $word:literal,)+ })+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $type {
            $($(#[$meta])* $variant,)+
        }

        impl $type {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The word by which users choose this.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }
        }
    )+};
}

choices! {
    /// What the transforms between frames are found from: `align.method`.
    AlignMethod {
        /// By stars, leaving frames that are already registered untouched.
        #[default]
        Auto = "auto",
        /// Frames are stacked as they lie, with a warning if they are offset.
        None = "none",
        /// By stars.
        Stars = "stars",
        /// By the header's WCS alone.
        Wcs = "wcs",
    }

    /// The part of the sky that the stack covers: `align.footprint`.
    Footprint {
        /// What the reference frame covers.
        #[default]
        Reference = "reference",
        /// What any frame covers.
        Union = "union",
        /// What every frame covers.
        Intersection = "intersection",
    }

    /// How the samples of a pixel are combined: `stack.method`.
    StackMethod {
        /// Appendix A.
        #[default]
        Clipped = "clipped",
        /// The weighted mean.
        Mean = "mean",
        /// The weighted median.
        Median = "median",
    }

    /// How the sky is removed: `stack.sky`.
    SkyMode {
        /// Even out differences between frames, and remove one constant.
        #[default]
        Match = "match",
        /// Remove one constant from each frame.
        Constant = "constant",
        /// Remove a smooth model from each frame.
        Subtract = "subtract",
    }
}
