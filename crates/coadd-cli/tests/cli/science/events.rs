//! What moves, varies or crosses is listed, and a trail is removed from two frames.

use serde_json::Value;
use simulate::{Galaxy, Night, Pointing, Star, Trail};

use super::{
    SEEDS, Stack, assert_within, even_night, extremes, largest, light_of, stack_of, stack_with,
};
use crate::harness::Sandbox;

const REFERENCE: &str = "align.reference=raw/frame-001.fits";
const TRAIL: [[f64; 2]; 2] = [[0.0, 70.0], [399.0, 230.0]];

fn night(seed: u64, count: usize) -> Night {
    let mut night = Night { seed, pointing: Some(Pointing::default()), ..even_night(count, 2e4) };
    night.frames.iter_mut().for_each(|frame| frame.cosmic_rays = 10);
    night.dithered(6.0, 0.0)
}

/// The light in one `frame` of a source at a `place` on the sky.
fn source(night: &Night, frame: usize, place: [f64; 2], flux: f64, sigma: f64) -> Vec<f32> {
    let [x, y] = night.position(frame, place);
    light_of(vec![Star { x, y, flux }], sigma)
}

/// The stack's one event, which must be of this `kind`: its place from 0, and its frames' numbers.
#[track_caller]
fn only_event(stack: &Stack, kind: &str) -> ([f64; 2], Vec<usize>) {
    let [event] = &stack.report["events"].as_array().unwrap()[..] else {
        panic!("{}", stack.report["events"])
    };
    assert_eq!(event["kind"], kind);
    let index =
        |path: &Value| stack.frames().iter().position(|frame| frame["path"] == *path).unwrap();
    let frames = event["frames"].as_array().unwrap().iter().map(index).collect();
    (["x", "y"].map(|axis| event[axis].as_f64().unwrap() - 1.0), frames)
}

#[track_caller]
fn assert_near(pixels: f64, [x, y]: [f64; 2], truth: [f64; 2]) {
    assert!((x - truth[0]).hypot(y - truth[1]) < pixels, "({x}, {y}) is not near {truth:?}");
}

#[test]
fn a_comet_and_an_asteroid_are_listed_whatever_clips_them() {
    let methods = ["stack.method=clipped", "stack.method=median", "stack.restore=false"];
    for (seed, method) in SEEDS.zip(methods) {
        for (rate, flux, sigma) in [(5.0, 1e5, 2.5), (22.0, 2500.0, 1.5)] {
            let (night, at) = (night(seed, 8), |frame: f64| [100.0 + rate * frame, 145.0]);
            let light = |frame| Some(source(&night, frame, at(frame as f64), flux, sigma));
            let stack = stack_with(&night, &[REFERENCE, method], light);
            let (place, frames) = only_event(&stack, "moved");
            assert_near(1.5, place, at(3.5));
            assert!(frames.len() >= 6, "{frames:?}");
            assert!(stack.codes().contains(&"moving-source"));
        }
    }
}

#[test]
fn a_flare_an_eclipse_and_a_new_star_are_listed_with_their_frames() {
    for seed in SEEDS {
        let night = night(seed, 8);
        let star = [night.stars[20].x, night.stars[20].y];
        for (place, flux, when) in
            [(star, 4e4, vec![3]), (star, -1.4e4, vec![4, 5]), ([185.0, 145.0], 3e3, vec![6])]
        {
            let change = |frame| {
                let light = source(&night, frame, place, f64::abs(flux), 1.5).into_iter();
                when.contains(&frame)
                    .then(|| light.map(|value| value * f64::signum(flux) as f32).collect())
            };
            let stack = stack_with(&night, &[REFERENCE], change);
            let (found, frames) = only_event(&stack, "varied");
            assert_near(0.5, found, place);
            assert_eq!((frames, stack.codes()), (when, vec!["variable-source"]));

            // North is +y and east is −x, at 0.4 arcseconds a pixel from the middle.
            let sky = ["ra", "dec"].map(|key| stack.report["events"][0][key].as_f64().unwrap());
            let east = (sky[0] - 150.0) * 30f64.to_radians().cos() * 9000.0;
            assert_near(0.6, [199.5 - east, 159.5 + (sky[1] - 30.0) * 9000.0], place);
        }
    }
}

#[test]
fn a_new_star_is_listed_on_a_galaxy_and_beside_a_bright_star() {
    for seed in SEEDS {
        let (mut on_galaxy, mut beside_star) = (night(seed, 10), night(seed, 10));
        let ([x, y], place) = ([185.0, 145.0], [192.0, 145.0]);
        on_galaxy.galaxies = vec![Galaxy { x, y, flux: 1e6, size: 7.0, ..Galaxy::default() }];
        beside_star.stars.push(Star { x, y, flux: 3e5 });
        for mut night in [on_galaxy, beside_star] {
            // A ray on the source would hide it in that frame.
            night.frames.iter_mut().for_each(|frame| frame.cosmic_rays = 0);
            let light = |frame| (frame > 7).then(|| source(&night, frame, place, 3e4, 1.5));
            let (found, frames) = only_event(&stack_with(&night, &[REFERENCE], light), "varied");
            assert_near(1.0, found, place);
            assert_eq!(frames, [8, 9]);
        }
    }
}

