//! The calibration of one frame.

use std::sync::Arc;

use calibrate::{Calibration, Master, Masters, Overscan, Patchwork, Section, ValueSample};
use notices::Notice;
use pixels::Rect;
use stacking::Amplifier;

use super::master::LabelledMaster;
use crate::chip::{FrameInfo, Readout};
use crate::fault::Fault;
use crate::settings::{self, Input};
use crate::values::Values;

/// The steps for one frame, and the masters that they use.
#[derive(Default)]
pub(crate) struct CalibrationSteps {
    pub readout: Readout,
    pub(super) bias: Option<Arc<LabelledMaster>>,
    /// With the frame's exposure over the dark's.
    pub(super) dark: Option<(Arc<LabelledMaster>, f64)>,
    pub(super) flat: Option<Arc<LabelledMaster>>,
    pub(super) fringe: Option<Arc<LabelledMaster>>,
    /// As the settings give it, or empty if it is not applied.
    pub(super) linearity: Vec<Vec<f64>>,
    /// Empty unless several are joined.
    amplifiers: Vec<Rect>,
    has_crosstalk: bool,
    /// What the amplifiers' gains give in place of a flat.
    gains: Option<Master>,
    /// Warnings.
    pub notices: Vec<Notice>,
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

impl CalibrationSteps {
    /// Those for `frame` that need no master.
    pub(super) fn new(
        readout: Readout,
        frame: &FrameInfo,
        settings: &settings::Calibration,
    ) -> Result<Self, Notice> {
        let (applied, amplifiers) = (frame.metadata.applied, frame.chip.amplifier_places());
        let is_raw = !(applied.dark || applied.flat);
        if is_raw && amplifiers.is_empty() && !settings.crosstalk.is_empty() {
            return Err(Notice::BadTerms(
                "there are crosstalk terms, but no amplifiers were found in the frame".into(),
            ));
        }
        Ok(Self {
            linearity: if is_raw { settings.linearity.clone() } else { Vec::new() },
            has_crosstalk: !amplifiers.is_empty() && !settings.crosstalk.is_empty(),
            amplifiers,
            ..Self::uncorrected(readout)
        })
    }

    /// For a frame that holds no charge, or is a ready master.
    pub(super) fn uncorrected(readout: Readout) -> Self {
        Self { readout, ..Self::default() }
    }

    /// The steps as arithmetic on the untrimmed frame `raw`, in its own unit.
    pub fn calibration(&self, raw: &Values) -> Result<Calibration, calibrate::Error> {
        let calibration = Calibration::new(self.readout.kept.size());
        let calibration = match self.readout.overscan {
            // The overscan holds the pedestal too.
            Some((strip, mode)) => {
                let overscan = Overscan::measure(&raw.pixels, strip, mode)?;
                calibration.with_overscan(overscan.trimmed(self.readout.kept)?)?
            }
            None => calibration.with_offset(raw.pedestal),
        };
        let mut masters = Masters::default();
        let converted = |own: &LabelledMaster| own.master.scaled(raw.adu_per_unit().recip());
        masters.bias = self.bias.as_deref().map(converted);
        masters.dark = self.dark.as_ref().map(|(dark, scale)| (converted(dark), *scale));
        masters.flat = self.flat.as_ref().map(|flat| flat.master.clone());
        masters.flat = masters.flat.or(self.gains.clone());
        let per_unit = |terms: &Vec<f64>| {
            (1..).zip(terms).map(|(power, term)| term * raw.adu_per_unit().powi(power)).collect()
        };
        let linearity = Vec::from_iter(self.linearity.iter().map(per_unit));
        calibration.with_linearity(&linearity, &self.amplifiers)?.with_masters(masters)
    }

    /// The fringes that the settings give for it.
    pub fn fringe(&self) -> Option<Master> {
        self.fringe.as_ref().map(|fringe| fringe.master.clone())
    }

