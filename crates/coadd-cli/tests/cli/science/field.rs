//! Cloud, shadows, focus and noise that vary over the field; and short and long exposures.

use pixels::FWHM_PER_SIGMA;
use simulate::{Exposure, Night, random_stars, star_grid};

use super::uneven_frames::{BRIGHT_FLUX, EVEN, FIELD, Place, Places, cloud, cover, night};
use super::{SEEDS, Stack, assert_within, extremes, largest, median, rms};
use crate::harness::Sandbox;

const WIDTH: f64 = FIELD.width as f64;

#[track_caller]
fn stack_under(night: &Night, places: Places<'_>, settings: &[&str]) -> Stack {
    let sandbox = Sandbox::new();
    sandbox.write_uneven(night, places);
    sandbox.stack("raw", settings)
}

/// Over the left third of three frames of eight.
fn shadow(left: f64) -> impl Fn(usize, [f64; 2]) -> Place {
    move |frame, [x, _]| match frame % 3 == 1 && x < WIDTH / 3.0 {
        true => Place { clear: left, sky: left, ..EVEN },
        false => EVEN,
    }
}

impl Stack {
    #[track_caller]
    fn assert_true_to(&self, night: &Night) {
        let worst = largest(&self.flux_errors(night));
        assert!(worst < 0.01, "a star is off by {worst}");
        let is_inside = |[x, y]: [f64; 2]| x.min(y) > 14.0 && x < WIDTH - 14.0 && y < 498.0;
        assert_within(0.04, rms(&self.empty_sky(night, is_inside)), 1.0);
    }

    fn cloudy_frames(&self) -> Vec<usize> {
        let transparency = self.column("transparency");
        (0..transparency.len()).filter(|&frame| transparency[frame] < 1.0).collect()
    }
}

#[test]
fn a_shadow_gets_no_weight_and_the_rest_of_its_frame_is_used() {
    for (seed, left) in SEEDS.zip([0.0, 0.05, 0.5]) {
        let night = night(8, seed);
        let stack = stack_under(&night, &shadow(left), &[]);
        stack.assert_true_to(&night);
        assert_eq!((stack.codes(), stack.cloudy_frames()), (Vec::new(), vec![1, 4, 7]));
        let used = |x| median((100..400).map(|y| Stack::at(&stack.used, x, y)));
        assert_eq!(
            [used(60), used(213), used(560)],
            [if left < 0.1 { 5.0 } else { 8.0 }, 5.0, 8.0]
        );
    }
}

#[test]
fn a_shadow_over_most_frames_or_a_small_corner_is_found_too() {
    let night = night(8, 1);
    let dark = Place { clear: 0.1, ..EVEN };
    let most = |frame, [x, _]: [f64; 2]| if frame > 2 && x < 200.0 { dark } else { EVEN };
    stack_under(&night, &most, &[]).assert_true_to(&night);
    let corner = |frame, [x, y]: [f64; 2]| if frame < 3 && x + y < 170.0 { dark } else { EVEN };
    stack_under(&night, &corner, &[]).assert_true_to(&night);
}

#[test]
fn thin_and_thick_cloud_leave_the_flux_and_the_sky_of_the_clear_frames() {
    for (seed, depth) in SEEDS.zip([0.15, 0.15, 0.6]) {
        let night = night(8, seed);
        let places = |frame: usize, at| if frame % 2 == 1 { cloud(depth, frame, at) } else { EVEN };
        let stack = stack_under(&night, &places, &[]);
        stack.assert_true_to(&night);
        assert_eq!((stack.codes(), stack.cloudy_frames()), (Vec::new(), vec![1, 3, 5, 7]));
    }
}

#[test]
fn frames_that_agree_are_clear_even_if_a_cloudy_one_is_brighter() {
    let mut night = night(6, 1);
    (2..6).for_each(|frame| night.frames[frame].scale = 1.0 - 0.04 * frame as f64);
    let places = |frame: usize, at| if frame < 2 { cloud(0.2, frame, at) } else { EVEN };
    let stack = stack_under(&night, &places, &["align.reference=raw/frame-004.fits"]);
    stack.assert_true_to(&night);
    assert_eq!(stack.cloudy_frames(), [0, 1]);
}

#[test]
fn a_cloudy_reference_gives_the_unit_of_a_clear_sky() {
    let night = night(8, 2);
    let covered = |frame: usize, at| Place {
        clear: if frame % 2 == 1 { 0.9 - 0.1 * cover(frame, at) } else { 1.0 },
        ..EVEN
    };
    stack_under(&night, &covered, &["align.reference=raw/frame-002.fits"]).assert_true_to(&night);
    stack_under(&night, &shadow(0.5), &["align.reference=raw/frame-002.fits"])
        .assert_true_to(&night);
}

