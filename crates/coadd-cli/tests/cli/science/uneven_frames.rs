//! Frames whose transparency, sky, noise and seeing vary over the detector.

use fits_io::{Format, HduChoice, Header, Plane, Writer};
use pixels::Size;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use simulate::{Exposure, Night, Star, star_grid};

use super::{Stack, finite};
use crate::harness::Sandbox;

pub(super) const FIELD: Size = Size::new(640, 512);
pub(super) const BRIGHT_FLUX: f64 = 2e5;
/// Stars are drawn with widths that are multiples of this, in pixels.
const SIGMA_STEP: f64 = 0.05;

/// One place of one frame.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The factors on the stars and on the sky.
    pub clear: f64,
    pub sky: f64,
    /// Noise beyond that of the photons and the readout, in ADU.
    pub extra_rms: f64,
    /// Added in quadrature to the stars' sigma, in pixels.
    pub blur: f64,
}

pub(super) const EVEN: Place = Place { clear: 1.0, sky: 1.0, extra_rms: 0.0, blur: 0.0 };

pub(super) type Places<'a> = &'a dyn Fn(usize, [f64; 2]) -> Place;

/// A frame, and the variance of each pixel without and with the stars' photon noise.
#[derive(Clone)]
pub(super) struct Rendered {
    pub header: Header,
    pub values: Vec<f32>,
    pub sky_variance: Vec<f32>,
    pub variance: Vec<f32>,
}

/// From 0 to 1, with features about 300 px across that differ from frame to frame.
pub(super) fn cover(frame: usize, [x, y]: [f64; 2]) -> f64 {
    let phase = 1.7 * frame as f64;
    0.5 + 0.25
        * ((x / 110.0 + y / 300.0 + phase).sin() + (y / 95.0 - x / 400.0 + 2.0 * phase).cos())
}

pub(super) fn cloud(depth: f64, frame: usize, at: [f64; 2]) -> Place {
    Place {
        clear: 1.0 - depth * cover(frame, at),
        sky: 1.0 + 0.3 * depth * cover(frame, at),
        ..EVEN
    }
}

/// Dithered frames of about 250 bright stars, in seeing that differs from one to the next.
pub(super) fn night(frames: usize, seed: u64) -> Night {
    let exposure =
        |k: usize| Exposure { sigma: 1.3 + 0.12 * (k * 3 % 8) as f64, ..Exposure::default() };
    let stars = star_grid(FIELD, 32.0, &[BRIGHT_FLUX], seed);
    Night {
        size: FIELD,
        seed,
        stars,
        frames: (0..frames).map(exposure).collect(),
        ..Night::default()
    }
    .dithered(6.0, 0.0)
}

impl Sandbox {
    /// Writes `night` to `raw`, with the conditions of these `places`.
    pub(super) fn write_uneven(&self, night: &Night, places: Places<'_>) {
        self.write_each(night, places, |name, frame| self.write_planes(name, frame, &[]));
    }

    /// The same, but `write` gets each frame with the name of its file.
    pub(super) fn write_each(
        &self,
        night: &Night,
        places: Places<'_>,
        write: impl Fn(&str, &Rendered),
    ) {
        let blank = Night { stars: Vec::new(), noise: false, ..night.clone() };
        for (index, path) in self.write_night("raw", &blank).iter().enumerate() {
            let header = fits_io::open(path, &HduChoice::Auto).unwrap()[0].header().clone();
            write(
                &format!("raw/{}", path.file_name().unwrap().display()),
                &render(night, index, header, places),
            );
        }
    }

    /// Writes a `frame`, and further `planes` as extensions with their names and headers.
    pub(super) fn write_planes(
        &self,
        name: &str,
        frame: &Rendered,
        planes: &[(&str, &Header, &[f32])],
    ) {
        let all = Vec::from_iter(
            [("SCI", &frame.header, &frame.values[..])].into_iter().chain(planes.iter().copied()),
        );
        let plane = |&(name, ..): &(_, _, _)| Plane {
            extname: Some(name),
            size: FIELD,
            format: Format::F32,
            header_cards: 80,
        };
        let writer =
            Writer::create(self.path(name), &Vec::from_iter(all.iter().map(plane))).unwrap();
        for (index, (.., values)) in all.iter().enumerate() {
            writer.write(index, FIELD.rect(), values).unwrap();
        }
        let headers = Vec::from_iter(all.iter().map(|&(_, header, _)| header.clone()));
        writer.finish(&headers, &[]).unwrap().commit().unwrap();
    }
}

fn render(night: &Night, index: usize, header: Header, places: Places<'_>) -> Rendered {
    let exposure = &night.frames[index];
    let mut random = Pcg64Mcg::seed_from_u64(1000 * night.seed + index as u64);
    let mut frame =
        Rendered { header, values: Vec::new(), sky_variance: Vec::new(), variance: Vec::new() };
    for ((x, y), light) in FIELD.rect().pixels().zip(starlight(night, index, places)) {
        let place = places(index, [x as f64, y as f64]);
        let (light, sky) = (f64::from(light) * place.clear, exposure.sky * place.sky);
        let sky_variance =
            sky / night.gain + (night.read_noise / night.gain).powi(2) + place.extra_rms.powi(2);
        let variance = sky_variance + light / night.gain;
        let value = light + sky + variance.sqrt() * random.sample::<f64, _>(StandardNormal);
        frame.values.push(value.min(night.saturation.unwrap_or(f64::INFINITY)) as f32);
        frame.sky_variance.push(sky_variance as f32);
        frame.variance.push(variance as f32);
    }
    frame
}

fn starlight(night: &Night, index: usize, places: Places<'_>) -> Vec<f32> {
    let exposure = &night.frames[index];
    let steps = |star: &Star| {
        let blur = places(index, night.position(index, [star.x, star.y])).blur;
        (exposure.sigma.hypot(blur) / SIGMA_STEP).round() as usize
    };
    let mut stars = night.stars.clone();
    stars.sort_by_key(steps);
    let mut light = vec![0.0; FIELD.area()];
    for alike in stars.chunk_by(|a, b| steps(a) == steps(b)) {
        let sigma = steps(&alike[0]) as f64 * SIGMA_STEP;
        let frames = vec![Exposure { sigma, sky: 0.0, ..exposure.clone() }];
        let part = Night {
            size: FIELD,
            stars: alike.to_vec(),
            frames,
            noise: false,
            moffat_beta: night.moffat_beta,
            ..Night::default()
        };
        light.iter_mut().zip(part.render(0)).for_each(|(sum, own)| *sum += own);
    }
    light
}

impl Stack {
    /// Where a point of the sky of `night` lies in the stack.
    pub(super) fn place(&self, night: &Night, star: &Star) -> [f64; 2] {
        night.position(self.reference(), [star.x, star.y])
    }

    /// The flux of each star of `night` over its true flux in the reference frame, less 1.
    #[track_caller]
    pub(super) fn flux_errors(&self, night: &Night) -> Vec<f64> {
        let scale = night.frames[self.reference()].scale;
        finite(
            night
                .stars
                .iter()
                .map(|star| self.flux(self.place(night, star), 11.0) / (scale * star.flux) - 1.0),
        )
    }

    /// One pixel of a `plane`.
    pub(super) fn at(plane: &pixels::InMemory, x: usize, y: usize) -> f64 {
        plane.values()[FIELD.rect().index(x, y)].into()
    }
}
