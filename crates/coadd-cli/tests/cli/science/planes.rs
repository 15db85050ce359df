//! Variance, rms and weight planes, and the bits of masks.

use fits_io::Header;
use pixels::Rect;
use simulate::{Night, star_grid};

use super::uneven_frames::{BRIGHT_FLUX, EVEN, FIELD, Place, Rendered, night};
use super::{Stack, assert_within, finite, largest, median, rms};
use crate::harness::Sandbox;

/// Every second frame has noisy columns, too narrow to be measured from its pixels.
fn columns(frame: usize, [x, _]: [f64; 2]) -> Place {
    Place { extra_rms: if frame % 2 == 1 && x % 64.0 < 4.0 { 30.0 } else { 0.0 }, ..EVEN }
}

fn still_night(frames: usize) -> Night {
    let mut night = night(frames, 1);
    night.frames.iter_mut().for_each(|frame| frame.shift = [0.0; 2]);
    night
}

/// Writes a plane of each frame, under a `name` in which `*` stands for the frame's.
fn with_files(night: &Night, name: &str, value: impl Fn(f32) -> f32) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write_each(night, &columns, |own, frame| {
        sandbox.write_planes(own, frame, &[]);
        let name = name.replace('*', own.trim_start_matches("raw/").trim_end_matches(".fits"));
        std::fs::create_dir_all(sandbox.path(&name).parent().unwrap()).unwrap();
        let values = Vec::from_iter(frame.variance.iter().map(|&own| value(own)));
        fits_io::write_image(sandbox.path(&name), &frame.header, FIELD, &values).unwrap();
    });
    sandbox
}

fn with_extensions(night: &Night, name: &str, plane: impl Fn(&Rendered) -> Vec<f32>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write_each(night, &columns, |own, frame| {
        sandbox.write_planes(own, frame, &[(name, &Header::default(), &plane(frame))]);
    });
    sandbox
}

impl Stack {
    #[track_caller]
    fn assert_follows_the_columns(&self, night: &Night) {
        assert!(self.frames().iter().all(|frame| frame["variance_plane"] == true));
        assert_eq!(self.frames().len(), night.frames.len());
        assert_within(0.03, rms(&self.empty_sky(night, |[x, _]| x % 64.0 < 4.0)), 1.0);
        assert_within(0.02, rms(&self.empty_sky(night, |[x, _]| x % 64.0 >= 4.0)), 1.0);
    }
}

#[test]
fn planes_of_every_kind_and_place_give_the_variance_of_each_pixel() {
    let night = still_night(4);
    let each = |frame: &Rendered, value: fn(f32) -> f32| {
        frame.variance.iter().map(|&own| value(own)).collect()
    };
    for (sandbox, setting) in [
        (with_extensions(&night, "VARIANCE", |own| own.sky_variance.clone()), "auto"),
        (with_extensions(&night, "ERR", |own| each(own, f32::sqrt)), "auto"),
        (with_extensions(&night, "PLANE3", |own| each(own, f32::recip)), "PLANE3"),
        (with_files(&night, "raw/*.weight.fits", |own| 7e3 / own), "auto"),
        (with_files(&night, "raw/*_rms.fits", f32::sqrt), "auto"),
        // Pan-STARRS calls a variance a weight.
        (with_files(&night, "raw/*.wt.fits", |own| own), "auto"),
        (with_files(&night, "raw/*n.fits", |own| own), "{stem}n.fits"),
        (with_files(&night, "maps/*.fits", |own| own), "../maps/{stem}.fits"),
    ] {
        let stack = sandbox.stack("raw", &[&format!("input.variance={setting}")]);
        assert!(
            stack.codes().iter().all(|code| !code.contains("variance")),
            "{setting}: {:?}",
            stack.codes()
        );
        stack.assert_follows_the_columns(&night);
    }
}

