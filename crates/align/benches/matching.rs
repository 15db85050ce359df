//! Time and accuracy of star matching, for lists of up to 800 stars.

#[path = "../tests/align/sky.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod sky;

use std::time::Instant;

use align::{Field, Transform, register};
use sky::Sky;

const FRAMES: u64 = 41;

fn main() {
    type Make = fn(u64) -> Sky;
    let skies: [(&str, Make); 5] = [
        ("even", |seed| Sky::even(seed, 2048, 1000)),
        ("crowded", |seed| Sky::even(seed, 256, 1000)),
        ("grid 2048", |seed| Sky::grid(seed, 2048)),
        ("grid 4096", |seed| Sky::grid(seed, 4096)),
        ("grid 8192", |seed| Sky::grid(seed, 8192)),
    ];
    println!(
        "{:<10} {:<14} {:>8} {:>10} {:>10}",
        "sky", "frame", "matched", "median ms", "worst px"
    );
    for (name, make) in skies {
        run(name, make, "in register", |_, _| Some(Transform::identity()));
        run(name, make, "dithered", |sky, k| Some(sky.motion(0.01 * k, 1.0, [k - 20.3, 7.1])));
        run(name, make, "any motion", |sky, _| Some(sky.any_motion(0.25)));
        run(name, make, "another field", |_, _| None);
    }
}

fn run(
    name: &str,
    make: fn(u64) -> Sky,
    case: &str,
    motion: fn(&mut Sky, f64) -> Option<Transform>,
) {
    let mut sky = make(0);
    let reference = sky.reference();
    let (mut times, mut errors) = (Vec::new(), Vec::new());
    for k in 1..=FRAMES {
        let truth = motion(&mut sky, k as f64);
        let stars = match &truth {
            Some(truth) => sky.list(truth),
            None => make(k).list(&Transform::identity()),
        };
        let start = Instant::now();
        let found = register(&reference, &Field::new(stars, sky.size), None);
        times.push(start.elapsed());
        let truth = truth.unwrap_or_else(Transform::identity);
        errors.extend(found.map(|found| sky.error(&found.transform, |place| truth.apply(place))));
    }
    times.sort();
    let median = times[times.len() / 2].as_secs_f64() * 1e3;
    let worst = errors.iter().copied().fold(0.0, f64::max);
    println!("{name:<10} {case:<14} {:>5}/{FRAMES} {median:>10.2} {worst:>10.4}", errors.len());
}
