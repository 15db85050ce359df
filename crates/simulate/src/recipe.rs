//! The frames on which the manual's recipes are tried.

use std::path::Path;

use fits_io::Staged;
use jiff::ToSpan;
use pixels::Size;

use crate::write::make_folder;
use crate::{Detector, Galaxy, Night, PixelType, Pointing, Profile, Star, Trail};
use crate::{WriteError, random_stars};

const SIZE: Size = Size::new(400, 400);
const POINTING: Pointing = Pointing { ra: 150.0, dec: 30.0, pixel_scale: 1.5 };
/// The magnitude of 1 ADU in a frame of scale 1, in every filter.
const ZERO_POINT: f64 = 28.0;
const STAR_ADU: [f64; 2] = [4e3, 4e5];
const PIXELS_PER_STAR: usize = 1600;

/// A recipe of the manual.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recipe {
    /// Raw frames without a WCS in `raw/2026-01-10`, with their biases, darks and flats.
    Nightly,
    /// Three nights in `archive`, with other pointings, angles and exposures.
    DeepField,
    /// One field in g, r and i, in `frames`.
    Colours,
    /// Three by two panels in `panels`, whose headers are a few pixels off.
    Mosaic,
    /// A comet that moves by 90″ an hour east and 45″ north, in `frames`.
    Comet,
    /// Frames without their sky in `survey`, with zero points and weight maps.
    Survey,
}

impl Recipe {
    /// Writes the frames into folders of `dir`, each with its `truth.json`, and the stars' places and
    /// magnitudes into `stars.csv`. It returns the number of frames.
    pub fn write(self, dir: &Path) -> Result<usize, WriteError> {
        let nights = match self {
            Self::Nightly => vec![("raw/2026-01-10".into(), raw())],
            Self::DeepField => (0..3).map(visit).collect(),
            Self::Colours => (0..3).map(band).collect(),
            Self::Mosaic => (0..6).map(panel).collect(),
            Self::Comet => vec![("frames".into(), comet_field())],
            Self::Survey => vec![("survey".into(), survey())],
        };
        for (folder, night) in &nights {
            let folder = dir.join(folder);
            make_folder(&folder)?;
            night.write_truth(&folder.join("truth.json"))?;
            let mut frames = 0..night.frames.len();
            match self {
                Self::Comet => frames.try_for_each(|k| write_comet_frame(night, k, &folder))?,
                Self::Survey => frames.try_for_each(|k| write_survey_frame(night, k, &folder))?,
                _ => _ = night.write(&folder)?,
            }
        }
        let in_r = nights.iter().find(|(_, night)| night.filter == "r");
        let table = star_table(in_r.map_or(&[], |(_, night)| &night.stars));
        Staged::bytes(dir.join("stars.csv"), table.as_bytes())?.commit()?;
        Ok(nights.iter().map(|(_, night)| night.frames.len()).sum())
    }
}

/// Dithered frames of the same stars, under the conditions that `seed` sets.
fn field(object: &str, frames: usize, seed: u64) -> Night {
    let stars = random_stars(SIZE, SIZE.area() / PIXELS_PER_STAR, STAR_ADU, 1);
    let (object, filter, pointing) = (object.into(), "r".into(), Some(POINTING));
    Night { stars, object, filter, pointing, ..Night::field(SIZE, frames, seed) }.dithered(8.0, 0.2)
}

fn with_cards(mut night: Night, cards: &[(&str, f64)]) -> Night {
    for frame in &mut night.frames {
        frame.cards.extend(cards.iter().map(|(key, value)| (key.to_string(), value.to_string())));
    }
    night
}

/// The WCS of every frame is off by so many pixels east and north.
fn mispointed(night: Night, pixels: [f64; 2]) -> Night {
    let middle = SIZE.rect().centre();
    let [ra, dec] = on_sky([middle[0] - pixels[0], middle[1] + pixels[1]]);
    with_cards(night, &[("CRVAL1", ra), ("CRVAL2", dec)])
}

fn raw() -> Night {
    let mut night = Night {
        pointing: None,
        detector: Some(Detector::default()),
        pixel_type: PixelType::U16,
        saturation: Some(60_000.0),
        ..field("cluster", 9, 1)
    };
    night.frames[4].trail = Some(Trail { peak: 500.0, line: [[0.0, 80.0], [399.0, 310.0]] });
    // The mount knows its pointing to about an arcminute.
    with_cards(night, &[("RA", POINTING.ra + 0.02), ("DEC", POINTING.dec - 0.01)])
}

fn visit(number: u8) -> (String, Night) {
    let (mut night, k) = (field("deep", 6, 1 + u64::from(number)), f64::from(number));
    night.start += (7 * i64::from(number)).days();
    for frame in &mut night.frames {
        frame.shift[0] += 12.0 * k;
        frame.rotation += [0.0, 180.0, 7.0][usize::from(number)];
        for value in [&mut frame.exposure_time, &mut frame.scale, &mut frame.sky] {
            *value *= 1.0 + k / 2.0;
        }
    }
    (format!("archive/{}", night.start.date()), mispointed(night, [2.0 * k, -k]))
}