#[test]
fn the_stars_photon_noise_is_in_var_once() {
    let night = still_night(4);
    let on_stars = |plane: fn(&Rendered) -> Vec<f32>, settings: &[&str]| {
        let stack = with_extensions(&night, "VAR", plane).stack("raw", settings);
        let cores = night.stars.iter().flat_map(|star| stack.ring([star.x, star.y], 0.0, 1.0));
        median(cores.map(|index| stack.variance.values()[index]))
    };
    let modelled = on_stars(|own| own.variance.clone(), &["input.variance=false"]);
    assert_within(0.05, on_stars(|own| own.variance.clone(), &[]), modelled);
    assert_within(0.05, on_stars(|own| own.sky_variance.clone(), &[]), modelled);
}

#[test]
fn photon_noise_in_a_plane_gives_flux_no_trend_with_brightness() {
    let (mut night, fluxes) = (night(8, 1), [3e4, BRIGHT_FLUX, 2e6]);
    night.stars = star_grid(FIELD, 32.0, &fluxes, 1);
    // As pipelines make it: from each pixel's own value.
    let observed = |frame: &Rendered| {
        let pixels = frame.values.iter().zip(&frame.sky_variance);
        pixels.map(|(value, sky)| 1.0 / (sky + (value - 1000.0) / night.gain as f32)).collect()
    };
    let errors = with_extensions(&night, "WEIGHT", observed).stack("raw", &[]).flux_errors(&night);
    for class in 0..fluxes.len() {
        let own = finite(errors.iter().copied().skip(class).step_by(fluxes.len()));
        let mean = own.iter().sum::<f64>() / own.len() as f64;
        assert!(mean.abs() < 0.002, "{mean} at {}", fluxes[class]);
    }
}

#[test]
fn a_stack_of_dithered_stacks_has_the_noise_of_its_var_out_to_the_edge() {
    for layout in ["coadd", "ccddata", "astromatic"] {
        let sandbox = Sandbox::new();
        let mut deep = night(4, 1);
        for seed in 0..4 {
            let mut own = Night { seed: 10 + seed, ..deep.clone() }.dithered(20.0, 0.0);
            own.frames[0].shift = [0.3 * seed as f64, 0.0];
            sandbox.write_night("raw", &own);
            let settings =
                format!("--set output.layout={layout} --set align.reference=raw/frame-001.fits");
            sandbox.run(&format!("stack raw -o nights/n{seed}.fits {settings}")).succeeds();
        }
        let stack = sandbox.stack("nights", &["align.reference=nights/n0.fits"]);
        deep.frames[0].shift = [0.0; 2];
        let inset = |[x, y]: [f64; 2]| x.min(y).min(639.0 - x).min(511.0 - y);
        assert_within(0.05, rms(&stack.empty_sky(&deep, |at| inset(at) > 40.0)), 1.0);
        assert_within(
            0.05,
            rms(&stack.empty_sky(&deep, |at| (1.0..6.0).contains(&inset(at)))),
            1.0,
        );
    }
}

#[test]
fn a_plane_that_the_pixels_contradict_is_named_and_var_stays_true() {
    let night = still_night(4);
    let halved = |frame: &Rendered| {
        let factor = |index: usize| if index % FIELD.width < 320 { 4.0 } else { 1.0 };
        frame.variance.iter().enumerate().map(|(index, own)| own * factor(index)).collect()
    };
    for (sandbox, code) in [
        (with_extensions(&night, "VAR", halved), "variance-disagrees"),
        (with_extensions(&night, "VAR", |_| vec![0.0; FIELD.area()]), "variance-empty"),
        (with_files(&night, "raw/*.var.fits", |own| 9.0 * own), "variance-rescaled"),
    ] {
        let stack = sandbox.stack("raw", &[]);
        assert!(stack.codes().contains(&code), "{code}: {:?}", stack.codes());
        assert_within(0.06, rms(&stack.empty_sky(&night, |[x, _]| x % 64.0 >= 4.0)), 1.0);
    }
}

#[test]
fn pixels_of_no_weight_are_left_out() {
    let (sandbox, night) = (Sandbox::new(), still_night(2));
    sandbox.write_each(&night, &|_, _| EVEN, |name, frame| {
        let (mut frame, mut weights) = (frame.clone(), vec![1.0; FIELD.area()]);
        if name.contains("001") {
            frame.values[..10 * FIELD.width].fill(1500.0);
            weights[..10 * FIELD.width].fill(0.0);
        }
        sandbox.write_planes(name, &frame, &[("WHT", &Header::default(), &weights)]);
    });
    let stack = sandbox.stack("raw", &[]);
    assert_within(0.05, rms(&stack.empty_sky(&night, |[_, y]| y < 10.0)), 1.0);
    assert_eq!(Stack::at(&stack.used, 300, 5), 1.0);
}

