//! Finds the planes that go with an image, in each layout of a stack.

use std::path::{Path, PathBuf};

use coadd::fits::Layout;
use fits_io::{FitsFile, HduChoice, Image, StoredTable};

use super::error::Error;
use crate::product;

/// An extension called PSF that has more pixels than this is no stamp, and is ignored.
const MAX_PSF_AREA: usize = 1 << 20;

/// The card in which a detection image holds the DATASUM of its stack.
pub(crate) const STACK_SUM: &str = "STACKSUM";

/// Where the other files of a stack would be.
pub(super) struct Beside {
    pub weights: PathBuf,
    pub detection: Option<PathBuf>,
}

impl Beside {
    pub fn of(stack: &Path) -> Self {
        Self {
            weights: weight_file(stack),
            detection: Some(stack.with_extension(product::DETECTION)),
        }
    }
}

pub(crate) struct Planes {
    /// The variance, or in a weight file its inverse.
    pub noise: Option<Image>,
    pub is_weight: bool,
    /// Whether this program made them. The rest are None if it did not.
    pub is_stack: bool,
    /// Those of [`coadd::mask`].
    pub bits: Option<Image>,
    /// The frames in each pixel.
    pub used: Option<Image>,
    pub psf: Option<Image>,
    pub detection: Option<Image>,
    pub tables: Vec<StoredTable>,
}

impl Planes {
    pub(super) fn of(image: &Image, beside: &Beside) -> Result<Self, Error> {
        let is_ours = product::is_ours(image.header());
        let layout = image.header().text("LAYOUT").filter(|_| is_ours);
        let layout = Layout::ALL.iter().find(|own| Some(own.name()) == layout.as_deref());
        let (noise, bits) = match layout.copied().unwrap_or_default() {
            Layout::Ccddata => (extension(image, "UNCERT")?, "FLAGS"),
            Layout::Astromatic => (Some(weights(image, &beside.weights)?), "MASK"),
            _ => (extension(image, "VAR")?, "MASK"),
        };
        let is_stack = is_ours && noise.is_some();
        let own = |name| match noise.as_ref().filter(|_| is_stack) {
            Some(noise) => named(&noise.file(), name),
            None => None,
        };
        let psf = own("PSF").filter(|psf| psf.size().area() <= MAX_PSF_AREA);
        let used = own("NUSED").filter(|used| used.size() == image.size());
        let (bits, is_weight) = (own(bits), layout == Some(&Layout::Astromatic));
        if let Some(plane) = noise.iter().chain(&bits).find(|plane| plane.size() != image.size()) {
            let (name, sizes) = (plane.extname().unwrap_or_default(), [image.size(), plane.size()]);
            let cause = format!("it is {} and its {name} {}; cut them alike", sizes[0], sizes[1]);
            return Err(Error::image(image.path(), cause));
        }
        let detection =
            beside.detection.as_ref().filter(|_| is_stack).and_then(|path| detection(image, path));
        let tables = is_stack.then(|| fits_io::open_tables(image.path()).ok()).flatten();
        let tables = tables.unwrap_or_default();
        Ok(Self { noise, is_weight, is_stack, bits, used, psf, detection, tables })
    }
}

/// The HDU at `index` in the file of `image`.
pub(super) fn hdu(image: &Image, index: Option<usize>) -> Result<Option<Image>, Error> {
    Ok(index.map(|index| image.file().image(index)).transpose()?)
}

fn extension(image: &Image, name: &str) -> Result<Option<Image>, Error> {
    hdu(image, image.extension(name).filter(|&index| index != image.hdu()))
}

fn named(file: &FitsFile, name: &str) -> Option<Image> {
    file.open(&HduChoice::Name(name.into())).ok()?.pop()
}

fn weights(image: &Image, path: &Path) -> Result<Image, Error> {
    let mut opened = fits_io::open(path, &HduChoice::Name("WEIGHT".into())).map_err(|cause| {
        Error::image(image.path(), format!("its weight file must lie beside it: {cause}"))
    })?;
    let weights = opened.remove(0);
    // The sky is measured, so no two stacks share all its digits.
    if weights.header().value("SKYLEVEL") != image.header().value("SKYLEVEL") {
        let cause = format!("{} is another stack's weight file; stack again", path.display());
        return Err(Error::image(image.path(), cause));
    }
    Ok(weights)
}

/// The image at `path`, if it was made with these very pixels of the `stack`.
fn detection(stack: &Image, path: &Path) -> Option<Image> {
    let own = FitsFile::at(path).image(0).ok()?;
    let is_same = own.header().text(STACK_SUM)? == stack.header().text("DATASUM")?;
    (is_same && own.size() == stack.size()).then_some(own)
}

/// Where the weight file of the stack at `path` would be. Either may have been compressed since.
fn weight_file(path: &Path) -> PathBuf {
    let packing =
        ["gz", "bz2", "fz"].into_iter().find(|&end| path.extension() == Some(end.as_ref()));
    let Some(packing) = packing else { return Layout::weight_file(path) };
    let plain = Layout::weight_file(&path.with_extension(""));
    Some(plain.with_extension(format!("fits.{packing}"))).filter(|f| f.exists()).unwrap_or(plain)
}
