//! What the stacks hold, against the truth of the frames that went in.

mod alignment;
mod amplifiers;
mod audit;
mod calibration;
mod catalogs;
mod checks;
mod conventions;
mod depth;
mod detection_image;
mod events;
mod extractor;
mod faults;
mod field;
mod grids;
mod hard_frames;
mod in_memory;
mod layouts;
mod library;
mod limits;
mod mosaics;
mod motion;
mod on_sky;
mod patterns;
mod planes;
mod products;
mod raw_frames;
mod real;
mod recipes;
mod refcat;
mod sky;
mod star_list;
mod uneven_frames;

use fits_io::{HduChoice, Header};
use pixels::{InMemory, Size, TileSource, stats};
use serde_json::Value;
use simulate::{Exposure, Night, Star, star_grid};

use crate::harness::Sandbox;
use checks::{extremes, finite, largest, median, rms};

const SIZE: Size = Size::new(400, 320);

/// The draws on which a kind of fault is tried.
const SEEDS: std::ops::Range<u64> = 1..4;

/// `count` like frames of isolated stars, each of `flux`.
fn even_night(count: usize, flux: f64) -> Night {
    let (stars, frames) = (star_grid(SIZE, 40.0, &[flux], 1), vec![Exposure::default(); count]);
    Night { size: SIZE, stars, frames, ..Night::default() }
}

/// A frame that holds `stars` of this `sigma`, and neither sky nor noise.
fn light_of(stars: Vec<Star>, sigma: f64) -> Vec<f32> {
    let frames = vec![Exposure { sigma, sky: 0.0, ..Exposure::default() }];
    Night { size: SIZE, stars, frames, noise: false, ..Night::default() }.render(0)
}

/// A stack, read back.
struct Stack {
    header: Header,
    report: Value,
    image: InMemory,
    variance: InMemory,
    used: InMemory,
    mask: InMemory,
}

impl Sandbox {
    /// Runs `coadd stack` with `arguments` and `settings`, each like `stack.method=mean`.
    #[track_caller]
    fn stack(&self, arguments: &str, settings: &[&str]) -> Stack {
        let settings: String = settings.iter().map(|setting| format!(" --set {setting}")).collect();
        self.run(&format!("stack {arguments} -o out/s.fits{settings}")).succeeds();
        self.read_stack("out/s")
    }

    fn read_stack(&self, name: &str) -> Stack {
        let file = format!("{name}.fits");
        let [image, variance, used, mask] = [0, 1, 2, 3].map(|hdu| self.image(&file, hdu));
        let header =
            fits_io::open(self.path(&file), &HduChoice::Index(0)).unwrap()[0].header().clone();
        Stack { header, report: self.json(&format!("{name}.json")), image, variance, used, mask }
    }

    /// Writes `night` to `raw`, with each frame's pixels and header passed through `edit`.
    fn write_edited(&self, night: &Night, edit: impl Fn(usize, &mut Vec<f32>, &mut Header)) {
        for (index, path) in self.write_night("raw", night).iter().enumerate() {
            let image = fits_io::open(path, &HduChoice::Auto).unwrap().remove(0);
            let (mut values, mut header) = (night.render(index), image.header().clone());
            edit(index, &mut values, &mut header);
            fits_io::write_image(path, &header, image.size(), &values).unwrap();
        }
    }

    /// Writes a frame of 16x16 pixels that has no header to speak of.
    fn write_bare<T: fits_io::Sample>(&self, name: &str, values: &[T; 256]) {
        fits_io::write_image(self.path(name), &Header::default(), Size::new(16, 16), values)
            .unwrap();
    }
}

#[track_caller]
fn stack_of(night: &Night, settings: &[&str]) -> Stack {
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", night);
    sandbox.stack("raw", settings)
}

/// The same with `extra` light in some frames.
#[track_caller]
fn stack_with(
    night: &Night,
    settings: &[&str],
    extra: impl Fn(usize) -> Option<Vec<f32>>,
) -> Stack {
    let sandbox = Sandbox::new();
    sandbox.write_edited(night, |frame, values, _| {
        values
            .iter_mut()
            .zip(extra(frame).unwrap_or_default())
            .for_each(|(value, light)| *value += light);
    });
    sandbox.stack("raw", settings)
}

impl Stack {
    /// Of its notices.
    fn codes(&self) -> Vec<&str> {
        let notices = self.report["notices"].as_array().unwrap();
        notices.iter().map(|notice| notice["code"].as_str().unwrap()).collect()
    }

