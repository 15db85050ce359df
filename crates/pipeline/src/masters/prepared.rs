//! A bias, dark or flat with its own calibration applied.

use calibrate::{Calibrated, CalibrationFrame, MasterKind, Trim};
use fits_io::{Reader, Scratch};
use notices::Notice;

use super::frame_info::FrameInfo;
use super::steps::CalibrationSteps;
use crate::fault::Fault;

pub(super) type Pixels = CalibrationFrame<Calibrated<Trim<Reader>>>;

/// A frame that is ready to go into a master.
pub(super) struct PreparedFrame<'a> {
    pub info: &'a FrameInfo,
    pub steps: CalibrationSteps,
    pub pixels: Pixels,
    pub holds_bias: bool,
}

impl<'a> PreparedFrame<'a> {
    pub fn new(
        kind: MasterKind,
        info: &'a FrameInfo,
        mut steps: CalibrationSteps,
        is_alone: bool,
        scratch: &Scratch,
    ) -> Result<Self, Fault> {
        let FrameInfo { image, metadata, .. } = info;
        let reader = image.reader(scratch)?;
        let raw = Trim::new(reader.clone(), steps.readout.kept)?;
        let stated = metadata.saturation.as_ref().map(|level| level.value);
        let saturation = stated.into_iter().chain(image.ceiling()).reduce(f64::min);
        if let (MasterKind::Flat, Some(level)) = (kind, saturation)
            && calibrate::flat_is_saturated(&raw, level)?
        {
            return Err(Notice::BadCalibrationFrame("it is saturated".into()).into());
        }
        // A ready dark may have lost its bias without a card to say so. Its level shows that.
        let mut bias_is_off = metadata.applied.bias;
        if let (MasterKind::Dark, Some(bias), None) = (kind, &steps.bias, steps.readout.overscan)
            && (is_alone || !image.is_integer())
            && calibrate::dark_has_lost_bias(&raw, metadata.pedestal, &bias.master)?
        {
            (steps.bias, bias_is_off) = (None, true);
        }
        let calibrated = Calibrated::new(raw, steps.calibration(&reader, metadata.pedestal)?)?;
        let holds_bias = !bias_is_off && steps.bias.is_none() && steps.dark.is_none();
        Ok(Self { info, steps, pixels: CalibrationFrame::new(kind, calibrated)?, holds_bias })
    }

    pub fn is_overscanned(&self) -> bool {
        self.steps.readout.overscan.is_some() || self.info.metadata.applied.overscan
    }
}
