//! How a frame relates to the reference: in position, and then in flux.

use align::Transform;

use crate::Frame;

/// Where a frame lies on the reference.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Placement {
    /// From the reference's pixels to the frame's.
    pub transform: Transform,
    /// The same star in the reference's list and in the frame's.
    pub(crate) pairs: Vec<(usize, usize)>,
    /// The rms distance of matched stars from their fit, in pixels. None if they were not matched.
    pub residual: Option<f64>,
    /// How far the stars show `transform` to be wrong, in pixels.
    pub(crate) offset: f64,
    /// Whether the frame is the reference itself.
    pub is_reference: bool,
}

impl Placement {
    /// The number of stars that it pairs with the reference's.
    pub fn matched_stars(&self) -> usize {
        self.pairs.len()
    }
}

/// A frame whose place is known.
pub(crate) struct Registered {
    pub frame: Frame,
    pub placement: Placement,
}

/// A frame whose place and flux scale are known.
pub(crate) struct Scaled {
    pub frame: Frame,
    pub placement: Placement,
    /// Flux of a star here, over its flux in the reference.
    pub scale: f64,
    /// Flux of a star here, over that of the Gaussian that fits it.
    pub aperture_correction: f64,
}

/// The index of the reference among the `placements` of a stack's frames.
pub(crate) fn reference_index<'a>(placements: impl IntoIterator<Item = &'a Placement>) -> usize {
    let index = placements.into_iter().position(|placement| placement.is_reference);
    index.expect("the reference is never set aside")
}