    fn card(&self, key: &str) -> f64 {
        self.header.number(key).unwrap_or_else(|| panic!("no {key}"))
    }

    fn frames(&self) -> &[Value] {
        self.report["frames"].as_array().unwrap()
    }

    /// A number for each frame.
    fn column(&self, key: &str) -> Vec<f64> {
        self.frames().iter().map(|frame| frame[key].as_f64().unwrap_or(f64::NAN)).collect()
    }

    /// The index of the reference frame.
    fn reference(&self) -> usize {
        self.frames().iter().position(|frame| frame["path"] == self.report["reference"]).unwrap()
    }

    /// The index and the reason of each frame that was set aside.
    fn set_aside(&self) -> Vec<(usize, &str)> {
        let reasons = self.frames().iter().map(|frame| frame["reason"].as_str()).enumerate();
        reasons.filter_map(|(index, reason)| Some((index, reason?))).collect()
    }

    #[track_caller]
    fn assert_warns(&self, text: &str) {
        let warnings = self.report["warnings"].to_string();
        assert!(warnings.contains(text), "no {text:?} in {warnings}");
    }

    #[track_caller]
    fn bits(&self) -> Vec<u32> {
        assert!(self.image.values().iter().any(|value| value.is_finite()), "the stack is blank");
        let planes = [&self.image, &self.variance, &self.used, &self.mask];
        planes.into_iter().flat_map(|plane| plane.values()).map(|value| value.to_bits()).collect()
    }

    /// The indices of the pixels from `inner` to `outer` pixels away from a point.
    fn ring(&self, [x, y]: [f64; 2], inner: f64, outer: f64) -> impl Iterator<Item = usize> {
        let size = self.image.size();
        let near = pixels::Rect::new(x as usize, y as usize, 1, 1).grown(outer as usize + 1, size);
        (near.rows().flat_map(move |j| near.columns().map(move |i| (i, j))))
            .filter(move |&(i, j)| (inner..outer).contains(&(i as f64 - x).hypot(j as f64 - y)))
            .map(move |(i, j)| size.rect().index(i, j))
    }

    /// The sum within `radius` of a point, over the median of a ring beyond it.
    fn flux(&self, at: [f64; 2], radius: f64) -> f64 {
        let value = |index: usize| f64::from(self.image.values()[index]);
        let ring = self.ring(at, radius + 1.0, radius + 6.0).map(value).filter(|v| v.is_finite());
        let sky = stats::median(&mut Vec::from_iter(ring)).unwrap_or(f64::NAN);
        self.ring(at, 0.0, radius).map(|index| value(index) - sky).sum()
    }

    /// The summed flux of the stars of `night` over their true flux in the reference frame.
    fn flux_ratio(&self, night: &Night, radius: f64) -> f64 {
        let reference = self.reference();
        let measured = night
            .stars
            .iter()
            .map(|star| self.flux(night.position(reference, [star.x, star.y]), radius));
        let truth: f64 = night.stars.iter().map(|star| star.flux).sum();
        measured.sum::<f64>() / truth / night.frames[reference].scale
    }

    /// The image over the root of its variance, at the pixels that `wanted` accepts and that are
    /// far from the stars of `night`. There must be some, and all must have data.
    #[track_caller]
    fn empty_sky(&self, night: &Night, wanted: impl Fn([f64; 2]) -> bool) -> Vec<f64> {
        let (mut free, width) = (vec![true; self.image.size().area()], self.image.size().width);
        for star in &night.stars {
            let at = night.position(self.reference(), [star.x, star.y]);
            self.ring(at, 0.0, 14.0).for_each(|index| free[index] = false);
        }
        let sigmas = (0..free.len())
            .filter(|&i| free[i] && wanted([(i % width) as f64, (i / width) as f64]))
            .map(|i| {
                f64::from(self.image.values()[i]) / f64::from(self.variance.values()[i]).sqrt()
            });
        finite(sigmas)
    }
}

#[track_caller]
fn assert_within(share: f64, value: f64, truth: f64) {
    assert!((value / truth - 1.0).abs() <= share, "{value} is not within {share} of {truth}");
}

/// The byte at which the first pixels of a FITS `file` start.
fn data_start(file: &[u8]) -> usize {
    let cards = file.chunks(80).position(|card| card.trim_ascii_end() == b"END").unwrap() + 1;
    (80 * cards).next_multiple_of(2880)
}
