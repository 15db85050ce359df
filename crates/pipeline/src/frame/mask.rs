//! Finds the bad-pixel mask of each frame.

use std::sync::OnceLock;

use calibrate::Trim;
use fits_io::{FitsFile, HduChoice, Image, Reader};
use notices::Notice;
use pixels::{Rect, Size, SourceError, TileSource};

use super::given::GivenFrame;
use super::mask_bits::{self, Selected};
use crate::chip::Chip;
use crate::datasums;
use crate::fault::Fault;
use crate::resources::Resources;
use crate::settings::Mask;

/// A mask's pixels, and any warning about them.
pub(super) type Warned<Pixels> = (Pixels, Option<Notice>);
type Plane = Selected<Trim<Reader>>;
type Decoded = Result<Warned<Reader>, Notice>;

/// `input.mask`, ready for any number of frames.
pub(super) struct Masks<'a> {
    resources: &'a Resources<'a>,
    /// The images of a mask file. Each is decoded once, if a frame needs it.
    planes: Vec<(Image, OnceLock<Decoded>)>,
}

impl<'a> Masks<'a> {
    pub fn open(resources: &'a Resources<'a>) -> Result<Self, Notice> {
        let planes = match &resources.settings.input.mask {
            Some(Mask::File(path)) => fits_io::open(path, &HduChoice::All)
                .or_else(|_| fits_io::open(path, &HduChoice::Auto))
                .map_err(|error| Notice::BadMask(format!("input.mask: {error}")))?,
            _ => Vec::new(),
        };
        let planes = planes.into_iter().map(|image| (image, OnceLock::new())).collect();
        Ok(Self { resources, planes })
    }

    /// The mask for the part `kept` of `chip`, with any that were `given`, and any warning.
    pub fn of(
        &self,
        chip: &Chip,
        kept: Rect,
        given: Option<&GivenFrame>,
    ) -> Result<Option<Warned<AnyOf>>, Fault> {
        let (named, warning) = self.named(chip, kept)?.unzip();
        let mut masks = Vec::from_iter(named);
        let flags = given.iter().flat_map(|own| &own.flags).map(|own| (own, true));
        let plain = given.iter().flat_map(|own| &own.masks).map(|own| (own, false));
        for (mask, has_bits) in flags.chain(plain) {
            let part = fitting_part(mask, chip, kept, "give one of its shape")?;
            let source = Trim::new(self.resources.reader(mask)?, part)?;
            masks.push(Selected {
                source,
                bits: if has_bits { self.bits(mask)? } else { u64::MAX },
            });
        }
        Ok((!masks.is_empty()).then_some((AnyOf(masks), warning.flatten())))
    }

    /// The one that `input.mask` names.
    fn named(&self, chip: &Chip, kept: Rect) -> Result<Option<Warned<Plane>>, Fault> {
        let (image, own) = (chip.image(), OnceLock::new());
        let (mask, decoded) = match &self.resources.settings.input.mask {
            None => return Ok(None),
            Some(Mask::File(path)) => match self.named_like(chip) {
                Some((plane, decoded)) => (plane.clone(), decoded),
                // Where no name matches, the masks are taken to be in the order of the detectors.
                None => (FitsFile::at(path).image(image.hdu())?, &own),
            },
            Some(Mask::Extension(name)) => {
                let hdu = image.extension(name).ok_or_else(|| {
                    let cause = format!("it has no extension {name}, which input.mask names");
                    Notice::BadMask(format!("{cause}; correct that"))
                })?;
                (image.file().image(hdu)?, &own)
            }
        };
        let part = fitting_part(&mask, chip, kept, "check input.mask")?;
        let bits = self.bits(&mask)?;
        let (reader, warning) = decoded.get_or_init(|| self.decode(&mask)).clone()?;
        Ok(Some((Selected { source: Trim::new(reader, part)?, bits }, warning)))
    }

    fn bits(&self, mask: &Image) -> Result<u64, Notice> {
        mask_bits::chosen(&self.resources.settings.input.mask_bits, mask.header())
    }

    fn named_like(&self, chip: &Chip) -> Option<&(Image, OnceLock<Decoded>)> {
        let image = chip.image();
        let named = |(plane, _): &&(Image, _)| {
            plane.extname().is_some() && plane.extname() == image.extname()
        };
        match chip.detectors() {
            ..=1 => self.planes.iter().find(named).or(self.planes.first()),
            _ => (self.planes.iter().find(|plane| named(plane) && plane.0.hdu() == image.hdu()))
                .or_else(|| self.planes.iter().find(named)),
        }
    }

    fn decode(&self, mask: &Image) -> Decoded {
        let reader = self.resources.reader(mask)?;
        let of_mask = |notice: Notice| notice.reworded(format!("input.mask: {notice}"));
        let warning = datasums::check_one(&reader).map_err(of_mask)?;
        Ok((reader, warning.map(of_mask)))
    }
}

/// Where the part `kept` of `chip` lies in a plane of this `size`, which may be of the whole frame
/// or of that part.
pub(super) fn part_of(size: Size, chip: &Chip, kept: Rect) -> Option<Rect> {
    if size == chip.size() { Some(kept) } else { (size == kept.size()).then(|| size.rect()) }
}

/// Asked before the `mask` is decoded, since a wrong one may be vast.
fn fitting_part(mask: &Image, chip: &Chip, kept: Rect, remedy: &str) -> Result<Rect, Notice> {
    part_of(mask.size(), chip, kept).ok_or_else(|| {
        Notice::BadMask(format!("it is {} and its mask {}; {remedy}", chip.size(), mask.size()))
    })
}

/// A mask that is non-zero where any of these is. There is at least one.
pub(super) struct AnyOf(Vec<Plane>);

impl TileSource for AnyOf {
    fn size(&self) -> Size {
        self.0[0].size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], _: &mut Vec<u32>) -> Result<(), SourceError> {
        self.0[0].fill(rect, tile, &mut Vec::new())?;
        for mask in &self.0[1..] {
            let mut more = vec![0.0; tile.len()];
            mask.fill(rect, &mut more, &mut Vec::new())?;
            tile.iter_mut().zip(more).for_each(|(own, more)| *own = own.abs() + more.abs());
        }
        Ok(())
    }
}
