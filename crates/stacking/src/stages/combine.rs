//! Chooses how the samples of a pixel are clipped, and sets up the stacker.

use coadd::{Clipping, Method, Stacker};
use measure::Star;
use notices::Notice;
use pixels::TileSource;

use crate::star_list::StarList;
use crate::{Notices, Options, StackMethod, Warp};

/// Interpolation spreads a struck pixel over this many: the 2×2 around its new place.
const RAY_SPREAD_PIXELS: f64 = 4.0;
/// Stars on which the stacker learns how each frame's PSF departs from its model. It takes their
/// median, so a few may be struck.
const MODEL_STARS: usize = 7;

/// The parameters of Appendix A, as applied.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Clip {
    /// Whether the samples that agree with the clipped stack are given back.
    pub restored: bool,
    /// f, the share of the weight cut from each tail.
    pub fraction: f64,
    /// K, the most rays expected in one pixel. An automatic f removes that many.
    pub k_max: usize,
    /// R, the mean number of struck pixels in a frame.
    pub cosmic_pixels: f64,
    /// The power to which the weights are raised to keep f under one half; 1 if they are not.
    pub weight_exponent: f64,
    method: Method,
}

impl Clip {
    pub(crate) fn choose(warps: &[Warp], options: &Options, notices: &mut Notices) -> Self {
        let (frames, weights) = (warps.len(), Vec::from_iter(warps.iter().map(Warp::weight)));
        let (cosmic_pixels, k_max) = cosmic_rays(warps, options.spoilt_pixels);
        let clipping = match (options.method, options.fraction) {
            (StackMethod::Mean, _) => Clipping::fraction(0.0),
            (StackMethod::Median, _) => Clipping::MEDIAN,
            (StackMethod::Clipped, Some(fraction)) => Clipping::fraction(fraction),
            (StackMethod::Clipped, None) => Clipping::against_rays(k_max, &weights),
        };
        let is_clipped = options.method == StackMethod::Clipped;
        let method = match clipping.fraction_for(&weights) {
            0.0 => Method::Mean,
            _ if is_clipped && options.restore => {
                Method::Restored { clipping, threshold: options.threshold }
            }
            _ => Method::Trimmed(clipping),
        };
        let restored = matches!(method, Method::Restored { .. });
        let is_automatic = is_clipped && options.fraction.is_none();
        match frames {
            _ if method == Method::Mean => {}
            2 if restored => notices.warn(Notice::TrailsStay),
            ..=2 => notices.warn(Notice::RaysStay),
            _ if is_automatic && 2 * k_max > frames => {
                notices.warn(Notice::ClippedToMedian { frames, struck_pixels: cosmic_pixels });
            }
            _ => {}
        }
        let can_clip = frames > 2;
        Self {
            restored,
            fraction: if can_clip { clipping.fraction_for(&weights) } else { 0.0 },
            k_max,
            cosmic_pixels,
            weight_exponent: if can_clip { clipping.exponent() } else { 1.0 },
            method: if can_clip || restored { method } else { Method::Mean },
        }
    }

    pub(crate) fn stacker<'a>(&self, warps: &'a [Warp]) -> Stacker<'a> {
        // Interpolation makes a ray look like a star, and two frames cannot outvote it.
        let masks_rays = self.restored && warps.len() == 2;
        Stacker::new(warps.iter().map(|warp| warp.for_stacker(masks_rays)).collect(), self.method)
    }

    /// Trimming cuts samples without singling out any. This is the same clipping, made to.
    pub(crate) fn singling_out(&self, threshold: f64) -> Option<Self> {
        let Method::Trimmed(clipping) = self.method else { return None };
        Some(Self { method: Method::Restored { clipping, threshold }, restored: true, ..*self })
    }
}

/// Appendix A's R, in the frames' own pixels, and its K on the grid.
fn cosmic_rays(warps: &[Warp], spoilt_pixels: f64) -> (f64, usize) {
    let (frames, pixels) = (warps.len(), warps[0].gridded.grid_size().area());
    let mean_of =
        |value: &dyn Fn(&Warp) -> f64| warps.iter().map(value).sum::<f64>() / frames as f64;
    let struck = |warp: &Warp| warp.frame().measured.cosmic_pixels as f64;
    let struck_share = mean_of(&|warp| {
        let spread = if warp.is_resampled() { RAY_SPREAD_PIXELS } else { 1.0 };
        spread * struck(warp) / warp.frame().size().area() as f64
    });
    let on_grid = struck_share * pixels as f64;
    (mean_of(&struck), coadd::coincident_rays(pixels, frames, on_grid, spoilt_pixels))
}

/// Where a few bright, sound `stars` lie.
pub(crate) fn model_stars(stars: &StarList) -> Vec<[f64; 2]> {
    // They are spread down the list, so that they show faint stars' needs too.
    let places = Vec::from_iter(stars.best().map(Star::position).take(4 * MODEL_STARS));
    places.iter().copied().step_by(places.len().div_ceil(MODEL_STARS).max(1)).collect()
}