#[test]
fn a_cloudy_reference_leaves_the_zero_point_to_the_clear_frames() {
    let (sandbox, night) = (Sandbox::new(), night(6, 1));
    sandbox.write_each(
        &night,
        &|frame, at| if frame < 4 { cloud(0.5, frame, at) } else { EVEN },
        |name, frame| {
            // As a pipeline fits it: to the typical star, which has lost a quarter under the cloud.
            let (mut frame, is_clear) =
                (frame.clone(), name.contains("005") || name.contains("006"));
            frame.header.set("MAGZERO", if is_clear { 25.0 } else { 24.69 }, "");
            sandbox.write_planes(name, &frame, &[]);
        },
    );
    let stack = sandbox.stack("raw", &["align.reference=raw/frame-001.fits"]);
    let truth = 25.0 + 2.5 * (1.0 + median(stack.flux_errors(&night))).log10();
    assert!((stack.card("MAGZERO") - truth).abs() < 0.01, "{} for {truth}", stack.card("MAGZERO"));
}

#[test]
fn a_moving_shadow_over_few_stars_leaves_their_flux() {
    for seed in SEEDS {
        let mut night = night(8, seed);
        night.stars = star_grid(FIELD, 68.0, &[BRIGHT_FLUX], seed);
        let edge = |frame: usize| 70.0 * frame as f64 - 170.0;
        let places = |frame, [x, _]: [f64; 2]| {
            if frame > 3 && x < edge(frame) { Place { clear: 0.05, ..EVEN } } else { EVEN }
        };
        stack_under(&night, &places, &[]).assert_true_to(&night);
    }
}

#[test]
fn a_cluster_of_variables_is_no_cloud() {
    let middle = |[x, y]: [f64; 2]| (x - 320.0).hypot(y - 256.0) < 100.0;
    // Each star lies alone in its square, which gives it a phase of its own.
    let pulsing = |frame: usize, at: [f64; 2]| {
        let [i, j] = at.map(|own| ((own - 20.0) / 32.0).floor());
        let phase = (37.0 * i * i + 91.0 * j + 13.0 * i * j) * (1.0 + frame as f64);
        Place { clear: if middle(at) { 1.0 + 0.35 * phase.sin() } else { 1.0 }, ..EVEN }
    };
    for seed in SEEDS {
        let mut night = night(8, seed);
        night.frames.iter_mut().for_each(|frame| frame.shift = [0.0; 2]);
        assert_eq!(stack_under(&night, &pulsing, &[]).cloudy_frames(), [0; 0]);
    }
}

#[test]
fn cloud_that_stays_in_the_stack_is_warned_of() {
    let stack = stack_under(&night(8, 1), &shadow(0.5), &["weights.local=false"]);
    assert!(stack.codes().contains(&"patchy-cloud") && stack.cloudy_frames().is_empty());
    assert_eq!(stack.report["local_weights"], false);
    let stack = stack_under(&night(6, 1), &|frame, at| cloud(0.4, frame, at), &[]);
    assert!(stack.codes().contains(&"no-clear-frames"));

    // A third of the stack has only the cloudy frame.
    let mut apart = night(5, 1);
    apart.frames[4].shift = [300.0, 0.0];
    let last = |frame: usize, at| if frame == 4 { cloud(0.3, frame, at) } else { EVEN };
    assert!(
        stack_under(&apart, &last, &["align.footprint=union"]).codes().contains(&"patchy-cloud")
    );

    // Hazy frames beside shadowed ones look like shadowed frames beside clear ones.
    let hazy = |frame: usize, at| {
        if frame % 3 == 1 { shadow(0.5)(frame, at) } else { Place { clear: 0.6, ..EVEN } }
    };
    assert!(stack_under(&night(8, 1), &hazy, &[]).codes().contains(&"no-clear-frames"));
}

#[test]
fn a_steady_night_has_the_bits_of_one_weight_for_each_frame() {
    for seed in SEEDS {
        let sandbox = Sandbox::new();
        sandbox.write_uneven(&night(6, seed), &|_, _| EVEN);
        assert!(
            sandbox.stack("raw", &[]).bits()
                == sandbox.stack("raw", &["weights.local=false"]).bits()
        );
    }
}

fn flipped(mut night: Night) -> Night {
    night.frames.iter_mut().step_by(2).for_each(|frame| frame.rotation = 180.0);
    night
}

#[test]
fn a_tilted_focus_and_a_flip_cost_the_stars_no_flux() {
    let night = flipped(night(8, 1));
    let tilt = |_, [x, _]: [f64; 2]| Place { blur: 2.0 * x / WIDTH, ..EVEN };
    stack_under(&night, &tilt, &[]).assert_true_to(&night);
}

