//! One 2-D image in a file, known by its header alone.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use notices::Notice;
use pixels::Size;

use super::choice::{HduChoice, HduDirectory};
use super::datasum::StatedSums;
use super::file::InputFile;
use super::held::HeldFile;
use super::scan::{Hdu, scan};
use crate::decode::TileCompression;
use crate::encoding::Encoding;
use crate::error::Cause;
use crate::header::keywords::is_structural;
use crate::header::wcs::describes_wcs;
use crate::{Error, Header, MAX_AREA, MAX_SIDE};

/// Reads the headers of `path` and returns the images that `choice` means: one, unless it is
/// [`HduChoice::All`]. The file does not stay open.
pub fn open(path: impl AsRef<Path>, choice: &HduChoice) -> Result<Vec<Image>, Error> {
    let (file, hdus) = scan(path.as_ref(), check_size_limits)?;
    chosen_images(Backing::Disk(Arc::new(file)), &hdus, choice)
}

pub(super) fn open_held(file: &Arc<HeldFile>, choice: &HduChoice) -> Result<Vec<Image>, Error> {
    let hdus = file.scan();
    hdus.iter()
        .try_for_each(check_size_limits)
        .map_err(|why| Error::new(file.name(), None, why))?;
    chosen_images(Backing::Memory(file.clone()), &hdus, choice)
}

fn chosen_images(backing: Backing, hdus: &[Hdu], choice: &HduChoice) -> Result<Vec<Image>, Error> {
    let directory = HduDirectory::new(hdus);
    let chosen =
        directory.choose(choice).map_err(|cause| Error::new(backing.path(), None, cause))?;
    let primary = inherited_cards(hdus, &chosen);
    let shared = Arc::new(SharedFile { backing, directory, primary });
    let path = shared.backing.path();
    let image = |index: usize| {
        Image::new(&shared, index, &hdus[index]).map_err(|why| Error::new(path, Some(index), why))
    };
    chosen.into_iter().map(image).collect()
}

/// A 2-D image in a FITS file. Cloning it is cheap.
#[derive(Clone, Debug)]
pub struct Image(Arc<Inner>);

/// What holds the pixels of an image.
#[derive(Debug)]
pub(super) enum Backing {
    Disk(Arc<InputFile>),
    Memory(Arc<HeldFile>),
}

impl Backing {
    fn path(&self) -> &Path {
        match self {
            Self::Disk(file) => &file.path,
            Self::Memory(file) => file.name(),
        }
    }
}

/// What the images of one file have in common.
#[derive(Debug)]
struct SharedFile {
    backing: Backing,
    directory: HduDirectory,
    /// The cards that extensions inherit.
    primary: Header,
}

#[derive(Debug)]
struct Inner {
    shared: Arc<SharedFile>,
    hdu: usize,
    extname: Option<String>,
    size: Size,
    header: Header,
    data: Range<u64>,
    /// How the pixels are stored once any compression is undone.
    encoding: Encoding,
    tiling: Option<TileCompression>,
    sums: Option<StatedSums>,
}

impl Image {
    fn new(shared: &Arc<SharedFile>, index: usize, hdu: &Hdu) -> Result<Self, Cause> {
        let size = plane_size(&hdu.axes)?;
        let own = hdu.image_header();
        let mut encoding = Encoding::of(&own)?;
        let table_length = hdu.data.end - hdu.data.start;
        let tiling = hdu.is_tiled.then(|| TileCompression::new(&hdu.header, size, table_length));
        let tiling = tiling.transpose()?;
        if let Some(tiling) = &tiling {
            encoding = tiling.decoded_encoding(encoding);
        }
        // An extension with its own WCS inherits no WCS cards: a mixture of two solutions is wrong.
        let has_wcs = own.contains("CRVAL1") && own.contains("CRPIX1") && own.contains("CTYPE1");
        let inherited = shared.primary.cards().iter();
        let inherited = inherited.filter(|card| !has_wcs || !describes_wcs(card.key()));
        let inherited = inherited.filter(|_| index > 0);
        let header: Header = own.cards().iter().chain(inherited).cloned().collect();
        refuse_bayer(&header)?;
        let (shared, extname, data) = (shared.clone(), hdu.name(), hdu.data.clone());
        let inner = Inner {
            shared,
            hdu: index,
            extname,
            size,
            header,
            data,
            encoding,
            tiling,
            sums: hdu.sums,
        };
        Ok(Self(Arc::new(inner)))
    }

    /// The path of its file, or the name of one that is held in memory.
    pub fn path(&self) -> &Path {
        self.backing().path()
    }

    /// The index of the HDU, where the primary is 0.
    pub fn hdu(&self) -> usize {
        self.0.hdu
    }

    /// The name of the HDU.
    pub fn extname(&self) -> Option<&str> {
        self.0.extname.as_deref()
    }

    /// The extent of the image.
    pub fn size(&self) -> Size {
        self.0.size
    }

    /// The HDU's cards, followed by those that it inherits from the primary header.
    pub fn header(&self) -> &Header {
        &self.0.header
    }

