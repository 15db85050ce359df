//! Chooses the reference, and finds where each frame lies on it.

mod matcher;
mod placer;
mod quality;
mod reference;

use notices::Notice;

use crate::placement::Registered;
use crate::{AlignMethod, Frame, Notices, Options};
use matcher::Matcher;
use placer::Placer;
pub(crate) use quality::relative_depth;

/// Places each frame, or sets it aside.
pub(crate) fn place(
    frames: Vec<Frame>,
    options: &Options,
    notices: &mut Notices,
) -> Result<Vec<Registered>, Notice> {
    if options.align == AlignMethod::Wcs {
        warn_of_unusable_wcs(&frames, notices);
    }
    let given = options.reference.as_ref().map(|id| reference::given(&frames, id, notices));
    let matcher = Matcher::new(&frames);
    let (reference, matches) = matcher.reference(given.transpose()?.flatten(), notices);
    if options.align == AlignMethod::Wcs && !matcher.has_wcs(reference) {
        return Err(Notice::ReferenceWithoutWcs { reference: frames[reference].id().to_string() });
    }
    let qualities = matcher.qualities(reference, &matches);
    let placements = Placer::new(&matcher, options.align, reference, &matches).all(notices);

    let mut registered = Vec::new();
    for ((mut frame, placement), quality) in frames.into_iter().zip(placements).zip(qualities) {
        frame.exposure.notices.extend(quality.is_trailed.then_some(Notice::StarsTrailed));
        match placement {
            Ok(placement) => registered.push(Registered { frame, placement }),
            Err(reason) => notices.set_aside(&frame, reason),
        }
    }
    Ok(registered)
}

/// One warning for all such frames, with the first one's cause.
fn warn_of_unusable_wcs(frames: &[Frame], notices: &mut Notices) {
    if let Some(cause) = frames.iter().find_map(|frame| frame.exposure.wcs.as_ref().err()) {
        let faulty = frames.iter().filter(|frame| frame.exposure.wcs.is_err());
        notices.warn_of(faulty, Notice::WcsUnusable(cause.to_string()));
    }
}
