//! Finds the variance plane of a frame: in an extension, or in a file beside it.

use std::path::Path;

use calibrate::Trim;
use fits_io::{FitsFile, HduChoice, Image};
use notices::Notice;
use pixels::Rect;
use stacking::{Exposure, VariancePlane};

use super::mask::part_of;
use crate::chip::Chip;
use crate::datasums;
use crate::fault::Fault;
use crate::plane_words::{PLANE_WORDS, kind_of_plane};
use crate::resources::Resources;
use crate::settings::Variance;

/// Gives an `exposure` of the part `kept` of `chip` its plane: one that was `given`, or else one in
/// its own file or in a file `beside` it.
///
/// A plane that the user has named must be usable. One that was only found draws a warning.
pub(super) fn add(
    exposure: &mut Exposure,
    (chip, kept): (&Chip, Rect),
    (given, beside): (Option<&Image>, Option<&Path>),
    resources: &Resources<'_>,
) -> Result<(), Fault> {
    let input = &resources.settings.input;
    let mut open = || -> Result<(), Fault> {
        let found =
            given.map_or_else(|| find(chip, beside, &input.variance), |own| Ok(Some(own.clone())));
        let Some(image) = found? else { return Ok(()) };
        let refuse = |cause: &str| Fault::from(Notice::BadVariance(cause.to_owned()));
        if exposure.calibration.has_flat() || !chip.amplifier_places().is_empty() {
            return Err(refuse("it cannot follow a flat, or the joining of amplifiers"));
        }
        let part = part_of(image.size(), chip, kept).ok_or_else(|| {
            refuse(&format!("it is {}, and the frame {}", image.size(), chip.size()))
        })?;
        let reader = resources.reader(&image)?;
        exposure.notices.extend(
            datasums::check_one(&reader)?
                .map(|own| own.reworded(format!("its variance plane: {own}"))),
        );
        let name = image.path().file_name().unwrap_or_default().to_string_lossy();
        let kind = input.variance_kind.unwrap_or_else(|| kind_of_plane(image.header(), &name));
        let plane = exposure.variance.insert(VariancePlane::new(Trim::new(reader, part)?, kind));
        plane.is_binding = input.variance_kind.is_some() || given.is_some();
        Ok(())
    };
    let Err(fault) = open() else { return Ok(()) };
    let cause = fault.about(chip.path());
    if input.variance != Variance::Auto || given.is_some() {
        let remedy = if given.is_some() { "leave it out" } else { "correct input.variance" };
        return Err(Notice::BadVariance(format!(
            "its variance plane cannot be used: {cause}; {remedy}"
        ))
        .into());
    }
    exposure.notices.push(Notice::BadVariance(format!(
        "its variance plane is not used: {cause}; mend it, or set input.variance = false"
    )));
    Ok(())
}

fn find(chip: &Chip, beside: Option<&Path>, wanted: &Variance) -> Result<Option<Image>, Fault> {
    let image = chip.image();
    let hdu = match wanted {
        Variance::Beside(_) if image.file().is_held() => {
            return Err(Notice::BadVariance("an array has no file beside it".into()).into());
        }
        Variance::Off | Variance::Beside(_) => None,
        Variance::Auto => PLANE_WORDS.iter().find_map(|(_, words)| image.plane_labelled(words)),
        Variance::Extension(name) => {
            let missing = || Notice::BadVariance(format!("the file has no extension {name}"));
            Some(image.extension(name).ok_or_else(missing)?)
        }
    };
    Ok(match (hdu, beside) {
        (Some(hdu), _) => Some(image.file().image(hdu)?),
        (None, Some(path)) => Some(in_file(path, chip)?),
        (None, None) => None,
    })
}

/// The detectors of a camera have the same names, or else the same places, as in their own file.
fn in_file(path: &Path, chip: &Chip) -> Result<Image, fits_io::Error> {
    let image = chip.image();
    if chip.detectors() <= 1 {
        return Ok(fits_io::open(path, &HduChoice::Auto)?.remove(0));
    }
    let in_place = FitsFile::at(path).image(image.hdu());
    let is_namesake = in_place.as_ref().is_ok_and(|own| own.extname() == image.extname());
    let name = image.extname().filter(|_| !is_namesake);
    let named = name.and_then(|name| fits_io::open(path, &HduChoice::Name(name.to_owned())).ok());
    named.map_or(in_place, |mut named| Ok(named.remove(0)))
}
