//! Triangles of neighbouring stars. Their shapes are invariant under shift, rotation, mirroring and
//! scale, so they can be matched with no prior.

use nalgebra::Complex;
use pixels::NeighbourIndex;

use super::star::Star;
use crate::least_squares::complex;
use crate::transform::squared_distance;

/// Three stars, by rank. The side from the first to the second is the longest, and the side from
/// the first to the third the shortest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Triangle(pub [usize; 3]);

impl Triangle {
    /// Every triangle of `anchor` and two of its `neighbours`.
    pub fn around(
        stars: &[Star],
        anchor: usize,
        neighbours: &[usize],
    ) -> impl Iterator<Item = Self> {
        let couples = (0..neighbours.len()).flat_map(|j| (0..j).map(move |i| (i, j)));
        couples.filter_map(move |(i, j)| Self::new(stars, [anchor, neighbours[i], neighbours[j]]))
    }

    /// None if two of the stars are too close to give a direction.
    fn new(stars: &[Star], [a, b, c]: [usize; 3]) -> Option<Self> {
        /// Centroid errors dominate the direction of a shorter side.
        const MIN_SIDE_PX: f64 = 2.0;
        let side = |p: usize, q: usize| squared_distance(stars[p].position(), stars[q].position());
        let mut facing = [(side(b, c), a), (side(a, c), b), (side(a, b), c)];
        facing.sort_unstable_by_key(|&(squared, rank)| (squared.to_bits(), rank));
        let [shortest, middle, longest] = facing;
        (shortest.0 >= MIN_SIDE_PX.powi(2)).then_some(Self([middle.1, shortest.1, longest.1]))
    }

    pub fn geometry(self, stars: &[Star]) -> TriangleGeometry {
        let [origin, end, apex] = self.0.map(|rank| complex(stars[rank].position()));
        TriangleGeometry { origin, base: end - origin, apex: (apex - origin) / (end - origin) }
    }
}

/// A triangle in the complex plane. Its corners are origin, origin + base and origin + base · apex,
/// where base is the longest side.
#[derive(Clone, Copy, Debug)]
pub(super) struct TriangleGeometry {
    pub origin: Complex<f64>,
    pub base: Complex<f64>,
    pub apex: Complex<f64>,
}

impl TriangleGeometry {
    /// The invariant (Re apex, |Im apex|), which similar triangles share even if mirrored.
    fn shape(&self) -> [f64; 2] {
        [self.apex.re, self.apex.im.abs()]
    }
}

/// The triangles of a field, indexed by shape.
#[derive(Clone, Debug)]
pub(super) struct TriangleIndex {
    all: Vec<(Triangle, TriangleGeometry)>,
    shapes: NeighbourIndex,
}

impl TriangleIndex {
    pub fn of(stars: &[Star]) -> Self {
        /// Stars around each anchor that form triangles. The search takes fewer in the frame, so a
        /// frame's triangle is indexed even if the reference has extra stars nearby.
        const REFERENCE_NEIGHBOURS: usize = 7;
        let mut found = Vec::new();
        for (anchor, depth) in anchors(stars) {
            let neighbours = nearest_neighbours(stars, anchor, depth, REFERENCE_NEIGHBOURS);
            found.extend(Triangle::around(stars, anchor, &neighbours));
        }
        found.sort_unstable();
        found.dedup();
        let all: Vec<_> = found.into_iter().map(|found| (found, found.geometry(stars))).collect();
        Self { shapes: NeighbourIndex::new(all.iter().map(|(_, geometry)| geometry.shape())), all }
    }

    /// Calls `visit` with each triangle whose shape is within `tolerance` of this one's.
    pub fn similar_to(
        &self,
        geometry: &TriangleGeometry,
        tolerance: f64,
        mut visit: impl FnMut(Triangle, &TriangleGeometry),
    ) {
        let found = |index: usize, _| visit(self.all[index].0, &self.all[index].1);
        self.shapes.within(geometry.shape(), tolerance, found);
    }
}

/// Each star's rank, with each depth at which to pick its neighbours; bright stars come first.
///
/// The depths double, so that whatever the exposures and scales of two frames, some depth of one
/// has about as many stars per area of sky as some depth of the other.
pub(super) fn anchors(stars: &[Star]) -> impl Iterator<Item = (usize, usize)> {
    /// The depth is halved until it is at most this: an anchor and its seven neighbours.
    const MIN_DEPTH_STARS: usize = 8;
    /// Fainter stars form no triangles. This bounds the neighbour search, which is quadratic.
    const MAX_DEPTH_STARS: usize = 1024;
    let deepest = stars.len().min(MAX_DEPTH_STARS);
    let halve = |&depth: &usize| (depth > MIN_DEPTH_STARS).then_some(depth / 2);
    (0..deepest).flat_map(move |anchor| {
        let depths = std::iter::successors(Some(deepest), halve);
        depths.take_while(move |&depth| depth > anchor).map(move |depth| (anchor, depth))
    })
}

/// The `count` stars nearest to `anchor` among the `depth` brightest, nearest first.
pub(super) fn nearest_neighbours(
    stars: &[Star],
    anchor: usize,
    depth: usize,
    count: usize,
) -> Vec<usize> {
    let centre = stars[anchor].position();
    // The bits of numbers that are not negative sort as the numbers do.
    let mut others: Vec<_> = (0..depth)
        .filter(|&rank| rank != anchor)
        .map(|rank| (squared_distance(stars[rank].position(), centre).to_bits(), rank))
        .collect();
    if others.len() > count {
        others.select_nth_unstable(count);
        others.truncate(count);
    }
    others.sort_unstable();
    others.into_iter().map(|(_, rank)| rank).collect()
}