#[test]
fn a_trail_is_listed_without_a_notice_and_rays_are_not_listed() {
    for (seed, peak) in SEEDS.zip([50.0, 400.0, 8000.0]) {
        let mut night = night(seed, 7);
        night.frames[0].trail = Some(Trail { peak, line: TRAIL });
        let stack = stack_of(&night, &[REFERENCE]);
        let (place, frames) = only_event(&stack, "crossed");
        assert!(night.frames[0].trail.unwrap().distance(place) < 3.0);
        assert_eq!((frames, stack.codes()), (vec![0], Vec::new()));
    }
}

#[test]
fn a_trail_is_removed_from_one_of_two_frames() {
    for (seed, peak) in SEEDS.zip([35.0, 400.0, 8000.0]) {
        let mut night = Night { seed, ..even_night(2, 4e4) }.dithered(6.0, 0.0);
        let (struck, trail) = (seed as usize % 2, Trail { peak, line: TRAIL });
        night.frames[struck].trail = Some(trail);
        night.frames[1 - struck].sigma = 2.2;
        let stack = stack_of(&night, &[REFERENCE]);
        let inner = |[x, y]: [f64; 2]| (10.0..390.0).contains(&x) && (10.0..310.0).contains(&y);
        assert!(largest(&stack.empty_sky(&night, inner)) < 5.5);
        let on_trail = stack
            .empty_sky(&night, |at| inner(at) && trail.distance(night.position(struck, at)) < 2.0);
        assert!((on_trail.iter().sum::<f64>() / on_trail.len() as f64).abs() < 0.15);
        // A star that the edge of the mask cuts is a mix of two PSFs.
        for at in night.stars.iter().map(|star| [star.x, star.y]) {
            let used =
                extremes(stack.ring(at, 0.0, 5.0).map(|i| f64::from(stack.used.values()[i])));
            assert_within(if used[0] == used[1] { 0.03 } else { 0.06 }, stack.flux(at, 9.0), 4e4);
        }
        assert_eq!(only_event(&stack, "crossed").1, [struck]);
    }
}

#[test]
fn stars_that_a_cloud_dims_are_no_events() {
    let (sandbox, night) = (Sandbox::new(), night(1, 7));
    sandbox.write_edited(&night, |frame, values, _| {
        let dimmed = values.chunks_mut(400).filter(|_| frame == 2).flat_map(|row| &mut row[..150]);
        dimmed.for_each(|value| *value = 1000.0 + 0.4 * (*value - 1000.0));
    });
    // The edit dims the sky's noise too, to less than the gain allows.
    let corrected = vec!["gain-contradicted", "noise-below-gain"];
    let left = vec!["gain-contradicted", "patchy-cloud", "noise-below-gain", "simpler-weights"];
    for (local, codes) in [(true, corrected), (false, left)] {
        let stack = sandbox.stack("raw", &[&format!("weights.local={local}")]);
        assert_eq!(stack.report["events"], Value::Array(Vec::new()));
        assert_eq!(stack.codes(), codes);
    }
}

#[test]
fn the_page_has_a_picture_of_each_event() {
    let (sandbox, mut night) = (Sandbox::new(), night(1, 6));
    night.frames[4].trail = Some(Trail { peak: 300.0, line: TRAIL });
    sandbox.write_edited(&night, |frame, values, _| {
        let light = source(&night, frame, [90.0 + 9.0 * frame as f64, 225.0], 9e3, 1.5);
        values.iter_mut().zip(light).for_each(|(value, light)| *value += light);
    });
    std::fs::write(
        sandbox.path("p.toml"),
        "[input]\nframes = [\"raw\"]\n[output]\ndir = \"out\"\n",
    )
    .unwrap();
    sandbox.run("run p.toml").succeeds();
    let page = std::fs::read_to_string(sandbox.path("out/field_R.html")).unwrap();
    let figures = Vec::from_iter(page.split("<figure><img").skip(1));
    assert_eq!(figures.len(), 2);
    for (figure, caption) in figures.into_iter().zip(["Moved at x", "Crossed at x"]) {
        assert!(figure.contains("base64,iVBORw0KGgo") && figure.contains(caption), "{caption}");
    }
}

#[test]
fn frames_without_times_are_taken_in_order_of_name() {
    let (sandbox, night) = (Sandbox::new(), night(2, 8));
    sandbox.write_edited(&night, |frame, values, header| {
        header.retain(|key| !key.starts_with("DATE") && !key.starts_with("MJD"));
        let light = source(&night, frame, [90.0 + 15.0 * frame as f64, 225.0], 9e3, 1.5);
        values.iter_mut().zip(light).for_each(|(value, light)| *value += light);
    });
    assert_eq!(only_event(&sandbox.stack("raw", &[]), "moved").1, Vec::from_iter(0..8));
}

#[test]
fn what_is_fixed_on_the_detector_is_no_variable_star() {
    let glint = light_of(vec![Star { x: 185.0, y: 145.0, flux: 8e3 }], 1.5);
    let stack = stack_with(&night(3, 8).dithered(12.0, 0.0), &[], |_| Some(glint.clone()));
    assert_eq!(stack.report["events"], Value::Array(Vec::new()));
}

#[test]
fn the_afterglow_of_a_bright_star_is_no_event() {
    for seed in SEEDS {
        let (mut night, place) = (night(seed, 8).dithered(25.0, 0.0), [185.0, 145.0]);
        night.stars.push(Star { x: place[0], y: place[1], flux: 5e5 });
        let glow = |frame: usize| Some(source(&night, frame.checked_sub(1)?, place, 5e3, 1.5));
        let stack = stack_with(&night, &[], glow);
        assert_eq!(stack.report["events"], Value::Array(Vec::new()));
    }
}
