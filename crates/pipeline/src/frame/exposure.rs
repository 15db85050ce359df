//! Describes a chip in a file as an [`Exposure`].

use calibrate::{ADU_PER_UNIT_RANGE, Trim};
use fits_io::{Metadata, Reader, Unit};
use notices::Notice;
use stacking::{Exposure, ExposureId, Figure};

use super::mask::{AnyOf, Warned};
use crate::chip::Chip;
use crate::fault::Fault;
use crate::masters::CalibrationSteps;
use crate::values::{ADU, Origin};
use crate::{Settings, product, wcs_cards};

/// `readers` are those of `chip`.
pub(super) fn open(
    id: ExposureId,
    (chip, readers): (&Chip, &[Reader]),
    steps: &CalibrationSteps,
    mask: Result<Option<Warned<AnyOf>>, Fault>,
    settings: &Settings,
) -> Result<Exposure, Fault> {
    let (image, kept) = (chip.image(), steps.readout.kept);
    let metadata = Metadata::of(image);
    let (mut detector, time) = chip.figures(&metadata, &settings.input)?;
    let origin = if steps.subtracts_level() { Origin::Raw } else { Origin::Unknown };
    let values = chip.values(&metadata, readers, origin, &settings.calibration)?;
    steps.check_ranges(&values)?;
    let is_converted = values.convert(&mut detector) | steps.subtracts_masters();
    let wcs = chip.wcs_cards(kept)?;

    let mut exposure = Exposure::new(id, Trim::new(values.pixels.clone(), kept)?);
    // The reader has blanked them.
    exposure.may_be_infinite = false;
    exposure.overscan = steps.readout.kept_overscan();
    exposure.calibration = steps.calibration(&values)?;
    exposure.fringe = steps.fringe();
    exposure.wcs = wcs_cards::read(&wcs);
    exposure.detector = detector;
    exposure.time = time;
    exposure.is_rate = metadata.is_rate;
    exposure.is_surface_brightness = metadata.is_surface_brightness;
    exposure.zero_point = zero_point(&metadata, exposure.seconds_in_values());
    exposure.band = metadata.filter.map(|filter| filter.value);
    exposure.unit =
        metadata.unit.map(|text| Unit::parse(&text).map_or(text, |own| own.to_string()));
    exposure.counts_per_unit = values.adu_per_unit();
    exposure.notices = [steps.notices.clone(), values.notices].concat();
    if values.is_unit_range && is_converted {
        exposure.unit = Some(format!("{ADU_PER_UNIT_RANGE} {ADU}"));
        exposure.notices.push(Notice::UnitRange);
    }
    match mask? {
        Some((mask, warning)) => {
            exposure.mask = Some(Box::new(mask));
            exposure.notices.extend(warning);
        }
        // The MASK of an earlier stack also marks good pixels, and its bad ones are NaN already.
        None if image.mask_plane().is_some() && !product::is_ours(image.header()) => {
            exposure.notices.push(Notice::MaskUnused);
        }
        None => {}
    }
    Ok(exposure)
}

/// The first that can be read, with an origin that only comparable ones share.
fn zero_point(metadata: &Metadata, seconds: Option<f64>) -> Option<Figure> {
    metadata.zero_points.iter().find_map(|card| {
        let origin = match seconds.filter(|_| !card.has_known_basis()) {
            Some(seconds) => format!("{} of the frames of {seconds:.1} s", card.key()),
            None if card.is_absolute() => "their zero points".to_owned(),
            None => card.key().to_owned(),
        };
        Some(Figure::stated(card.magnitude(seconds)?, origin))
    })
}
