//! A whole night, unattended.

mod catalogs;
mod damage;
mod faults;
mod fuzz;
mod grouping;
mod init;
mod inputs;
mod lanes;
mod morning;
mod notices;
mod odd_files;
mod reruns;
mod usage;

use std::fs;
use std::time::SystemTime;

use jiff::ToSpan;
use pixels::Size;
use simulate::{Night, Pointing};

use crate::harness::Sandbox;

const STACKS: [&str; 6] = ["M31_g", "M31_r", "M33_g", "M33_r", "NGC_253_g", "NGC_253_r"];

/// Four small frames of one field, whose stack is field_R.
fn small_night() -> Night {
    Night::field(Size::new(192, 192), 4, 1)
}

/// A sandbox whose pipeline.toml stacks raw/.
fn observatory() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("pipeline.toml", "[input]\nframes = \"raw\"\n");
    sandbox
}

/// An observatory with the frames of `night` in raw/.
fn observed(night: &Night) -> Sandbox {
    let sandbox = observatory();
    sandbox.write_night("raw", night);
    sandbox
}

/// Three fields in two filters, five frames each, as raw/0001.fits to raw/0030.fits.
///
/// OBJECT is numbered by frame, and the third frame is under cloud.
fn whole_night() -> Sandbox {
    let (sandbox, mut number) = (observatory(), 0);
    fs::create_dir(sandbox.path("raw")).unwrap();
    for (field, object) in (0..).zip(["M31", "M33", "NGC 253"]) {
        for (visit, filter) in (2 * field..).zip(["g", "r"]) {
            let mut night = Night::field(Size::new(192, 192), 5, 1 + field as u64);
            night.pointing = Some(Pointing { ra: 10.0 + f64::from(field), ..Pointing::default() });
            (night.seed, night.filter) = (visit as u64, filter.into());
            night.start += visit.hours();
            for (i, frame) in (number + 1..).zip(&mut night.frames) {
                frame.cards.push(("OBJECT".into(), format!("{object}_{i:03}")));
                frame.scale = if i == 3 { 0.0 } else { frame.scale };
            }
            for path in sandbox.write_night("camera", &night) {
                number += 1;
                fs::rename(path, sandbox.path(&format!("raw/{number:04}.fits"))).unwrap();
            }
        }
    }
    sandbox
}

/// Gives the frames of `night` a value each for `key`, in turn. An empty one removes the card.
fn with_cards(mut night: Night, key: &str, values: &[&str]) -> Night {
    for (frame, value) in night.frames.iter_mut().zip(values.iter().cycle()) {
        frame.cards.push((key.into(), value.to_string()));
    }
    night
}

impl Sandbox {
    /// The names of the FITS files in `folder`, without their ending.
    fn stacks(&self, folder: &str) -> Vec<String> {
        let stem = |name: String| Some(name.strip_suffix(".fits")?.to_owned());
        self.list(folder).into_iter().filter_map(stem).collect()
    }

    fn modified(&self, name: &str) -> SystemTime {
        fs::metadata(self.path(name)).unwrap().modified().unwrap()
    }

    fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    /// The bits of a stack's image, VAR, NUSED, MASK and PSF.
    fn pixels(&self, name: &str) -> Vec<u32> {
        let bits = |hdu| Vec::from_iter(self.image(name, hdu).values().iter().map(|v| v.to_bits()));
        (0..5).flat_map(bits).collect()
    }

    /// The number of frames that the report `name` lists as used, and as set aside.
    fn tally(&self, name: &str) -> (usize, usize) {
        let report = self.json(name);
        let frames = report["frames"].as_array().unwrap();
        let used = frames.iter().filter(|frame| frame["used"] == true).count();
        (used, frames.len() - used)
    }
}
