//! Opens the frames of a planned stack again, since a plan keeps no header.

use coadd::Stacker;
use notices::Notice;
use rayon::prelude::*;

use crate::Settings;
use crate::chip::Chip;
use crate::frame::{Given, Inputs};
use crate::plan::{PlannedFrame, PlannedStack};

impl PlannedStack {
    /// Some of its frames may have been `given` by a program.
    pub(crate) fn reopen(&self, given: Given, settings: &Settings) -> Result<Inputs, Notice> {
        let (frames, limit) = (self.frames.len(), Stacker::MOST_FRAMES);
        if frames > limit {
            return Err(Notice::TooManyFrames { frames, limit });
        }
        let reopen = |own: &PlannedFrame| {
            Chip::reopen(&given.file(&own.path), &own.hdus, own.stamp, &settings.calibration)
        };
        let opened: Vec<_> = self.frames.par_iter().map(reopen).collect();
        let mut inputs = Inputs { unreadable: self.unreadable.clone(), given, ..Inputs::default() };
        for (frame, opened) in self.frames.iter().zip(opened) {
            match opened {
                Ok(chip) => {
                    inputs.chips.push(chip);
                    inputs.planes.push(frame.plane.as_ref().map(|(path, _)| path.clone()));
                    inputs.detectors.push(frame.detector.clone());
                    inputs.choices.push(frame.choice.clone());
                }
                Err(reason) => inputs.unreadable.push(frame.path.clone(), reason),
            }
        }
        Ok(inputs)
    }
}
