//! The total flux of stars, from their mean curve of growth.
//!
//! Each star's fitted Gaussian is taken off first. What is left is nearly even around each ring,
//! so a clipped mean can leave out neighbours however close they are.

use std::f64::consts::PI;

use pixels::{InMemory, Rect, TileSource, stats};

use crate::curve_of_growth::Aperture;
use crate::scale::robust_mean;
use crate::view::View;
use crate::{Scale, Seeing, Star, adaptive_moments};

/// Of the core, the rings and the sky, in FWHM along the major axis. A Moffat profile of β = 3 has
/// 0.15% of its light beyond 5.
const EDGES_FWHM: [f64; 9] = [0.8, 1.2, 1.6, 2.1, 2.6, 3.3, 4.1, 5.0, 7.0];
/// So many rings are within the body of any star, and are counted with its core.
const INNER_RINGS: usize = 2;
const OUTER_RINGS: usize = EDGES_FWHM.len() - 2 - INNER_RINGS;
/// The area whose noise a fitted flux has, in FWHM².
const FIT_AREA_FWHM2: f64 = 2.27;
/// However bright the star, the errors of its core's and a ring's share of the flux.
const MIN_ERRORS: [f64; 2] = [0.003, 0.0005];
/// On a galaxy or a nebula, the sky under a star differs from that around it by about this share of
/// its rise across the stamp.
const CURVATURE_PER_RISE: f64 = 0.1;
/// The curve is flat once a ring adds less than this many times its error.
const FLAT_SIGMA: f64 = 2.0;

/// The curves of growth of some stars of one image.
pub struct CurvesOfGrowth {
    aperture: Aperture,
    sigma: f64,
    curves: Vec<Curve>,
}

/// Of one star. Light is given as a share of the flux that it is listed with.
struct Curve {
    /// Of the core, and of each ring.
    shares: Vec<f64>,
    snr: f64,
    /// How far the sky under it may be from that around it, for each FWHM².
    sky_error: f64,
}

impl CurvesOfGrowth {
    /// For an image of about this `seeing`.
    pub fn new(seeing: &Seeing) -> Self {
        let aperture = Aperture::for_residuals(seeing, &EDGES_FWHM);
        Self { aperture, sigma: seeing.sigma.max(Seeing::ASSUMED_SIGMA), curves: Vec::new() }
    }

    /// How far a stamp must reach from its star, in pixels.
    pub fn reach(&self) -> f64 {
        self.aperture.reach()
    }

    /// Measures a `star` that lies at `centre` of a `stamp`. It is one of the `sources`, which come
    /// brightest first. It is passed over if its core lacks a pixel, or neighbours leave it no sky.
    pub fn add(&mut self, stamp: &InMemory, centre: [f64; 2], star: &Star, sources: &[Star]) {
        let (size, view) = (stamp.size(), View { size: stamp.size(), values: stamp.values() });
        let fit = adaptive_moments::gaussian(view, centre, self.sigma, true);
        let Some(fit) = fit.filter(|fit| !fit.incomplete) else { return };
        let model = Vec::from_iter(size.rect().pixels().map(|(x, y)| fit.at([x as f64, y as f64])));
        let rest = stamp.values().iter().zip(&model).map(|(value, model)| value - *model as f32);
        let rest = View { size, values: &Vec::from_iter(rest) };
        if let Some(parts) = self.aperture.parts(rest, fit.centre, star, sources) {
            let (body, rings) = parts.split_at(parts.len() - OUTER_RINGS);
            let body: f64 = model.iter().chain(body).sum();
            let shares = [&[body], rings].concat().into_iter().map(|part| part / star.flux);
            let fwhm = self.reach() / EDGES_FWHM[EDGES_FWHM.len() - 1];
            let sky_error = CURVATURE_PER_RISE * rise(rest) * fwhm * fwhm / star.flux;
            self.curves.push(Curve { shares: shares.collect(), snr: star.snr, sky_error });
        }
    }

    /// The stars' total flux over the listed one.
    ///
    /// Rings are added up to the first that adds nothing significant. So stars without wings get the
    /// noise of a small aperture, and bright ones with wings get all of them.
    pub fn total(&self) -> Option<Scale> {
        let edges = &EDGES_FWHM[INNER_RINGS..];
        let part = |index: usize| {
            let inner = index.checked_sub(1).map_or(0.0, |ring| edges[ring]);
            let area = PI * (edges[index].powi(2) - inner * inner);
            let sample = |Curve { shares, snr, sky_error }: &Curve| {
                let noise = (area / FIT_AREA_FWHM2).sqrt() / snr;
                (shares[index], noise.hypot(area * sky_error).hypot(MIN_ERRORS[index.min(1)]))
            };
            robust_mean(&Vec::from_iter(self.curves.iter().map(sample)))
        };
        let mut total = part(0)?;
        for ring in (1..=OUTER_RINGS).map_while(part) {
            (total.value, total.error) = (total.value + ring.value, total.error.hypot(ring.error));
            if ring.value < FLAT_SIGMA * ring.error {
                break;
            }
        }
        Some(total)
    }
}

/// How much the sky of a `stamp` rises from one side to the other.
fn rise(stamp: View<'_>) -> f64 {
    let level = |side: Rect| {
        let values = stamp.pixels(side).map(|(_, _, value)| value).filter(|own| own.is_finite());
        stats::median(&mut Vec::from_iter(values))
    };
    let (whole, [width, height]) =
        (stamp.size.rect(), [stamp.size.width / 4, stamp.size.height / 4]);
    let [left, low] = [Rect { width, ..whole }, Rect { height, ..whole }];
    let [right, high] =
        [Rect { x: whole.width - width, ..left }, Rect { y: whole.height - height, ..low }];
    let step = |from, to| Some(level(to)? - level(from)?);
    step(left, right).unwrap_or(0.0).hypot(step(low, high).unwrap_or(0.0))
}
