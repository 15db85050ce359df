//! How a frame relates to the reference: in position, and then in flux.

use align::Transform;
use measure::Star;
use pixels::{Size, TileSource};

use crate::Frame;
use crate::cloud::Cloud;
use crate::outline::{self, Bounds};

/// Where a frame lies on the reference. In a mosaic, the reference's pixels are continued as a
/// tangent plane; where the grid is given, its pixels take their place.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Placement {
    /// From the reference's pixels to the frame's.
    pub transform: Transform,
    /// From the pixels of its panel's own reference, as the stars give it where they do.
    pub(crate) by_stars: Transform,
    /// The same source in the reference's list and in the frame's, as each was first measured.
    pub(crate) pairs: Vec<(usize, usize)>,
    /// The rms distance of matched stars from their fit, in pixels. None if they were not matched.
    pub residual: Option<f64>,
    /// How far the stars show `transform` to be wrong, in pixels.
    pub(crate) offset: f64,
    /// Whether the frame is the reference itself.
    pub is_reference: bool,
    /// The pointing of a mosaic that it belongs to, counted from 0.
    pub panel: usize,
}

impl Placement {
    /// By a `transform` that no stars have checked.
    pub(crate) fn by(transform: Transform) -> Self {
        Self {
            by_stars: transform.clone(),
            transform,
            pairs: Vec::new(),
            residual: None,
            offset: 0.0,
            is_reference: false,
            panel: 0,
        }
    }

    /// The box around a frame of this `size`, in the reference's pixels.
    pub(crate) fn bounds(&self, size: Size) -> Option<Bounds> {
        let outline = outline::of_rect(size.rect());
        outline::around(outline.filter_map(|point| self.transform.invert_point(point)))
    }

    /// Where the middle of such a frame lies on the reference.
    pub fn middle(&self, size: Size) -> [f64; 2] {
        self.transform.invert_point(size.rect().centre()).unwrap_or(size.rect().centre())
    }

    /// The pixels of such a frame in one of the reference's.
    pub(crate) fn pixel_area(&self, size: Size) -> f64 {
        self.transform.scale(self.middle(size)).powi(2)
    }

    /// Moves it to other pixels, given the `place` there of each of the reference's. False if a
    /// frame of this `size` cannot be drawn on them.
    pub(crate) fn carry(
        &mut self,
        size: Size,
        place: impl Fn([f64; 2]) -> Option<[f64; 2]>,
    ) -> bool {
        let carried = Transform::on_to(size, |pixel| place(self.transform.invert_point(pixel)?));
        carried.map(|transform| self.transform = transform).is_some()
    }

    /// The number of stars that it pairs with the reference's.
    pub fn matched_stars(&self) -> usize {
        self.pairs.len()
    }

    /// How far the sky moves from the middle of this frame, which has this `size`, to the `other`.
    pub(crate) fn motion_to(&self, other: &Self, size: Size) -> f64 {
        if self.panel != other.panel {
            return f64::INFINITY;
        }
        let centre = size.rect().centre();
        let there = self.by_stars.invert_point(centre).map(|on_sky| other.by_stars.apply(on_sky));
        there.map_or(0.0, |there| outline::distance(there, centre))
    }
}

/// A frame whose place is known.
pub(crate) struct Registered {
    pub frame: Frame,
    pub placement: Placement,
}

/// A frame whose sources and seeing are those of the stack's star list.
pub(crate) struct Listed {
    pub frame: Frame,
    pub placement: Placement,
    /// Where each of its sources stands in that list, in rising order.
    pub rows: Vec<usize>,
    /// The clear stars that it alone shows, as beyond the others' edges. Another panel may too.
    pub lone: Vec<Star>,
}

impl Listed {
    /// Each source that the `other` frame shows too: there, and here.
    pub fn stars_shared_with<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = (&'a Star, &'a Star)> {
        let there = |row| Some(&other.frame.stars()[other.rows.binary_search(row).ok()?]);
        self.rows
            .iter()
            .zip(self.frame.stars())
            .filter_map(move |(row, star)| Some((there(row)?, star)))
    }
}

/// A frame whose place and flux scale are known.
pub(crate) struct Scaled {
    pub frame: Frame,
    pub placement: Placement,
    /// Flux of a star where the frame is clearest, over that in the reference under a clear sky.
    pub scale: f64,
    pub cloud: Option<Cloud>,
    /// Flux of a star here, over that of the Gaussian that fits it.
    pub aperture_correction: f64,
}

/// The box around some `frames`, in the reference's pixels.
pub(crate) fn bounds_of<'a>(frames: impl IntoIterator<Item = &'a Scaled>) -> Option<Bounds> {
    let each = frames.into_iter().filter_map(|own| own.placement.bounds(own.frame.size()));
    each.reduce(outline::union)
}

/// What the frames of a stack were compared by.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ScaledBy {
    /// Every frame's seeing is then known.
    Stars,
    /// Zero points or exposure times.
    Headers,
}

/// The index of the reference among the `placements` of a stack's frames.
pub(crate) fn reference_index<'a>(placements: impl IntoIterator<Item = &'a Placement>) -> usize {
    let index = placements.into_iter().position(|placement| placement.is_reference);
    index.expect("the reference is never set aside")
}