fn band(number: u8) -> (String, Night) {
    let mut night = field("cluster", 5, 1 + u64::from(number));
    night.start += i64::from(number).hours();
    night.filter = ["g", "r", "i"][usize::from(number)].into();
    for (index, star) in night.stars.iter_mut().enumerate() {
        star.flux *= 10f64.powf(-0.4 * over_r(index)[usize::from(number)]);
    }
    night.frames.iter_mut().for_each(|frame| frame.shift[1] += 5.0 * f64::from(number));
    (format!("frames/{}", night.filter), night)
}

/// A star's magnitudes in g, r and i, less that in r.
fn over_r(star: usize) -> [f64; 3] {
    let g_minus_r = 0.2 + 0.1 * (star % 11) as f64;
    [g_minus_r, 0.0, -0.4 * g_minus_r]
}

fn panel(number: u8) -> (String, Night) {
    const STEP_PX: usize = 320;
    let sky = Size::new(SIZE.width + 2 * STEP_PX, SIZE.height + STEP_PX);
    let mut night = field("wide", 4, 1 + u64::from(number));
    night.stars = random_stars(sky, sky.area() / PIXELS_PER_STAR, STAR_ADU, 1);
    let [x, y] = sky.rect().centre();
    night.galaxies = vec![diffuse([x, y], 3e6, 40.0, 0.5)];
    night.start += (10 * i64::from(number)).minutes();
    let [column, row] = [number % 3, number / 3].map(f64::from);
    for frame in &mut night.frames {
        frame.shift[0] -= column * STEP_PX as f64;
        frame.shift[1] -= row * STEP_PX as f64;
    }
    let error = [column - 1.0, 1.0 - 2.0 * row];
    (format!("panels/{}", number + 1), mispointed(night, error))
}

fn diffuse([x, y]: [f64; 2], flux: f64, size: f64, ellipticity: f64) -> Galaxy {
    Galaxy { x, y, flux, profile: Profile::Exponential, size, ellipticity, angle: 25.0 }
}

/// Its truth has the comet as a galaxy, where the first frame shows it.
fn comet_field() -> Night {
    let mut night = field("comet", 12, 1);
    night.frames.iter_mut().for_each(|frame| frame.exposure_time = 300.0);
    night.galaxies = vec![diffuse([230.0, 185.0], 6e4, 1.5, 0.0)];
    night
}

fn write_comet_frame(night: &Night, frame: usize, folder: &Path) -> Result<(), fits_io::Error> {
    const ARCSECONDS_PER_HOUR: [f64; 2] = [90.0, 45.0];
    let hours = frame as f64 * night.frames[frame].exposure_time / 3600.0;
    let [east, north] = ARCSECONDS_PER_HOUR.map(|rate| rate * hours / POINTING.pixel_scale);
    let mut moved = night.clone();
    moved.galaxies[0].x -= east;
    moved.galaxies[0].y += north;
    moved.write_frame(folder, frame).map(drop)
}

fn survey() -> Night {
    let mut night = field("tile", 6, 1);
    for frame in &mut night.frames {
        let zero_point = ZERO_POINT + 2.5 * frame.scale.log10();
        frame.cards.push(("MAGZP".into(), format!("{zero_point:.4}")));
    }
    night
}

/// With a bright column that only its weight map marks.
fn write_survey_frame(night: &Night, frame: usize, folder: &Path) -> Result<(), fits_io::Error> {
    const BAD_COLUMN: usize = 123;
    let sky = night.frames[frame].sky;
    let weight = (night.gain * night.gain / (sky * night.gain + night.read_noise.powi(2))) as f32;
    let mut weights = vec![weight; SIZE.area()];
    let mut image = Vec::from_iter(night.render(frame).iter().map(|adu| adu - sky as f32));
    for index in (BAD_COLUMN..SIZE.area()).step_by(SIZE.width) {
        (image[index], weights[index]) = (image[index] + 40.0, 0.0);
    }
    let path = folder.join(night.file_name(frame));
    fits_io::write_image(&path, &night.header(frame), SIZE, &image)?;
    fits_io::write_image(path.with_extension("weight.fits"), &Default::default(), SIZE, &weights)
}

fn star_table(stars_in_r: &[Star]) -> String {
    let row = |(index, star): (usize, &Star)| {
        let [ra, dec] = on_sky([star.x, star.y]);
        let [g, r, i] = over_r(index).map(|more| ZERO_POINT - 2.5 * star.flux.log10() + more);
        format!("{ra:.7},{dec:.7},{g:.4},{r:.4},{i:.4}\n")
    };
    let rows: String = stars_in_r.iter().enumerate().map(row).collect();
    format!("ra,dec,gmag,rmag,imag\n{rows}")
}

/// Right ascension and declination in degrees, by the tangent projection.
fn on_sky([x, y]: [f64; 2]) -> [f64; 2] {
    let (middle, radians) = (SIZE.rect().centre(), (POINTING.pixel_scale / 3600.0).to_radians());
    let (east, north) = ((middle[0] - x) * radians, (y - middle[1]) * radians);
    let (sin, cos) = POINTING.dec.to_radians().sin_cos();
    let outward = cos - north * sin;
    let dec = (sin + north * cos).atan2(east.hypot(outward));
    [POINTING.ra + east.atan2(outward).to_degrees(), dec.to_degrees()]
}
