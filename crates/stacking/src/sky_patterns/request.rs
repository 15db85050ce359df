//! What the caller asks for.

/// Where the pattern of each frame comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SkyPattern {
    /// Its [`Exposure::fringe`](crate::Exposure), if it has one, scaled to fit.
    GivenFringe,
    /// The frames at other dither positions, scaled to fit.
    Fringe,
    /// So many of those that are nearest in time, scaled by the level of the sky.
    RunningSky(usize),
}
