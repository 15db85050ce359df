//! The sources that the frames of a stack agree on.

use align::SkyGrid;
use measure::Star;
use pixels::Rect;

use crate::patch;

/// A star is isolated if no source of this share of its flux lies within this many FWHM. Fainter or
/// further neighbours spare its core.
pub(crate) const NEIGHBOUR_FLUX_SHARE: f64 = 0.1;
pub(crate) const ISOLATION_FWHM: f64 = 2.5;

/// Two fits are of one source within its sigma and this many pixels, which allows for the centroid
/// of a sharp one and for a place that rests on a WCS.
pub(crate) const SAME_SOURCE_SLACK_PIXELS: f64 = 0.75;

/// The sources that recur on the sky.
#[derive(Clone, Default)]
pub(crate) struct StarList {
    /// Brightest first, as the reference would show them. A source's S/N is that of all frames
    /// together, and it is damaged only if it is so in all.
    pub sources: Vec<Star>,
    /// Whether each is undamaged in every frame.
    pub is_whole: Vec<bool>,
}

impl StarList {
    /// Those that lie on `grid`, in its pixels.
    pub fn on(mut self, grid: &SkyGrid) -> Self {
        self.sources.iter_mut().for_each(|star| [star.x, star.y] = grid.locate(star.position()));
        let all = self.sources.into_iter().zip(self.is_whole);
        let (sources, is_whole) =
            all.filter(|(star, _)| grid.size().holds(star.position())).unzip();
        Self { sources, is_whole }
    }

    /// The stars, without the galaxies and blends. Those that are whole in every frame come first.
    pub fn best(&self) -> impl Iterator<Item = &Star> {
        let all = || self.sources.iter().zip(&self.is_whole).filter(|(star, _)| star.stellar);
        let those = move |wanted: bool| all().filter(move |&(_, &is_whole)| is_whole == wanted);
        those(true).chain(those(false)).map(|(star, _)| star)
    }

    /// The same within an `area` of the grid.
    pub fn best_in(&self, area: Rect) -> impl Iterator<Item = &Star> {
        self.best().filter(move |star| patch::holds(area, star.position()))
    }

    /// Whether `star`, which is one of the list, has no neighbour that matters at this `fwhm`.
    pub fn is_isolated(&self, star: &Star, fwhm: f64) -> bool {
        let bright = self.sources.iter().take_while(|s| s.flux > NEIGHBOUR_FLUX_SHARE * star.flux);
        let is_near = |s: &&Star| (s.x - star.x).hypot(s.y - star.y) < ISOLATION_FWHM * fwhm;
        bright.filter(is_near).count() == 1
    }
}
