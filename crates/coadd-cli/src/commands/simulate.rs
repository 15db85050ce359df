//! `coadd simulate`: a night with known truth.

use std::fs;
use std::path::{Path, PathBuf};

use pipeline::Notice;
use pixels::Size;
use simulate::{Detector, Night, PixelType, Pointing};

use crate::exit::{CommandResult, Error};
use crate::log;

const TRUTH: &str = "truth.json";
const DEFAULT_SIZE: Size = Size::new(512, 512);
const DEFAULT_FRAMES: u32 = 11;
/// From room for a few stars to 1 GiB of floats.
const SIDES: std::ops::RangeInclusive<usize> = 16..=16_384;

#[derive(clap::Args)]
pub struct Args {
    /// The folder for frame-001.fits and so on, and truth.json
    dir: PathBuf,

    /// What the night shows
    #[arg(long, value_enum, default_value_t = Preset::Field)]
    preset: Preset,

    /// The number of frames [default: 11]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    frames: Option<u32>,

    /// Pixels a side, or WIDTHxHEIGHT [default: 512]
    #[arg(long, value_name = "PIXELS", value_parser = size)]
    size: Option<Size>,

    /// The same seed gives the same night; in the paper and demo presets it sets only the noise
    #[arg(long)]
    seed: Option<u64>,

    /// Shift each frame after the first by up to this much on each axis
    #[arg(long, value_name = "PIXELS", default_value_t = 0.0, value_parser = amplitude)]
    dither: f64,

    /// Turn each frame after the first by up to this much
    #[arg(long, value_name = "DEGREES", default_value_t = 0.0, value_parser = amplitude)]
    rotation: f64,

    /// Store unsigned 16-bit pixels in place of 32-bit floats
    #[arg(long = "16-bit")]
    sixteen_bit: bool,

    /// Give each frame a true WCS
    #[arg(long)]
    wcs: bool,

    /// Write uncalibrated frames, and raw calibration frames in bias/, dark/ and flat/
    #[arg(long)]
    raw: bool,

    /// Leave out cosmic rays and trails; the noise stays the same
    #[arg(long)]
    clean: bool,

    /// Replace a night that was simulated in this folder before
    #[arg(long)]
    force: bool,

    /// Write the frames for a recipe of the manual instead, into a new or empty folder
    #[arg(long, value_enum, conflicts_with_all = NIGHT_OPTIONS)]
    recipe: Option<Recipe>,
}