#[test]
fn a_tilted_focus_in_a_crowd_is_no_cloud() {
    let mut night = flipped(night(6, 1));
    night.frames.iter_mut().for_each(|frame| frame.sigma = 1.0);
    (night.stars, night.moffat_beta) = (random_stars(FIELD, 4000, [1e3, 3e5], 1), Some(3.0));
    let stack = stack_under(&night, &|_, [x, _]| Place { blur: 1.6 * x / WIDTH, ..EVEN }, &[]);
    assert_eq!(stack.cloudy_frames(), [0; 0]);
}

#[test]
fn the_stack_gives_its_psf_from_place_to_place() {
    let (sandbox, mut night) = (Sandbox::new(), night(5, 1));
    night.frames.iter_mut().for_each(|frame| frame.sigma = 1.3);
    sandbox.write_uneven(&night, &|_, [x, _]| Place { blur: 1.5 * x / WIDTH, ..EVEN });
    sandbox.write("p.toml", "[input]\nframes = [\"raw\"]");
    sandbox.run("run p.toml").succeeds();
    assert!(sandbox.text("out/field_R.html").contains("Seeing: FWHM"));

    // Each row of the table has three doubles, an integer and the PSF.
    let (file, psf) = (sandbox.read("out/field_R.fits"), sandbox.image("out/field_R.fits", 4));
    let name = file.chunks(80).position(|card| card.starts_with(b"EXTNAME = 'PSFMESH")).unwrap();
    let header_end =
        name + file.chunks(80).skip(name).position(|card| card.starts_with(b"END     ")).unwrap();
    let rows =
        file[(80 * header_end + 80).next_multiple_of(2880)..].chunks(28 + 4 * psf.values().len());
    for row in rows.take(25) {
        let [x, _, fwhm] =
            [0, 8, 16].map(|at| f64::from_be_bytes(row[at..at + 8].try_into().unwrap()));
        let sigma = 1.3f64.hypot(1.5 * x / WIDTH);
        assert_within(0.04, fwhm, FWHM_PER_SIGMA * sigma);
        let pixels = row[28..].as_chunks().0.iter().map(|&bytes| f32::from_be_bytes(bytes));
        assert_within(
            0.08,
            extremes(pixels)[1],
            1.0 / (std::f64::consts::TAU * (sigma * sigma + 1.0 / 12.0)),
        );
    }
}

#[test]
fn each_half_of_the_field_rests_on_the_frames_that_are_quiet_there() {
    let mut night = flipped(night(8, 1));
    night.frames.iter_mut().for_each(|frame| frame.sigma = 1.5);
    let half =
        |_, [x, _]: [f64; 2]| Place { extra_rms: if x > WIDTH / 2.0 { 60.0 } else { 0.0 }, ..EVEN };
    let quiet = 1000.0 / night.gain + (night.read_noise / night.gain).powi(2);
    let best = 1.0 / (4.0 / quiet + 4.0 / (quiet + 3600.0));
    for method in ["stack.restore=true", "stack.restore=false"] {
        let stack = stack_under(&night, &half, &[method, "align.kernel=nearest"]);
        let is_far = |[x, y]: [f64; 2]| {
            (60.0..300.0).contains(&(x - WIDTH / 2.0).abs()) && (20.0..490.0).contains(&y)
        };
        assert_within(0.05, rms(&stack.empty_sky(&night, is_far)), 1.0);
        let variance =
            median((20..490).flat_map(|y| [20, 620].map(|x| Stack::at(&stack.variance, x, y))));
        // Trimming four quiet samples costs up to half of their weight.
        let most = if method.ends_with("true") { 1.06 } else { 2.0 };
        assert!((0.94..most).contains(&(variance / best)), "{method}: {variance} for {best}");
    }
}

#[test]
fn a_ray_goes_even_where_its_frame_has_most_of_the_weight() {
    let (sandbox, night) = (Sandbox::new(), night(7, 1));
    let places = |frame, [x, _]: [f64; 2]| Place {
        extra_rms: if frame > 0 && x < 300.0 { 70.0 } else { 0.0 },
        ..EVEN
    };
    sandbox.write_each(&night, &places, |name, frame| {
        let mut struck = frame.clone();
        (0..20)
            .filter(|_| name.contains("001"))
            .for_each(|k| struck.values[FIELD.rect().index(20, 30 + 20 * k)] += 5e3);
        sandbox.write_planes(name, &struck, &[]);
    });
    let stack = sandbox.stack("raw", &["align.reference=raw/frame-001.fits"]);
    assert!(
        largest(&stack.empty_sky(&night, |[x, y]| x == 20.0 && (20.0..490.0).contains(&y))) < 5.0
    );
}

