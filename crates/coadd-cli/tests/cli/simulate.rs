//! `coadd simulate`.

use fits_io::HduChoice;
use pixels::{Size, TileSource};

use crate::harness::Sandbox;

#[test]
fn the_truth_says_where_the_stars_are() {
    let sandbox = Sandbox::new();
    let night = "simulate n --preset grid --frames 3 --size 300x160 --dither 20 --16-bit --wcs";
    sandbox.run(night).succeeds().says("3 frames of 300x160");
    let files = ["frame-001.fits", "frame-002.fits", "frame-003.fits", "truth.json"];
    assert_eq!(sandbox.list("n"), files);

    let truth = sandbox.json("n/truth.json");
    let (frame, star) = (&truth["frames"][2], &truth["stars"][3]);
    assert_eq!((frame["file"].as_str(), star["flux"].as_f64()), (Some(files[2]), Some(2e5)));
    let number = |value: &serde_json::Value| value.as_f64().unwrap();
    let [x, y] =
        [("x", 0), ("y", 1)].map(|(axis, k)| number(&star[axis]) + number(&frame["shift"][k]));
    let image = sandbox.image("n/frame-003.fits", 0);
    assert_eq!(image.size(), Size::new(300, 160));
    let peak =
        2e5 * number(&frame["scale"]) / (std::f64::consts::TAU * number(&frame["sigma"]).powi(2));
    let found = f64::from(image.values()[y.round() as usize * 300 + x.round() as usize]);
    assert!((0.75..1.05).contains(&((found - number(&frame["sky"])) / peak)), "{found}, {peak}");

    let image =
        fits_io::open(sandbox.path("n/frame-003.fits"), &HduChoice::Auto).unwrap().remove(0);
    assert!(image.is_integer() && image.header().contains("CRVAL1"));
}

#[test]
fn the_seed_sets_the_bytes() {
    let sandbox = Sandbox::new();
    let [a, b, c] = [("a", 1), ("b", 1), ("c", 2)].map(|(dir, seed)| {
        sandbox.run(&format!("simulate {dir} --frames 1 --size 32 --seed {seed}")).succeeds();
        sandbox.read(&format!("{dir}/frame-001.fits"))
    });
    assert!(a == b && a != c);
}

#[test]
fn only_a_simulated_night_is_replaced_and_only_by_force() {
    let sandbox = Sandbox::new();
    sandbox.write("n/notes.txt", "");
    sandbox.run("simulate n --frames 3 --size 32 --raw").succeeds();
    assert_eq!(sandbox.list("n/flat").len(), 7);
    sandbox.run("simulate n --frames 1 --size 32").exits(2).complains("--force");
    sandbox.run("simulate n --frames 1 --size 32 --force").succeeds();
    let mut left = sandbox.list("n");
    left.retain(|name| name.contains('.'));
    assert_eq!(left, ["frame-001.fits", "notes.txt", "truth.json"]);
    assert!(sandbox.list("n/flat").is_empty());

    sandbox.write("real/frame-0007.fits", "observed");
    sandbox.run("simulate real --force").exits(2).complains("frame-0007.fits");
    sandbox.run("simulate real --recipe comet").exits(2).complains("not empty");
    assert_eq!(sandbox.text("real/frame-0007.fits"), "observed");
}

#[test]
fn bad_options_write_nothing() {
    let sandbox = Sandbox::new();
    for (options, option) in [
        ("--frames 0", "--frames"),
        ("--size 0", "--size"),
        ("--size 64x99999999", "--size"),
        ("--dither nan", "--dither"),
        ("--rotation=-1", "--rotation"),
        ("--preset demo --size 64", "--size"),
        ("--preset paper --frames 3", "--frames"),
        ("--recipe comet --frames 3", "--frames"),
    ] {
        sandbox.run(&format!("simulate n {options}")).exits(2).complains(option);
    }
    assert!(sandbox.list("").is_empty());
}
