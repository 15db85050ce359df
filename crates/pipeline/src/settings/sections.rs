//! The settings, a type for each section.

use std::path::PathBuf;

use coadd::fits::Layout;
use stacking::{AlignMethod, Footprint, Motion, SkyMode, StackMethod, VarianceKind};

use super::calibration::Calibration;
use super::catalog::Catalog;
use super::choices::Kernel;
use super::group_key::GroupKey;
use super::name_pattern::NamePattern;
use super::refcat::Refcat;
use crate::FileList;
use crate::product::{MASTERS, RECORDS};

/// Every setting, by section. Paths are resolved, and ranges are checked.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// Which frames, and what their headers leave out.
    pub input: Input,
    /// Overscan, masters, and patterns in the sky.
    pub calibration: Calibration,
    /// Registration.
    pub align: Align,
    /// What the weights maximise.
    pub weights: Weights,
    /// How samples are combined.
    pub stack: Stack,
    /// The catalogue that stacks are solved against.
    pub refcat: Refcat,
    /// What the catalogues of the stacks hold.
    pub catalog: Catalog,
    /// What is written, and where.
    pub output: Output,
    /// What the run may use of the machine.
    pub run: Run,
    /// What `{night}` stands for.
    pub night: jiff::civil::Date,
}

impl Settings {
    /// Where combined masters are kept.
    pub(crate) fn masters_folder(&self) -> PathBuf {
        self.calibration.masters.clone().unwrap_or_else(|| self.output.dir.join(MASTERS))
    }

    /// Where the fields are kept, so that every night finds them.
    pub(crate) fn fields_folder(&self) -> PathBuf {
        self.align.fields.clone().unwrap_or_else(|| self.shared_folder().join("fields"))
    }

    /// Refuses a `catalog.detect_in` that would have no detections, or no common grid.
    pub(super) fn check_detect_in(&self) -> Result<(), &'static str> {
        match self.catalog.detect_in {
            Some(_) if !self.output.catalog => {
                Err("it needs that filter's catalogue; set output.catalog = true")
            }
            Some(_) if self.align.grid == Grid::Auto => {
                Err("colours need one grid; set align.grid = \"field\"")
            }
            _ => Ok(()),
        }
    }

    /// Refuses a detection image that would keep the cosmic rays which its stack loses.
    pub(super) fn check_detection(&self) -> Result<(), &'static str> {
        let Stack { method, restore, .. } = self.stack;
        let is_trimmed =
            method == StackMethod::Median || method == StackMethod::Clipped && !restore;
        match self.output.detection && is_trimmed {
            true => Err(
                "only restoring tells which samples are cosmic rays; leave stack.method and stack.restore at their defaults",
            ),
            false => Ok(()),
        }
    }

    /// For what all nights share.
    pub(crate) fn shared_folder(&self) -> PathBuf {
        self.output.above_nights.as_ref().unwrap_or(&self.output.dir).join(RECORDS)
    }
}

/// The `[input]` section.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Input {
    /// The frames.
    pub frames: FileList,
    /// Which image of each file.
    pub hdu: fits_io::HduChoice,
    /// Whether the detectors that `hdu` picks go into one stack.
    pub together: bool,
    /// What frames must share to be in one stack.
    pub group_by: Vec<GroupKey>,
    /// How far apart two pointings of one field may be, in arcminutes.
    pub field_radius: f64,
    /// Electrons per ADU.
    pub gain: Option<Quantity>,
    /// Read noise, in electrons.
    pub read_noise: Option<Quantity>,
    /// The raw value from which pixels are saturated.
    pub saturation: Option<Quantity>,
    /// Exposure, in seconds.
    pub exposure: Option<Quantity>,
    /// Where the bad pixels are marked.
    pub mask: Option<Mask>,
    /// The bits of the mask that mean bad.
    pub mask_bits: MaskBits,
    /// Where the noise of each pixel is stated.
    pub variance: Variance,
    /// What that plane holds. None lets its name and the pixels tell.
    pub variance_kind: Option<VarianceKind>,
    /// Whether to check DATASUM where a file has it.
    pub verify: bool,
}

impl Default for Input {
    fn default() -> Self {
        Self {
            frames: FileList::default(),
            hdu: fits_io::HduChoice::Auto,
            together: false,
            group_by: vec![GroupKey::Field, GroupKey::Filter],
            field_radius: 5.0,
            gain: None,
            read_noise: None,
            saturation: None,
            exposure: None,
            mask: None,
            mask_bits: MaskBits::Auto,
            variance: Variance::Auto,
            variance_kind: None,
            verify: true,
        }
    }
}

/// A detector value that the user gives, in place of the usual keywords.
#[derive(Clone, Debug, PartialEq)]
pub enum Quantity {
    /// The same number for every frame.
    Number(f64),
    /// The keyword that holds it in each frame, in upper case.
    Keyword(String),
}

