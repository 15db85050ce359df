//! The settings that take one of a few words.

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

            /// The word for this choice in pipeline.toml.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }
        }
    )+};
}

choices! {
    /// `calibration.overscan_mode`.
    OverscanMode {
        /// A level for each row.
        #[default]
        Row = "row",
        /// One level for the frame.
        Level = "level",
    }

    /// `align.method`.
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

    /// `align.footprint`.
    Footprint {
        /// What the reference frame covers.
        #[default]
        Reference = "reference",
        /// What any frame covers.
        Union = "union",
        /// What every frame covers.
        Intersection = "intersection",
    }

    /// `align.kernel`.
    Kernel {
        /// Lanczos with three lobes.
        #[default]
        Lanczos3 = "lanczos3",
        /// Linear along each axis.
        Bilinear = "bilinear",
        /// Whole-pixel shifts.
        Nearest = "nearest",
    }

    /// `stack.method`.
    StackMethod {
        /// Appendix A.
        #[default]
        Clipped = "clipped",
        /// The weighted mean.
        Mean = "mean",
        /// The weighted median.
        Median = "median",
    }

    /// `stack.sky`.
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
