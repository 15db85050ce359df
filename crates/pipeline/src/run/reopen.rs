//! Opens the frames of a planned stack again, since a plan keeps no header.

use fits_io::{HduChoice, Image};
use notices::Notice;
use rayon::prelude::*;

use crate::PlannedStack;
use crate::frame::Inputs;
use crate::plan::PlannedFrame;
use crate::stamp::Stamp;

pub(super) fn inputs(stack: &PlannedStack) -> Inputs {
    let mut inputs = Inputs { images: Vec::new(), unreadable: stack.unreadable.clone() };
    let opened: Vec<_> = stack.frames.par_iter().map(image).collect();
    for (frame, opened) in stack.frames.iter().zip(opened) {
        match opened {
            Ok(image) => inputs.images.push(image),
            Err(reason) => inputs.unreadable.push(frame.path.clone(), reason),
        }
    }
    inputs
}

/// A frame that has changed since it was planned may belong to another stack by now.
fn image(frame: &PlannedFrame) -> Result<Image, Notice> {
    let mut images = fits_io::open(&frame.path, &HduChoice::Index(frame.hdu))
        .map_err(|error| error.cause_notice())?;
    if Stamp::of(&frame.path) != frame.stamp {
        let message = "the file changed after the run began; the next run takes it in";
        return Err(Notice::FileChanged(message.into()));
    }
    Ok(images.remove(0))
}
