//! Gain, read noise, saturation and exposure: from the settings, the header or the pixels.

use fits_io::{Image, Metadata, Sourced};
use measure::Measurement;
use pixels::SourceError;

use crate::report::Sources;
use crate::settings::{Input, Quantity};

/// A sky this many times its rms has not been subtracted.
const SKY_IS_PRESENT: f64 = 10.0;
/// Noise within this factor of the header's model agrees with it.
const AGREEMENT: f64 = 1.7;

/// A read noise that is not stated may be as high as this, in electrons.
const LOUDEST: f64 = 20.0;

type Value = Option<Sourced<f64>>;

/// What is known of the camera for one frame.
pub(crate) struct Detector {
    gain: Value,
    read_noise: Value,
    saturation: Value,
    exposure: Value,
    gain_is_set: bool,
}

impl Detector {
    /// The settings where they give a value, and else the header.
    pub(crate) fn stated(
        image: &Image,
        metadata: &Metadata,
        input: &Input,
    ) -> Result<Self, SourceError> {
        let resolve = |name: &str, setting: &Option<Quantity>, usual: &Value| match setting {
            None => Ok(usual.clone()),
            Some(Quantity::Number(value)) => Ok(sourced(*value, "setting")),
            Some(Quantity::Keyword(key)) => match image.header().number(key) {
                Some(value) if value > 0.0 => Ok(sourced(value, key)),
                _ => Err(format!("its header has no positive {key}; correct input.{name}")),
            },
        };
        Ok(Self {
            gain: resolve("gain", &input.gain, &metadata.gain)?,
            read_noise: resolve("read_noise", &input.read_noise, &metadata.read_noise)?,
            saturation: resolve("saturation", &input.saturation, &metadata.saturation)?,
            exposure: resolve("exposure", &input.exposure, &metadata.exposure)?,
            gain_is_set: input.gain.is_some(),
        })
    }

    /// Takes the lowest of the stated level, that of flat-topped stars and the largest integer.
    /// A header's level that is not well over the sky is a placeholder, or is in other units.
    pub(crate) fn settle_saturation(
        &mut self,
        (sky, spread): (f64, f64),
        flat_tops: Option<f64>,
        top: Option<f64>,
    ) {
        let stated = self.saturation.take().filter(|level| level.value > sky + 10.0 * spread);
        let found = [(flat_tops, "flat-topped stars"), (top, "BITPIX")];
        let found = found.into_iter().filter_map(|(level, source)| sourced(level?, source));
        self.saturation =
            stated.into_iter().chain(found).min_by(|a, b| a.value.total_cmp(&b.value));
    }

    /// Compares the noise that the gain implies with that measured, and returns any warning.
    pub(super) fn cross_check(&mut self, measured: &Measurement) -> Option<String> {
        let Some(Sourced { value: gain, source }) = self.gain.clone() else {
            return Some(
                "no gain is known, so the weights are sky-limited and VAR leaves out the \
                 sources' photon noise; set input.gain"
                    .into(),
            );
        };
        let (sky, rms) = (measured.sky.level, measured.noise.psf_scale);
        if sky < SKY_IS_PRESENT * rms {
            return None;
        }
        let expected = (sky / gain + (self.read_noise().unwrap_or(0.0) / gain).powi(2)).sqrt();
        let verdict = if rms < expected / AGREEMENT {
            "below what the gain implies, as when a bias is left in; the weights follow the \
             measured noise"
        } else if rms <= expected * AGREEMENT
            || self.read_noise.is_none()
                && rms * gain < AGREEMENT * (sky * gain + LOUDEST.powi(2)).sqrt()
        {
            return None;
        } else if self.gain_is_set {
            "above what the gain implies; the weights follow the measured noise"
        } else {
            // As when a capture program multiplies the pixels and leaves the gain alone.
            self.gain = sourced(sky / (rms * rms), "estimated from the sky noise");
            "above what the gain implies, so the gain is estimated from it; or set input.gain"
        };
        Some(format!("against the gain from {source}, the sky noise is far {verdict}"))
    }

    /// Electrons for one unit of the frame.
    pub fn gain(&self) -> Option<f64> {
        number(&self.gain)
    }

    /// In electrons.
    pub fn read_noise(&self) -> Option<f64> {
        number(&self.read_noise)
    }

    /// In raw values.
    pub fn saturation(&self) -> Option<f64> {
        number(&self.saturation)
    }

    /// In seconds.
    pub fn exposure(&self) -> Option<f64> {
        number(&self.exposure)
    }

    /// The variance that each unit of sky adds to a pixel, as far as the measured noise allows.
    pub fn sky_variance_per_unit(&self, measured: &Measurement) -> f64 {
        let (sky, rms) = (measured.sky.level, measured.noise.psf_scale);
        match self.gain() {
            Some(gain) if sky > 0.0 => (1.0 / gain).min(rms * rms / sky),
            Some(gain) => 1.0 / gain,
            None if sky > SKY_IS_PRESENT * rms => rms * rms / sky,
            None => 0.0,
        }
    }

    pub(super) fn sources(&self) -> Sources {
        let source = |value: &Value, otherwise: &str| {
            value.as_ref().map_or(otherwise.to_owned(), |value| value.source.clone())
        };
        Sources {
            gain: source(&self.gain, "none: the weights are sky-limited"),
            read_noise: source(&self.read_noise, ""),
            saturation: source(&self.saturation, ""),
            exposure: source(&self.exposure, ""),
        }
    }
}

fn sourced(value: f64, source: &str) -> Value {
    Some(Sourced { value, source: source.to_owned() })
}

fn number(value: &Value) -> Option<f64> {
    value.as_ref().map(|value| value.value)
}
