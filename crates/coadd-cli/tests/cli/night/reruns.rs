//! What makes a stack be made again, and what does not.

use fits_io::Header;
use simulate::Detector;

use super::*;

/// Whether `coadd run` with these options writes a stack.
fn rebuilds(night: &Sandbox, options: &str) -> bool {
    night.run(&format!("run {options}")).succeeds().stdout.contains(": wrote ")
}

fn touch(night: &Sandbox, name: &str) {
    let later = night.modified(name) + std::time::Duration::from_secs(1);
    fs::File::open(night.path(name)).unwrap().set_modified(later).unwrap();
}

#[test]
fn a_frame_still_being_written_waits_and_then_rebuilds_only_its_own_stack() {
    let night = whole_night();
    let whole = night.read("raw/0020.fits");
    night.write("raw/0020.fits", &whole[..whole.len() / 2]);
    night.run("run").succeeds().complains("still being written");
    assert_eq!(night.tally("out/M33_r.json").0, 4);

    night.write("raw/0020.fits", whole);
    let ran = night.run("run").succeeds().says("M33_r: wrote");
    assert_eq!(ran.stdout.matches("up to date").count(), 5);
    assert_eq!(night.tally("out/M33_r.json"), (5, 0));
    assert!(!night.text("out/index.html").contains("still being written"));
}

#[test]
fn only_settings_that_change_a_product_rebuild_it() {
    let night = observed(&small_night());
    assert!(rebuilds(&night, ""));
    for same in ["run.threads=1", "run.memory=2GiB", "input.frames=raw/*", "stack.restore=true"] {
        assert!(!rebuilds(&night, &format!("--set {same}")), "{same}");
    }
    for other in ["stack.method=mean", "weights.objective=equal", "input.gain=2"] {
        assert!(rebuilds(&night, &format!("--set {other}")), "{other}");
        assert!(rebuilds(&night, ""));
    }
    assert!(rebuilds(&night, "--force"));
}

#[test]
fn a_change_to_a_frame_a_calibration_file_or_the_mask_rebuilds() {
    let frames = Night { detector: Some(Detector::default()), ..small_night() };
    let (night, size) = (observed(&frames), frames.frame_size(0));
    let mask = vec![0_u8; size.area()];
    fits_io::write_image(night.path("mask.fits"), &Header::default(), size, &mask).unwrap();
    let options = "--set calibration.bias=raw/bias --set input.mask=mask.fits";
    assert!(rebuilds(&night, options));
    for file in ["raw/frame-002.fits", "raw/bias/bias-003.fits", "mask.fits"] {
        assert!(!rebuilds(&night, options));
        touch(&night, file);
        assert!(rebuilds(&night, options), "{file}");
    }
    fs::remove_file(night.path("raw/frame-002.fits")).unwrap();
    assert!(rebuilds(&night, options));
}

#[test]
fn a_lost_or_changed_product_or_a_record_of_another_layout_rebuilds() {
    let night = observed(&small_night());
    assert!(rebuilds(&night, ""));
    for file in ["field_R.fits", "field_R.json", "field_R.html", ".coadd/field_R.json"] {
        fs::remove_file(night.path(&format!("out/{file}"))).unwrap();
        assert!(rebuilds(&night, ""), "{file}");
        night.write(&format!("out/{file}"), "spoilt");
        assert!(rebuilds(&night, ""), "{file}");
    }
    let mut record = night.json("out/.coadd/field_R.json");
    record["schema"] = 2.into();
    night.write("out/.coadd/field_R.json", record.to_string());
    assert!(rebuilds(&night, ""));
}

#[test]
fn a_product_that_is_no_longer_asked_for_goes_with_its_stack() {
    let night = observed(&small_night());
    night.run("run --set output.rejection_masks=true").succeeds();
    assert_eq!(night.stacks("out"), ["field_R", "field_R.rejected"]);
    night.run("run").succeeds();
    assert_eq!(night.stacks("out"), ["field_R"]);
}

#[test]
fn a_quiet_run_warns_once_of_each_new_thing() {
    let night = whole_night();
    night.run("run --quiet").succeeds().complains("0003.fits");
    assert_eq!(night.run("run --quiet").succeeds().stderr, "");
    night.write("raw/junk.fits", "junk");
    night.run("run --quiet").succeeds().complains("junk.fits");
    assert_eq!(night.run("run --quiet").succeeds().stderr, "");
}
