//! Checks the gain by how much the stars' fluxes scatter from frame to frame.
//!
//! The sky checks it better, but only where it has not been subtracted. A star's variance has three
//! parts: the sky's, which is constant; its photons', which grows as its flux; and that of the flat
//! and the air, which grows as its square. Only the second depends on the gain.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use notices::Notice;
use pixels::{TileSource, stats};

use crate::placement::Listed;

/// The photon variance of the flux of a Gaussian whose width is fitted too, over that of a sum.
const FIT_PHOTON_FACTOR: f64 = 32.0 / 27.0;
/// The same for its sky variance, over that of a fit of fixed width.
const FIT_SKY_FACTOR: f64 = 2.0;
/// Fainter fits have errors that are far from Gaussian, and a sky ring of another size.
const MIN_SNR: f64 = 40.0;
/// A frame is crowded if its sources have so many others within this many sigma, on average. Their
/// light then comes and goes with the seeing, and passes for photon noise.
const MAX_NEIGHBOURS: f64 = 0.25;
const NEIGHBOUR_SIGMA: f64 = 6.0;
/// The scatter of a star needs this many frames, and a bin of flux this many differences.
const MIN_FRAMES: usize = 3;
const MIN_DIFFERENCES: usize = 30;
/// The relative variance of a squared median absolute deviation, times the number of values.
const MAD_VARIANCE: f64 = 5.4;
/// The share by which the model may miss a bin's variance, however many stars it has.
const MODEL_ERROR: f64 = 0.12;
/// The gain is contradicted if none within this factor of it fits within this χ² of the best.
const AGREEMENT_FACTOR: f64 = 1.7;
const MAX_CHI_SQUARED_EXCESS: f64 = 16.0;

/// The variance of a difference of two relative fluxes, or its parts as the frames state them.
#[derive(Clone, Copy)]
struct Variance {
    measured: f64,
    sky: f64,
    photon: f64,
}

/// A notice, if the stars of `frames` need a gain that is far from the stated one.
pub(crate) fn of(frames: &[Listed]) -> Option<Notice> {
    if frames.iter().any(is_crowded)
        || frames
            .iter()
            .all(|own| own.frame.exposure.detector.sky_confirms_gain(&own.frame.measured))
    {
        return None;
    }
    let bins = Vec::from_iter(differences(frames)?.into_values().filter_map(binned));
    // The best χ² for each factor on the photon variance, from 1/256 to 256. The other two parts
    // are free: the error of the local sky adds to the first, and nothing predicts the last.
    let powers =
        |range: std::ops::RangeInclusive<i32>| range.map(|k| 2f64.powf(f64::from(k) / 2.0));
    let best_at = |photon: f64| {
        let chi_squared = |(sky, floor): (f64, f64)| -> f64 {
            let miss = |(bin, error): &(Variance, f64)| {
                (bin.measured / (sky * bin.sky + photon * bin.photon + floor)).ln() / error
            };
            bins.iter().map(|bin| miss(bin).powi(2)).sum()
        };
        let others = powers(-1..=8)
            .flat_map(|sky| powers(-48..=-8).step_by(2).map(move |floor| (sky, floor)));
        others.map(chi_squared).fold(f64::INFINITY, f64::min)
    };
    let agreeing = [AGREEMENT_FACTOR.recip(), 1.0, AGREEMENT_FACTOR]
        .map(best_at)
        .into_iter()
        .fold(f64::INFINITY, f64::min);
    if agreeing < MAX_CHI_SQUARED_EXCESS {
        return None;
    }
    let (factor, best) = powers(-16..=16)
        .map(|factor| (factor, best_at(factor)))
        .min_by(|a, b| a.1.total_cmp(&b.1))?;
    (agreeing - best > MAX_CHI_SQUARED_EXCESS)
        .then(|| Notice::GainContradicted { factor: factor.recip() })
}

fn is_crowded(own: &Listed) -> bool {
    let area = PI * (NEIGHBOUR_SIGMA * own.frame.sigma()).powi(2);
    own.rows.len() as f64 * area > MAX_NEIGHBOURS * own.frame.size().area() as f64
}

/// The squared change of each star's logarithmic flux from one frame to the next, by octave of its
/// photon variance. None if a frame has no gain.
fn differences(frames: &[Listed]) -> Option<BTreeMap<i32, Vec<Variance>>> {
    let mut octaves = BTreeMap::<i32, Vec<Variance>>::new();
    for pair in frames.windows(2).filter(|_| frames.len() >= MIN_FRAMES) {
        let gains =
            [pair[0].frame.exposure.detector.gain()?, pair[1].frame.exposure.detector.gain()?];
        let stars = Vec::from_iter(
            pair[1]
                .stars_shared_with(&pair[0])
                .filter(|(a, b)| [a, b].iter().all(|star| star.stellar && star.snr > MIN_SNR)),
        );
        let Some(scale) = measure::flux_scale(&stars) else { continue };
        let correlations = [0, 1].map(|k| pair[k].frame.wide_over_pixel_variance());
        for (a, b) in stars {
            let change = Variance {
                measured: (b.flux / a.flux / scale.value).ln().powi(2),
                sky: FIT_SKY_FACTOR
                    * (correlations[0] / a.snr.powi(2) + correlations[1] / b.snr.powi(2)),
                photon: FIT_PHOTON_FACTOR * (1.0 / (gains[0] * a.flux) + 1.0 / (gains[1] * b.flux)),
            };
            octaves.entry(change.photon.log2().floor() as i32).or_default().push(change);
        }
    }
    Some(octaves)
}

/// The typical variances of one bin, and the relative error of the measured one.
fn binned(changes: Vec<Variance>) -> Option<(Variance, f64)> {
    let median =
        |part: fn(&Variance) -> f64| stats::median(&mut Vec::from_iter(changes.iter().map(part)));
    let bin = Variance {
        measured: stats::SIGMA_PER_MAD.powi(2) * median(|change| change.measured)?,
        sky: median(|change| change.sky)?,
        photon: median(|change| change.photon)?,
    };
    let error = (MAD_VARIANCE / changes.len() as f64).sqrt().hypot(MODEL_ERROR);
    (changes.len() >= MIN_DIFFERENCES && bin.measured > 0.0).then_some((bin, error))
}
