//! A frame, and how it relates to the reference.

use align::Transform;

use crate::frame::Frame;

pub(super) struct Member {
    pub frame: Frame,
    pub is_reference: bool,
    pub placement: Placement,
    /// Flux of a star here, over its flux in the reference.
    pub scale: f64,
    /// Flux of a star here, over that of the Gaussian that fits it.
    pub wings: f64,
}

/// Where a frame lies.
pub(super) struct Placement {
    /// From the reference's pixels to the frame's.
    pub transform: Transform,
    /// The same star in the reference's list and in the frame's.
    pub pairs: Vec<(usize, usize)>,
    /// The rms distance of matched stars from their fit, in pixels. None if they were not matched.
    pub residual: Option<f64>,
    /// How far the stars show `transform` to be wrong, in pixels.
    pub offset: f64,
}

pub(super) fn reference<'a>(members: impl IntoIterator<Item = &'a Member>) -> &'a Member {
    let reference = members.into_iter().find(|member| member.is_reference);
    reference.expect("the reference is never set aside")
}