#[test]
fn a_varied_field_has_the_same_bits_in_any_tiles() {
    let (sandbox, night) = (Sandbox::new(), flipped(night(8, 3)));
    let places = |frame, at: [f64; 2]| Place {
        blur: at[1] / 400.0,
        extra_rms: at[0] / 20.0,
        ..shadow(0.0)(frame, at)
    };
    sandbox.write_each(&night, &places, |name, frame| {
        sandbox.write_planes(name, frame, &[("VAR", &Default::default(), &frame.variance)]);
    });
    for method in ["stack.restore=true", "stack.restore=false"] {
        let usual = sandbox.stack("raw", &[method]);
        assert_eq!(usual.report["local_weights"], true);
        for [threads, memory] in
            [["run.threads=1", "run.memory=44MiB"], ["run.threads=5", "run.memory=48MiB"]]
        {
            assert!(
                sandbox.stack("raw", &[method, threads, memory]).bits() == usual.bits(),
                "{threads}"
            );
        }
    }
}

/// Four frames of 60 s in which a third of the stars saturate, and then some of 5 s.
fn long_and_short(short_frames: usize) -> Night {
    let mut night = night(4 + short_frames, 1);
    night.stars = star_grid(FIELD, 60.0, &[3e6, BRIGHT_FLUX, BRIGHT_FLUX], 1);
    night.saturation = Some(6e4);
    for (index, frame) in night.frames.iter_mut().enumerate() {
        let (seconds, sigma) = if index < 4 { (60.0, 1.4) } else { (5.0, 2.0) };
        let (scale, sky) = (seconds / 60.0, 1000.0 * seconds / 60.0);
        *frame = Exposure { exposure_time: seconds, sigma, scale, sky, ..frame.clone() };
    }
    night
}

#[test]
fn a_defocused_short_exposure_takes_over_no_star() {
    let mut night = long_and_short(1);
    night.frames[4].sigma = 3.4;
    let stack = stack_under(&night, &|_, _| EVEN, &["align.reference=raw/frame-001.fits"]);
    let at = stack.place(&night, &night.stars[0]);
    assert!(stack.ring(at, 0.0, 1.0).all(|index| stack.mask.values()[index] as u8 & 9 == 1));
    assert!(stack.card("SATURATE") < 6e4);
}

#[test]
fn a_lone_short_exposure_brings_no_ray_into_a_saturated_star() {
    let (sandbox, night) = (Sandbox::new(), long_and_short(1));
    let beside = |frame| night.position(frame, [night.stars[0].x + 11.0, night.stars[0].y]);
    sandbox.write_each(&night, &|_, _| EVEN, |name, frame| {
        let (mut frame, [x, y]) = (frame.clone(), beside(4).map(|at| at.round() as usize));
        frame.values[FIELD.rect().index(x, y)] += if name.contains("005") { 2e3 } else { 0.0 };
        sandbox.write_planes(name, &frame, &[]);
    });
    let stack = sandbox.stack("raw", &["align.reference=raw/frame-001.fits"]);
    let around = stack.ring(beside(0), 0.0, 2.5).map(|index| stack.image.values()[index]);
    // The ray would be 24,000 ADU, and the noise is 65.
    assert!(extremes(around.filter(|value| !value.is_nan()))[1] < 400.0);
}

#[test]
fn saturated_stars_come_whole_from_short_exposures_of_other_seeing() {
    let night = long_and_short(4);
    let stack = stack_under(&night, &|_, _| EVEN, &["align.reference=raw/frame-001.fits"]);
    assert!(largest(&stack.flux_errors(&night)) < 0.01);
    assert!(stack.mask.values().iter().all(|&bits| bits as u8 & 1 == 0));
    assert!(stack.card("SATURATE") > 6e5);
    // Each has the profile of the short frames, with no step.
    for star in night.stars.iter().filter(|star| star.flux > BRIGHT_FLUX) {
        let (at, variance) = (stack.place(&night, star), 4.0 + 1.0 / 12.0);
        assert!(stack.ring(at, 0.0, 0.8).all(|index| stack.mask.values()[index] as u8 & 8 != 0));
        let miss = |index: usize| {
            let squared = ((index % FIELD.width) as f64 - at[0]).powi(2)
                + ((index / FIELD.width) as f64 - at[1]).powi(2);
            let peak = star.flux / (std::f64::consts::TAU * variance);
            f64::from(stack.image.values()[index]) / peak - (-0.5 * squared / variance).exp()
        };
        assert!(largest(&Vec::from_iter(stack.ring(at, 0.0, 20.0).map(miss))) < 0.02);
    }
}