/// Where the bad-pixel mask is.
#[derive(Clone, Debug, PartialEq)]
pub enum Mask {
    /// In one file, for every frame.
    File(PathBuf),
    /// In each frame's extension of this name.
    Extension(String),
}

/// The bits of a mask that mean bad.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum MaskBits {
    /// All but those that its header names and that only inform.
    Auto,
    /// The sum of their values.
    Number(u64),
    /// Their names in the MP_ cards.
    Names(Vec<String>),
}

/// Where a frame's variance, rms or weight plane is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Variance {
    /// In an extension or a file beside the frame, if one has a usual name.
    Auto,
    /// None is used.
    Off,
    /// In the extension of this name.
    Extension(String),
    /// In the file of this name, in which `{stem}` is the frame's name without its ending.
    Beside(String),
}

/// The `[align]` section.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Align {
    /// What the transforms are found from.
    pub method: AlignMethod,
    /// The frame that sets the pixel grid and the flux scale.
    pub reference: Option<PathBuf>,
    /// The part of the sky that the stack covers.
    pub footprint: Footprint,
    /// How frames are resampled.
    pub kernel: Kernel,
    /// The pixels of the stack.
    pub grid: Grid,
    /// In arcseconds. The stack then has north up.
    pub pixel_scale: Option<f64>,
    /// What the stack follows in place of the stars.
    pub motion: Option<Motion>,
    /// The folder in which the grids and flux units of fields are kept.
    pub fields: Option<PathBuf>,
}

impl Align {
    /// The files that it names.
    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let grid = if let Grid::File(path) = &self.grid { Some(path) } else { None };
        self.reference.iter().chain(grid)
    }

    /// Refuses keys that contradict each other.
    pub(super) fn check(&self) -> Result<(), String> {
        match (&self.grid, self.pixel_scale) {
            (Grid::File(_), Some(_)) => {
                Err("the file in align.grid sets the pixel scale; leave out align.pixel_scale"
                    .into())
            }
            _ => Ok(()),
        }
    }
}

/// Where the pixels of a stack come from.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Grid {
    /// From the reference frame.
    #[default]
    Auto,
    /// From the field's first stack, for every filter and night.
    Field,
    /// From a FITS image or a .head file.
    File(PathBuf),
}

/// The `[weights]` section.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Weights {
    /// The flux of the star that the weights suit, in the reference frame's units.
    /// Also None for `"faint"` and `"bright"`, which set the limit in [`Self::options`].
    pub flux: Option<f64>,
    /// Whether the weights and flux scales follow each frame over the field.
    pub local: bool,
    pub(super) options: weights::Options,
}

impl Default for Weights {
    fn default() -> Self {
        Self { flux: None, local: true, options: weights::Options::default() }
    }
}

impl Weights {
    /// Every other key of the section.
    pub fn options(&self) -> weights::Options {
        self.options.clone()
    }
}

/// The `[stack]` section.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stack {
    /// How the samples of a pixel are combined.
    pub method: StackMethod,
    /// Appendix A's f, from 0 to 0.5.
    pub fraction: Option<f64>,
    /// Whether clipped samples that are not outliers are given back.
    pub restore: bool,
    /// How far a sample may lie from the clipped stack and be given back, in sigma.
    pub threshold: f64,
    /// Appendix A's F: the number of spoilt pixels tolerated.
    pub spoilt_pixels: f64,
    /// How the sky is removed.
    pub sky: SkyMode,
}

impl Default for Stack {
    fn default() -> Self {
        let stacking::Options { method, fraction, restore, threshold, spoilt_pixels, sky, .. } =
            stacking::Options::default();
        Self { method, fraction, restore, threshold, spoilt_pixels, sky }
    }
}

/// The `[output]` section.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Output {
    /// The folder for every product.
    pub dir: PathBuf,
    /// The part of `dir` before `{night}`, if it has that.
    pub(crate) above_nights: Option<PathBuf>,
    /// How stacks are named.
    pub name: NamePattern,
    /// Which program the stack is laid out for.
    pub layout: Layout,
    /// Whether to write `NAME.cat.fits`.
    pub catalog: bool,
    /// Whether to write `NAME.detection.fits`.
    pub detection: bool,
    /// Whether to write `NAME.rejected.fits`.
    pub rejection_masks: bool,
}

impl Default for Output {
    fn default() -> Self {
        Self {
            dir: "out".into(),
            above_nights: None,
            name: NamePattern::default(),
            layout: Layout::default(),
            catalog: false,
            detection: false,
            rejection_masks: false,
        }
    }
}

/// The `[run]` section. Nothing in it changes a pixel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// Worker threads.
    pub threads: Option<usize>,
    /// The bound on memory, in bytes.
    pub memory: u64,
    /// The folder for decoded frames, if not the one that the stack is written to.
    pub scratch: Option<PathBuf>,
}

impl Default for Run {
    fn default() -> Self {
        Self { threads: None, memory: 1 << 30, scratch: None }
    }
}
