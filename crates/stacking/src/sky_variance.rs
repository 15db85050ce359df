//! The variance of a frame's empty sky at each place, from its detector and from its pixels.

use pixels::{Mesh, stats};

use crate::{Exposure, Frame};

/// The flat counts as at least this. A pixel below it is dead, and masked.
const MIN_FLAT_RESPONSE: f64 = 0.1;
/// The model counts as at least this share of its mean, so that a sky surface that dips to zero
/// leaves no pixel without noise.
pub(crate) const MIN_RELATIVE_VARIANCE: f64 = 0.1;
/// A measured map is kept if this share of its nodes miss the model by this factor. Less is its
/// own noise.
const UNEXPLAINED_SHARE: f64 = 0.02;
const UNEXPLAINED_FACTOR: f64 = 1.25;
/// Near a sky cell that stands out by this many times the rms, the noise is a galaxy's.
const MAX_BEND_SIGMA: f32 = 1.0;
/// The frame's own figure for its noise is then that of this quantile of the nodes: its quiet part.
const QUIET_QUANTILE: f64 = 0.2;

impl Frame {
    /// The variance of empty sky over that measured, once this `background` is taken for the sky.
    /// The stacker adds the variance of the light that is left in.
    pub(crate) fn relative_variance(&self, background: &Mesh) -> Mesh {
        let (model, sky) = (self.variance_model(), &self.measured.sky.mesh);
        let at = |point, mesh: &Mesh| model(point, mesh.at(point).into());
        match &self.measured.noise_map {
            None => sky.map(|point, _| at(point, background) as f32),
            Some(map) => map.map(|point, own| {
                let [now, before] =
                    [background, sky].map(|own| at(point, own).max(MIN_RELATIVE_VARIANCE));
                own * (now / before) as f32
            }),
        }
    }

    /// Drops a map of the noise that shows only what the sky, the flat and the sources explain.
    pub(crate) fn keep_unexplained_noise(&mut self) {
        let Some(map) = self.measured.noise_map.take() else { return };
        let expected = {
            let (model, sky) = (self.variance_model(), &self.measured.sky.mesh);
            map.map(|point, _| model(point, sky.at(point).into()).max(MIN_RELATIVE_VARIANCE) as f32)
        };
        let bends = self.measured.sky.cells.curvature().filtered(f32::max);
        let excess =
            map.zip(&expected, |own, expected| own.max(MIN_RELATIVE_VARIANCE as f32) / expected);
        let limit = MAX_BEND_SIGMA * self.measured.noise.pixel as f32;
        let excess =
            excess.map(|point, own| if bends.nearest(point) < limit { own } else { f32::NAN });

        let mut known =
            Vec::from_iter(excess.values().iter().copied().filter(|own| own.is_finite()));
        let [quiet, median] =
            [QUIET_QUANTILE, 0.5].map(|share| stats::quantile(&mut known, share).unwrap_or(1.0));
        let usual = median / UNEXPLAINED_FACTOR..=median * UNEXPLAINED_FACTOR;
        let unusual = known.iter().filter(|&&own| !usual.contains(&own.into())).count();
        if unusual as f64 > UNEXPLAINED_SHARE * excess.values().len() as f64 {
            let noise = &mut self.measured.noise;
            (noise.pixel, noise.psf_scale) =
                (noise.pixel * quiet.sqrt(), noise.psf_scale * quiet.sqrt());
            let map =
                excess.without_gaps().zip(&expected, |excess, own| excess * own / quiet as f32);
            self.measured.noise_map = Some(map);
        }
    }

    /// The electrons for one calibrated unit at a point, over the detector's gain.
    pub(crate) fn electrons_at(&self, point: [f64; 2]) -> f64 {
        let Exposure { calibration, detector, .. } = &self.exposure;
        let flat = calibration.masters().flat_at(point).max(MIN_FLAT_RESPONSE);
        flat * detector.amplifier_at(point).gain_factor
    }

    /// The variance at a point and a level of the sky, over that measured. The sky's share goes as
    /// level/flat, and the readout's as 1/flat².
    fn variance_model(&self) -> impl Fn([f64; 2], f64) -> f64 {
        let Self { exposure, measured, .. } = self;
        let per_unit =
            exposure.detector.sky_variance_per_unit(measured) / measured.noise.psf_scale.powi(2);
        let readout = (1.0 - per_unit * measured.sky.level).max(0.0);
        let model = move |point: [f64; 2], level: f64| {
            let response = self.electrons_at(point);
            let read_noise = exposure.detector.amplifier_at(point).read_noise_factor;
            per_unit * level / response + readout * read_noise.powi(2) / (response * response)
        };
        let sky = &measured.sky;
        let nodes = sky.mesh.nodes().map(|(point, _)| model(point, sky.level));
        let mean = nodes.sum::<f64>() / sky.mesh.values().len() as f64;
        move |point, level| model(point, level) / mean
    }
}