    /// Whether the pixels are stored as integers.
    pub fn is_integer(&self) -> bool {
        self.ceiling().is_some()
    }

    /// The largest physical value that the integer type can hold. None for floating point.
    pub fn ceiling(&self) -> Option<f64> {
        self.0.encoding.ceiling()
    }

    /// False where the header says that this is a mask, error, weight or other such plane.
    pub fn is_science(&self) -> bool {
        self.0.shared.directory.is_science(self.hdu())
    }

    /// The number of science images in the file: more than one for a multi-detector camera.
    pub fn detectors(&self) -> usize {
        self.0.shared.directory.detectors()
    }

    /// The HDU of the `MASK`, `DQ` or `BPM` plane that belongs to this image and has its size.
    pub fn mask_plane(&self) -> Option<usize> {
        self.0.shared.directory.mask_of(self.hdu())
    }

    /// The HDU of its plane, of any size, whose EXTNAME, EXTTYPE or HDUCLAS2 has one of these
    /// `words`, such as `"ERR RMS"`.
    pub fn plane_labelled(&self, words: &str) -> Option<usize> {
        self.0.shared.directory.labelled_plane_of(self.hdu(), words)
    }

    /// The HDU of the image extension called `name` that belongs to this image.
    ///
    /// For a multi-detector camera that is the one with the same EXTVER, or else the one of the
    /// same rank.
    pub fn extension(&self, name: &str) -> Option<usize> {
        self.0.shared.directory.extension_of(self.hdu(), name)
    }

    /// The primary header's cards, including those that the HDU's own hide.
    pub(crate) fn inherited(&self) -> &Header {
        &self.0.shared.primary
    }

    /// The bytes of the HDU's data unit, counted in the file once it is unwrapped.
    pub(super) fn data_range(&self) -> Range<u64> {
        self.0.data.clone()
    }

    pub(super) fn encoding(&self) -> Encoding {
        self.0.encoding
    }

    pub(super) fn tiling(&self) -> Option<&TileCompression> {
        self.0.tiling.as_ref()
    }

    pub(super) fn stated_sums(&self) -> Option<StatedSums> {
        self.0.sums
    }

    pub(super) fn backing(&self) -> &Backing {
        &self.0.shared.backing
    }

    pub(super) fn error(&self, cause: Cause) -> Error {
        Error::new(self.path(), Some(self.hdu()), cause)
    }
}

/// The cards of the primary header that also hold for the `chosen` extensions.
fn inherited_cards(hdus: &[Hdu], chosen: &[usize]) -> Header {
    if chosen == [0] {
        return Header::default();
    }
    let mut header = hdus[0].header.clone();
    let has_pixels = !hdus[0].axes.is_empty();
    let describes_own_pixels =
        |key: &str| has_pixels && matches!(key, "BUNIT" | "PEDESTAL" | "BSOFTEN" | "BOFFSET");
    header.retain(|key| !is_structural(key) && !describes_own_pixels(key));
    header
}

fn check_size_limits(hdu: &Hdu) -> Result<(), Cause> {
    match hdu.axes[..] {
        [width, height, ..]
            if width.max(height) > MAX_SIDE as u64 || width * height > MAX_AREA as u64 =>
        {
            Err(Cause::new(
                Notice::ImageUnsupported,
                format!(
                    "an image of {width}x{height} is past the limit of {MAX_SIDE} pixels a side and \
                 {MAX_AREA} in all; cut it into pieces"
                ),
            ))
        }
        _ => Ok(()),
    }
}

/// The size of an image whose axes after the second are all degenerate.
fn plane_size(axes: &[u64]) -> Result<Size, Cause> {
    let used = axes.iter().rposition(|&axis| axis > 1).map_or(0, |last| last + 1).max(2);
    let shape = || axes.iter().map(u64::to_string).collect::<Vec<_>>().join("x");
    match axes[..used] {
        [width, height] => Ok(Size::new(width as usize, height as usize)),
        [_, _, 3] | [3, _, _] => Err(Cause::new(
            Notice::ImageUnsupported,
            format!(
                "this is a colour image or a cube of three planes ({}); \
             split it into one file for each channel and stack each",
                shape()
            ),
        )),
        _ => Err(Cause::new(
            Notice::ImageUnsupported,
            format!("this is a cube ({}); split it into one file for each plane", shape()),
        )),
    }
}

fn refuse_bayer(header: &Header) -> Result<(), Cause> {
    for key in ["BAYERPAT", "COLORTYP", "CFAPAT"] {
        let pattern = header.text(key).unwrap_or_default().to_uppercase();
        let is_pattern = pattern.len() >= 4 && pattern.chars().all(|c| "RGBCMY".contains(c));
        // MaxIm DL writes VALID, and the pattern as offsets.
        if is_pattern || pattern == "VALID" {
            return Err(Cause::new(
                Notice::ImageUnsupported,
                format!(
                    "this is undebayered Bayer data from a colour camera ({key} = {pattern}); \
                 extract each colour into a file without that card, and stack each"
                ),
            ));
        }
    }
    Ok(())
}
