//! The calibration of one frame.

use std::sync::Arc;

use calibrate::{Calibration, Overscan, Section};
use pixels::{SourceError, TileSource};

use super::Master;
use super::readout::Readout;

/// The steps for one frame, and the masters that they use.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub readout: Readout,
    pub bias: Option<Arc<Master>>,
    /// With the frame's exposure over the dark's.
    pub dark: Option<(Arc<Master>, f64)>,
    pub flat: Option<Arc<Master>>,
    /// Warnings.
    pub notes: Vec<String>,
}

/// One step, as the header and the report name it.
#[derive(Clone, PartialEq)]
pub(crate) struct Step {
    /// The keyword by which IRAF, and this program, know that the step is done.
    pub keyword: &'static str,
    pub name: &'static str,
    /// The section or the master.
    pub detail: String,
}

impl Recipe {
    pub(super) fn new(readout: Readout) -> Self {
        Self { readout, bias: None, dark: None, flat: None, notes: Vec::new() }
    }

    /// Measures the overscan of the untrimmed frame `raw`, and gathers the steps.
    pub fn calibration(
        &self,
        raw: &dyn TileSource,
        pedestal: f64,
    ) -> Result<Calibration, SourceError> {
        let mut calibration = Calibration::new(self.readout.kept.size());
        calibration = match self.readout.overscan {
            // The overscan holds the pedestal too.
            Some((strip, mode)) => {
                let overscan = Overscan::measure(raw, strip, mode)?;
                calibration.with_overscan(overscan.trimmed(self.readout.kept)?)?
            }
            None => calibration.with_offset(pedestal),
        };
        if let Some(bias) = &self.bias {
            calibration = calibration.with_bias(bias.pixels.clone())?;
        }
        if let Some((dark, scale)) = &self.dark {
            calibration = calibration.with_dark(dark.pixels.clone(), *scale)?;
        }
        if let Some(flat) = &self.flat {
            calibration = calibration.with_flat(flat.pixels.clone())?;
        }
        Ok(calibration)
    }

    /// The rms that the masters' own noise adds to a pixel of `sky`.
    pub fn master_noise(&self, sky: f64) -> f64 {
        let noise = |master: Option<&Arc<Master>>| master.map_or(0.0, |master| master.noise);
        let (dark, scale) =
            self.dark.as_ref().map_or((None, 0.0), |(dark, scale)| (Some(dark), *scale));
        // The dark had the same bias taken off, which cancels that much of its noise.
        let bias = noise(self.bias.as_ref()) * (1.0 - scale);
        bias.hypot(noise(dark) * scale).hypot(noise(self.flat.as_ref()) * sky)
    }

    /// The steps, in the order applied.
    pub fn steps(&self) -> Vec<Step> {
        let Readout { kept, overscan, trims } = self.readout;
        let label = |master: &Arc<Master>| master.label.clone();
        let scaled =
            |(dark, scale): &(Arc<Master>, f64)| format!("{} times {scale:.3}", dark.label);
        let steps = [
            (
                "OVERSCAN",
                "overscan",
                overscan.map(|(strip, _)| format!("from {}", Section::from(strip))),
            ),
            ("TRIM", "trim", trims.then(|| format!("to {}", Section::from(kept)))),
            ("ZEROCOR", "bias", self.bias.as_ref().map(label)),
            ("DARKCOR", "dark", self.dark.as_ref().map(scaled)),
            ("FLATCOR", "flat", self.flat.as_ref().map(label)),
        ];
        let step = |(keyword, name, detail): (_, _, Option<_>)| {
            Some(Step { keyword, name, detail: detail? })
        };
        steps.into_iter().filter_map(step).collect()
    }

    pub(super) fn masters(&self) -> impl Iterator<Item = &Arc<Master>> {
        self.bias.iter().chain(self.dark.iter().map(|(dark, _)| dark)).chain(&self.flat)
    }
}