#[test]
fn a_changed_plane_remakes_its_stack_and_a_lost_one_is_named() {
    let sandbox = with_files(&still_night(3), "raw/*.weight.fits", f32::recip);
    sandbox.write("p.toml", sandbox.run("init raw").succeeds().says("3 light frames").stdout);
    sandbox.run("run p.toml").succeeds();
    sandbox.write("raw/frame-002.weight.fits", "SIMPLE");
    sandbox
        .run("run p.toml")
        .succeeds()
        .complains("frame-002.weight.fits")
        .complains("[bad-variance]");
    assert_eq!(sandbox.read_stack("out/field_R").card("NCOMBINE"), 3.0);
    let stack = sandbox.stack("raw", &["input.variance={stem}.weight.fits"]);
    assert_eq!(stack.frames()[1]["reason_code"], "bad-variance");
}

#[test]
fn a_mask_that_covers_the_stars_is_named_as_the_cause() {
    let (sandbox, night) = (Sandbox::new(), still_night(3));
    sandbox.write_each(&night, &|_, _| EVEN, |name, frame| {
        let mut mask = vec![0.0; night.size.area()];
        for star in &night.stars {
            let around = Rect::new(star.x as usize, star.y as usize, 1, 1).grown(7, night.size);
            around.pixels().for_each(|(x, y)| mask[night.size.rect().index(x, y)] = 32.0);
        }
        sandbox.write_planes(name, frame, &[("MASK", &Header::default(), &mask)]);
    });
    let stack = "stack raw -o s.fits --set input.mask=MASK";
    sandbox.run(stack).complains("[mask-hides-stars]");
    assert_eq!(sandbox.run(&format!("{stack} --set input.mask_bits=1")).succeeds().stderr, "");
}

#[test]
fn mask_bits_are_chosen_by_name_or_number_and_those_that_inform_are_ignored() {
    let (sandbox, night) = (Sandbox::new(), still_night(3));
    let mut cards = Header::default();
    [("MP_BAD", 0), ("MP_SUSPECT", 7), ("MP_DETECTED", 5)]
        .iter()
        .for_each(|&(key, bit)| cards.set(key, bit, ""));
    sandbox.write_each(&night, &|_, _| EVEN, |name, frame| {
        let mut mask =
            Vec::from_iter(frame.values.iter().map(|&own| if own > 1200.0 { 32.0 } else { 0.0 }));
        mask[..3].copy_from_slice(&[1.0, 128.0, 33.0]);
        sandbox.write_planes(name, frame, &[("MASK", &cards, &mask)]);
    });
    for (bits, holes) in
        [("auto", [true; 3]), ("128", [false, true, false]), ("bad", [true, false, true])]
    {
        let stack = sandbox.stack("raw", &["input.mask=MASK", &format!("input.mask_bits={bits}")]);
        assert_eq!([0, 1, 2].map(|x| stack.image.values()[x].is_nan()), holes, "{bits}");
        assert!(largest(&stack.flux_errors(&night)) < 0.01);
    }
    let refusal =
        sandbox.run("stack raw -o s.fits --set input.mask=MASK --set input.mask_bits=SAT");
    refusal.exits(1).complains("has only BAD, SUSPECT, DETECTED");
}

#[test]
fn lights_whose_names_only_resemble_a_planes_are_stacked() {
    let (sandbox, night) = (Sandbox::new(), still_night(5));
    let names = ["m42_1", "m42_mask_1", "m42_var_1", "m42_1_std", "1627_ivar_2"];
    for (path, name) in sandbox.write_night("raw", &night).iter().zip(names) {
        std::fs::rename(path, sandbox.path(&format!("raw/{name}.fits"))).unwrap();
    }
    assert_eq!(sandbox.stack("raw", &[]).card("NCOMBINE"), 5.0);
}
