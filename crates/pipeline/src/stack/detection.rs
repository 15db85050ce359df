//! The file of a stack's detection image.

use fits_io::{Format, HduChoice, Header, Plane, Staged, Writer};
use pixels::{Size, TileSource};
use stacking::{DetectionImage, DetectionSums};

use super::header;
use super::prepared::PreparedStack;
use crate::catalog::STACK_SUM;
use crate::fault::Fault;
use crate::product::DETECTION;
use crate::resources::Resources;
use crate::store;

/// The product that the run of the stack must fill, if the settings ask for the image.
pub(super) fn sums<'a>(
    prepared: &'a PreparedStack<'_>,
    resources: &Resources<'_>,
) -> Result<Option<DetectionSums<'a>>, Fault> {
    let spool = |sizes: &[Size]| store::spool(resources.scratch_folder, sizes);
    let is_wanted = resources.settings.output.detection;
    Ok(is_wanted.then(|| DetectionSums::new(&prepared.stack, &spool)).transpose()?)
}

/// Filters the `sums` into the file that goes beside the finished `stack`.
pub(super) fn write(
    sums: DetectionSums<'_>,
    stack: &Staged,
    wcs: &Header,
    prepared: &PreparedStack<'_>,
    resources: &Resources<'_>,
) -> Result<Staged, Fault> {
    let mut header = header::of_detection_image(prepared, wcs);
    for own in fits_io::open(stack.hidden_path(), &HduChoice::Index(0))? {
        header.set(
            STACK_SUM,
            own.header().text("DATASUM").unwrap_or_default(),
            "DATASUM of the stack",
        );
    }
    let image = DetectionImage::new(sums, &resources.context)?;
    let plane = Plane {
        extname: None,
        size: image.size(),
        format: Format::F32,
        header_cards: header.written_len(),
    };
    let writer = Writer::create(stack.path().with_extension(DETECTION), &[plane])?;
    image.write_to(&resources.context, |rect, values| Ok(writer.write(0, rect, values)?))?;
    Ok(writer.finish(&[header], &[])?)
}