    /// Brings the amplifiers of `light` to one gain, if no flat does so or has done.
    pub(super) fn even_gains(&mut self, light: &FrameInfo, input: &Input) -> Result<(), Fault> {
        if self.amplifiers.is_empty() || self.flat.is_some() || light.metadata.applied.flat {
            return Ok(());
        }
        let (detector, _) = light.chip.figures(&light.metadata, input)?;
        let response = |(place, own): (Rect, Amplifier)| (place, own.gain_factor.recip() as f32);
        let responses = Patchwork(detector.amplifiers.0.into_iter().map(response).collect());
        if responses.0.iter().any(|&(_, own)| own != 1.0) {
            self.gains = Some(Master::ready(Arc::new(responses), 0.0)?);
        }
        Ok(())
    }

    /// The steps, in the order applied.
    pub fn described(&self) -> Vec<Step> {
        let Readout { kept, overscan, trims, amplifiers, has_own_overscans } = self.readout;
        let overscan = overscan.map(|(strip, _)| format!("from {}", Section::from(strip)));
        let overscan = overscan.or(has_own_overscans.then(|| "of each amplifier".into()));
        let trim = trims.then(|| format!("to {}", Section::from(kept)));
        let trim = trim.or((amplifiers > 0).then(|| format!("to {amplifiers} amplifiers, joined")));
        let by_settings =
            |is_applied: bool| is_applied.then(|| "by the terms in the settings".into());
        let dark =
            self.dark.as_ref().map(|(dark, scale)| format!("{} times {scale:.3}", dark.label));
        let steps = [
            ("OVERSCAN", "overscan", overscan),
            ("TRIM", "trim", trim),
            ("XTALKCOR", "crosstalk", by_settings(self.has_crosstalk)),
            ("ZEROCOR", "bias", self.bias.as_ref().map(|bias| bias.label.clone())),
            ("LINCOR", "linearity", by_settings(!self.linearity.is_empty())),
            ("DARKCOR", "dark", dark),
            ("FLATCOR", "flat", self.flat.as_ref().map(|flat| flat.label.clone())),
            (
                "GAINCOR",
                "gains",
                self.gains.as_ref().map(|_| "of the amplifiers made equal".into()),
            ),
            ("FRINGCOR", "fringe", self.fringe.as_ref().map(|fringe| fringe.label.clone())),
        ];
        let step = |(keyword, name, detail): (_, _, Option<_>)| {
            Some(Step { keyword, name, detail: detail? })
        };
        steps.into_iter().filter_map(step).collect()
    }

    /// Whether the masters take a bias level off.
    pub fn subtracts_level(&self) -> bool {
        self.subtracted().any(|own| own.master.holds_bias_level())
    }

    /// Refuses a master that was taken to run from 0 to 1, if `raw` is then far too low for it.
    pub fn check_ranges(&self, raw: &Values) -> Result<(), Fault> {
        let bias = self.bias.iter().map(|bias| (bias, 1.0));
        let all = bias.chain(self.dark.iter().map(|(dark, scale)| (dark, *scale)));
        for (own, scale) in all.filter(|(own, _)| own.was_unit_range) {
            let level = own.master.level() * scale / raw.adu_per_unit();
            if ValueSample::of(&raw.pixels)?.is_some_and(|sample| !sample.may_hold(level / 2.0)) {
                return Err(Notice::MasterUnsuited(format!(
                    "{} seems to run from 0 to 1, but is then brighter than the frame; if it is in \
                     ADU, give it BUNIT = 'adu'",
                    own.label
                ))
                .into());
            }
        }
        Ok(())
    }

    pub fn subtracts_masters(&self) -> bool {
        self.subtracted().next().is_some()
    }

    /// The bias and the dark, as far as there are any.
    pub(super) fn subtracted(&self) -> impl Iterator<Item = &LabelledMaster> {
        self.bias.as_deref().into_iter().chain(self.dark.iter().map(|(dark, _)| &**dark))
    }

    /// Those that every pixel is calibrated with.
    pub(super) fn masters_mut(&mut self) -> impl Iterator<Item = &mut Arc<LabelledMaster>> {
        let dark = self.dark.as_mut().map(|(dark, _)| dark);
        [dark, self.flat.as_mut(), self.bias.as_mut()].into_iter().flatten()
    }

    pub(super) fn masters(&self) -> impl Iterator<Item = &LabelledMaster> {
        self.subtracted().chain(self.flat.as_deref()).chain(self.fringe.as_deref())
    }
}
