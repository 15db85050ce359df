//! `coadd weights`.

use serde_json::Value;

use crate::harness::Sandbox;

/// The paper's 21 frames of varying seeing, and its star of 200 ADU.
fn paper() -> Sandbox {
    let sandbox = Sandbox::new();
    let rows: String =
        (10..=30).map(|k| format!("f{k},{}.{},1000,200,3,5\n", k / 10, k % 10)).collect();
    sandbox.write("t.csv", format!("name,sigma,sky,flux,gain,read_noise\n{rows}"));
    sandbox
}

fn json(sandbox: &Sandbox, options: &str) -> Value {
    let ran = sandbox.run(&format!("weights t.csv --json {options}")).succeeds();
    serde_json::from_str(&ran.stdout).unwrap()
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() <= tolerance, "{value} is not {expected}");
}

#[test]
fn the_papers_frames_give_the_papers_figures() {
    let sandbox = paper();
    let filter = json(&sandbox, "");
    assert_eq!((&filter["objective"], &filter["radius"]), (&"matched-filter".into(), &Value::Null));
    assert_eq!(filter["frames"][20]["name"], "f30");
    assert_near(&filter["snr"], 7.7, 0.06);
    assert_near(&filter["fwhm"], 3.18, 0.02);
    assert_near(&filter["equal"]["snr"], 7.3, 0.06);
    assert_near(&filter["equal"]["fwhm"], 3.47, 0.02);

    let aperture = json(&sandbox, "--objective aperture --set weights.flux=20000");
    assert_near(&aperture["snr"], 540.6, 0.1);
    assert_near(&aperture["radius"], 3.0, 0.1);
    assert_near(
        &json(&sandbox, "--objective daofind --set weights.radius=constant")["fwhm"],
        2.82,
        0.02,
    );
    sandbox.run("weights t.csv").succeeds().says("f30").says("FWHM 3.18 px").says("FWHM 3.47 px");
}

#[test]
fn the_iraf_lists_scale_the_frames_and_weight_them_as_scaled() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "fwhm sky flux gain rdnoise\n3 900 400 2 5\n3 900 200 2 5\n");
    // Half the flux under the same sky has four times the variance once it is scaled.
    let report = json(&sandbox, "--objective inverse-variance --iraf w.lis");
    assert_near(&report["frames"][0]["weight"], 0.8, 1e-12);
    assert_near(&report["frames"][0]["raw_weight"], 2.0 / 3.0, 1e-12);
    assert_eq!(sandbox.text("w.lis"), "8.0000000e-1\n2.0000000e-1\n");
    assert_eq!(sandbox.text("w.lis.scale"), "1.0000000e0\n2.0000000e0\n");

    sandbox.run("weights t.csv --iraf ./t.csv").exits(2).complains("is the table");
    assert!(sandbox.text("t.csv").starts_with("fwhm"));

    sandbox.run("simulate raw --frames 1 --size 16").succeeds();
    let frame = sandbox.read("raw/frame-001.fits");
    sandbox.run("weights t.csv --iraf raw/frame-001.fits").exits(2).complains("is an image");
    assert!(sandbox.read("raw/frame-001.fits") == frame);
}

#[test]
fn bad_input_is_a_usage_error_that_says_where() {
    let sandbox = paper();
    sandbox.run("weights t.csv --objective best").exits(2).complains("profile-fit");
    sandbox.run("weights absent.csv").exits(2).complains("absent.csv");
    sandbox.write("t.csv", sandbox.text("t.csv").replace("1.2,1000", "1.2,-5"));
    sandbox.run("weights t.csv").exits(2).complains("t.csv: row 4, column sky: -5");
}