const NIGHT_OPTIONS: [&str; 11] = [
    "preset",
    "frames",
    "size",
    "seed",
    "dither",
    "rotation",
    "sixteen_bit",
    "wcs",
    "raw",
    "clean",
    "force",
];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Preset {
    /// Stars at random and cosmic rays, under varying seeing, sky and transparency
    Field,
    /// The same conditions, a grid of isolated stars, and no cosmic rays
    Grid,
    /// The grid in the paper's 21 frames, with sigma from 1 to 3 pixels
    Paper,
    /// A galaxy in 11 dithered 16-bit frames of 400x300, with cosmic rays and a trail
    Demo,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Recipe {
    /// A raw night with its biases, darks and flats
    Nightly,
    /// Three nights of one field
    DeepField,
    /// One field in three filters
    Colours,
    /// Six panels
    Mosaic,
    /// A comet among the stars
    Comet,
    /// Frames with zero points and weight maps
    Survey,
}

pub fn run(args: Args) -> CommandResult {
    if let Some(recipe) = args.recipe {
        return write_recipe(recipe, &args.dir);
    }
    let night = args.night()?;
    make_room(&args.dir, args.force)?;
    // First, so that --force also knows a night whose writing was cut short.
    night.write_truth(&args.dir.join(TRUTH)).map_err(unwritten)?;
    let frames = night.write(&args.dir).map_err(unwritten)?.len();
    let (size, dir) = (night.frame_size(0), pipeline::text::printable(&args.dir.to_string_lossy()));
    let plural = if frames == 1 { "" } else { "s" };
    log::answer(format_args!("wrote {frames} frame{plural} of {size} and {TRUTH} to {dir}"))
}

fn write_recipe(recipe: Recipe, dir: &Path) -> CommandResult {
    let name = pipeline::text::printable(&dir.to_string_lossy());
    if fs::read_dir(dir).is_ok_and(|mut entries| entries.next().is_some()) {
        let message = format!("{name}: this folder is not empty; choose a new one");
        return Err(Error::usage(Notice::WouldOverwrite(message)));
    }
    let recipe = match recipe {
        Recipe::Nightly => simulate::Recipe::Nightly,
        Recipe::DeepField => simulate::Recipe::DeepField,
        Recipe::Colours => simulate::Recipe::Colours,
        Recipe::Mosaic => simulate::Recipe::Mosaic,
        Recipe::Comet => simulate::Recipe::Comet,
        Recipe::Survey => simulate::Recipe::Survey,
    };
    let frames = recipe.write(dir).map_err(unwritten)?;
    log::answer(format_args!("wrote {frames} frames and stars.csv to {name}"))
}

impl Args {
    fn night(&self) -> Result<Night, Error> {
        let fixed = |option| {
            Error::argument(format!(
                "this preset fixes {option}; leave it out, or use --preset field"
            ))
        };
        let size = self.size.unwrap_or(DEFAULT_SIZE);
        let (frames, seed) =
            (self.frames.unwrap_or(DEFAULT_FRAMES) as usize, self.seed.unwrap_or(1));
        let mut night = match self.preset {
            Preset::Paper | Preset::Demo if self.frames.is_some() => return Err(fixed("--frames")),
            Preset::Demo if self.size.is_some() => return Err(fixed("--size")),
            Preset::Field => Night::field(size, frames, seed),
            Preset::Grid => Night::mixed(size, frames, seed),
            Preset::Paper => Night::paper(size),
            Preset::Demo => Night::demo(),
        };
        night.seed = self.seed.unwrap_or(night.seed);
        night.defects = !self.clean;
        night.detector = self.raw.then(Detector::default);
        night.pointing = night.pointing.or(self.wcs.then(Pointing::default));
        if self.sixteen_bit {
            night.pixel_type = PixelType::U16;
            night.saturation = night.saturation.or(Some(u16::MAX.into()));
        }
        Ok(night.dithered(self.dither, self.rotation))
    }
}

/// Frames left from an earlier night would be stacked with the new ones.
fn make_room(dir: &Path, force: bool) -> Result<(), Error> {
    let at = |path: &Path, cause: &str| format!("{}: {cause}", path.display());
    let in_the_way = |path, cause| Err(Error::usage(Notice::WouldOverwrite(at(path, cause))));
    let no_folder =
        |cause| Notice::CannotWrite(at(dir, &format!("cannot make this folder: {cause}")));
    fs::create_dir_all(dir).map_err(no_folder).map_err(Error::usage)?;
    let mut earlier = numbered_files(dir, "frame");
    for kind in ["bias", "dark", "flat"] {
        earlier.extend(numbered_files(&dir.join(kind), kind));
    }
    match (dir.join(TRUTH).exists(), earlier.first()) {
        (true, _) if !force => {
            in_the_way(dir, "a night is here already; add --force to replace it")
        }
        (false, Some(path)) => in_the_way(path, "this file is in the way; choose another folder"),
        _ => earlier.iter().try_for_each(|path| {
            fs::remove_file(path)
                .map_err(|cause| unwritten(at(path, &format!("cannot be removed: {cause}"))))
        }),
    }
}

fn unwritten(cause: impl ToString) -> Error {
    Error::failed(Notice::CannotWrite(cause.to_string()))
}

/// The files in `dir` that are named like `stem-001.fits`.
fn numbered_files(dir: &Path, stem: &str) -> Vec<PathBuf> {
    let number = |name: &str| -> Option<u32> {
        name.strip_prefix(stem)?.strip_prefix('-')?.strip_suffix(".fits")?.parse().ok()
    };
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    let ours = entries.filter(|entry| entry.file_name().to_str().and_then(number).is_some());
    ours.map(|entry| entry.path()).collect()
}

fn size(text: &str) -> Result<Size, String> {
    let (width, height) = text.split_once(['x', 'X']).unwrap_or((text, text));
    let side = |text: &str| text.trim().parse().ok().filter(|side| SIDES.contains(side));
    let size = side(width).zip(side(height)).map(|(width, height)| Size::new(width, height));
    let (least, most) = SIDES.into_inner();
    size.ok_or(format!("give sides from {least} to {most} pixels, such as 512 or 640x480"))
}

fn amplitude(text: &str) -> Result<f64, &'static str> {
    let amplitude = text.parse().ok().filter(|amplitude| (0.0..=1e5).contains(amplitude));
    amplitude.ok_or("give a number from 0 to 100000")
}
