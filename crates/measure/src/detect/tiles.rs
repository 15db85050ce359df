//! How an image is cut into tiles. It follows from the image and the options alone, so that the
//! result does not depend on the memory or the threads.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use pixels::{Rect, Size};
use rayon::prelude::*;

use super::error::Failure;
use super::options::Options;

/// A core is about this many pixels a side, or this many margins if that is more.
const CORE_PX: usize = 1400;
const CORE_MARGINS: usize = 8;
/// The margin holds the neighbours that light a source's ring of sky, which lie within this many
/// FWHM. It also holds a cell of the background, and so any galaxy that stands out of that, up to
/// this many pixels.
const MARGIN_FWHM: f64 = 10.0;
const MAX_MARGIN_FOR_CELLS_PX: usize = 256;

/// Each source belongs to the tile whose core it lies in. A tile is searched with its margin.
pub(super) struct Tiles {
    size: Size,
    counts: Size,
    margin: usize,
}

impl Tiles {
    /// Without margins.
    pub fn bare(size: Size) -> Self {
        Self::with_margin(size, 0)
    }

    /// For stars of this `fwhm`, and a background in cells of this side.
    pub fn for_search(size: Size, options: &Options, fwhm: f64, cell: usize) -> Self {
        let radii = options
            .more_apertures
            .iter()
            .chain(&options.aperture_radius)
            .chain(&options.fit_radius);
        let widest = radii.chain(&options.filter_radius).copied().fold(0.0, f64::max);
        let for_stars = (MARGIN_FWHM * fwhm).max(widest + 0.5 * MARGIN_FWHM * fwhm);
        Self::with_margin(size, cell.min(MAX_MARGIN_FOR_CELLS_PX).max(for_stars as usize))
    }

    fn with_margin(size: Size, margin: usize) -> Self {
        let core = CORE_PX.max(CORE_MARGINS * margin);
        // The outer tiles have a margin on one side only, and so room for a larger core.
        let count = |side: usize| side.saturating_sub(2 * margin).div_ceil(core).max(1);
        Self { size, counts: Size::new(count(size.width), count(size.height)), margin }
    }

    pub fn count(&self) -> usize {
        self.counts.area()
    }

    pub fn core(&self, index: usize) -> Rect {
        let span = |k: usize, count: usize, side: usize| (k * side / count, (k + 1) * side / count);
        let (x, right) = span(index % self.counts.width, self.counts.width, self.size.width);
        let (y, top) = span(index / self.counts.width, self.counts.height, self.size.height);
        Rect::new(x, y, right - x, top - y)
    }

    pub fn window(&self, index: usize) -> Rect {
        self.core(index).grown(self.margin, self.size)
    }

    pub fn largest_area(&self) -> usize {
        (0..self.count()).map(|index| self.window(index).area()).max().unwrap_or(0)
    }

    /// How far a `place` lies inside the core of a tile, in pixels; negative if it lies outside.
    /// The edge of the image does not bound a core.
    pub fn depth_in(&self, index: usize, place: [f64; 2]) -> f64 {
        let core = self.core(index);
        let along = |at: f64, span: std::ops::Range<usize>, side: usize| {
            let low = if span.start == 0 { f64::INFINITY } else { at + 0.5 - span.start as f64 };
            let high = if span.end == side { f64::INFINITY } else { span.end as f64 - 0.5 - at };
            low.min(high)
        };
        along(place[0], core.columns(), self.size.width).min(along(
            place[1],
            core.rows(),
            self.size.height,
        ))
    }

    /// Whether the pixel at a `place` is one of the core's.
    pub fn owns(&self, index: usize, place: [f64; 2]) -> bool {
        let (core, [x, y]) = (self.core(index), place.map(|at| (at + 0.5) as usize));
        self.size.holds(place) && core.contains(x, y)
    }
}

/// What `work` gives for each of `indices`, in their order. No more than so many `workers` are at
/// it at once.
pub(super) fn each<T: Send>(
    indices: &[usize],
    workers: usize,
    work: impl Fn(usize) -> Result<T, Failure> + Sync,
) -> Result<Vec<T>, Failure> {
    let (next, done) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    (0..workers).into_par_iter().try_for_each(|_| {
        loop {
            let place = next.fetch_add(1, Ordering::Relaxed);
            let Some(&index) = indices.get(place) else { return Ok::<_, Failure>(()) };
            let result =
                work(index).inspect_err(|_| next.store(indices.len(), Ordering::Relaxed))?;
            done.lock().unwrap_or_else(|own| own.into_inner()).push((place, result));
        }
    })?;
    let mut done = done.into_inner().unwrap_or_else(|own| own.into_inner());
    done.sort_by_key(|own| own.0);
    Ok(done.into_iter().map(|own| own.1).collect())
}
