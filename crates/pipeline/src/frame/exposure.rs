//! Describes an image in a file as an [`Exposure`].

use align::Wcs;
use calibrate::Trim;
use fits_io::{Header, Image, Metadata};
use notices::Notice;
use pixels::Rect;
use stacking::{Exposure, ExposureId};

use super::mask::Masks;
use crate::fault::Fault;
use crate::masters::CalibrationSteps;
use crate::resources::Resources;
use crate::{figures, product};

/// Opens the pixels of `image`, which decodes them to scratch space if they are compressed.
pub(super) fn open(
    id: ExposureId,
    image: &Image,
    steps: &CalibrationSteps,
    masks: &Masks<'_>,
    resources: &Resources<'_>,
) -> Result<Exposure, Fault> {
    let (metadata, kept) = (Metadata::of(image), steps.readout.kept);
    let (detector, time) = figures::stated(image, &metadata, &resources.settings.input)?;
    let reader = image.reader(&resources.scratch)?;
    let calibration = steps.calibration(&reader, metadata.pedestal)?;
    let wcs = wcs_cards(image, kept, [0.0; 2]);

    let mut exposure = Exposure::new(id, Trim::new(reader, kept)?);
    // The reader has blanked them.
    exposure.may_be_infinite = false;
    exposure.mask = masks.of(image, kept)?.map(|mask| Box::new(mask) as _);
    exposure.overscan = steps.readout.kept_overscan();
    exposure.calibration = calibration;
    exposure.wcs = Wcs::from_cards(|key| wcs.number(key), |key| wcs.text(key));
    exposure.detector = detector;
    exposure.time = time;
    exposure.band = metadata.filter.map(|filter| filter.value);
    exposure.unit = metadata.unit;
    exposure.is_rate = metadata.is_rate;
    exposure.notices = steps.notices.clone();
    // The MASK of an earlier stack also marks good pixels, and its bad ones are NaN already.
    if exposure.mask.is_none() && image.mask_plane().is_some() && !product::is_ours(image.header())
    {
        exposure.notices.push(Notice::MaskUnused);
    }
    Ok(exposure)
}

/// The WCS of `image`, for a grid that starts at `origin` within its part `kept`.
pub(crate) fn wcs_cards(image: &Image, kept: Rect, origin: [f64; 2]) -> Header {
    let cards = image.header().cards().iter();
    let mut header: Header = cards.filter(|c| align::is_wcs_keyword(c.key())).cloned().collect();
    let shifts = [("CRPIX1", origin[0] + kept.x as f64), ("CRPIX2", origin[1] + kept.y as f64)];
    for (key, shift) in shifts {
        if shift != 0.0 && header.contains("CRVAL1") {
            header.set(key, header.number(key).unwrap_or(0.0) - shift, "");
        }
    }
    header
}
