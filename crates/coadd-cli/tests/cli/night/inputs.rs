//! What is never taken for a light frame, and what is never overwritten.

use simulate::Detector;

use super::*;

#[test]
fn calibration_frames_among_the_inputs_are_not_stacked() {
    let night = observed(&Night { detector: Some(Detector::default()), ..small_night() });
    let ran = night.run("run --set input.frames=raw/**/*.fits").succeeds();
    ran.says("7 bias frames, 7 darks, 7 flats");
    assert_eq!(night.stacks("out"), ["field_R"]);
    assert_eq!(night.tally("out/field_R.json"), (4, 0));
    night.run("stack raw/bias -o bias.fits").exits(2).complains("none of the files is a light");
}

#[test]
fn one_glob_may_serve_for_lights_and_for_every_kind_of_calibration() {
    let night = observed(&Night { detector: Some(Detector::default()), ..small_night() });
    let lists = |frames: &str, bias: &str, flat: &str| {
        format!(
            "run --set input.frames={frames} --set calibration.bias={bias} \
             --set calibration.flat={flat} --set calibration.trim=TRIMSEC"
        )
    };
    night.run(&lists("raw", "raw/bias", "raw/flat")).succeeds();
    let (all, expected) = ("**/*.fits", night.pixels("out/field_R.fits"));
    night.run(&lists(all, all, all)).succeeds().says("up to date");
    night.run(&(lists(all, all, all) + " --force")).succeeds();
    assert!(night.pixels("out/field_R.fits") == expected);
}

#[test]
fn a_run_never_reads_its_own_products() {
    let night = observed(&small_night());
    let run = "run --set output.dir=raw --set output.rejection_masks=true";
    night.run(run).succeeds();
    night.run(&format!("{run} --set input.frames=raw/* --strict")).succeeds().says("up to date");
    assert_eq!(night.run(run).succeeds().says("up to date").stderr, "");

    // They are not frames to a run with another output folder either.
    night.run("run").succeeds().says("2 earlier products");
    assert_eq!(night.tally("out/field_R.json"), (4, 0));
}

#[test]
fn a_stack_that_the_shell_sweeps_up_with_its_frames_is_left_out() {
    let night = observed(&small_night());
    let frames = "raw/frame-001.fits raw/frame-002.fits raw/frame-003.fits";
    night.run(&format!("stack {frames} -o raw/deep.fits")).succeeds();
    night.run(&format!("stack raw/deep.fits raw/deep.json {frames} -o raw/deep.fits")).succeeds();
    assert_eq!(night.tally("raw/deep.json"), (3, 0));

    // With other frames it is an input like any other.
    let more = "stack raw/deep.fits raw/frame-004.fits -o";
    night.run(&format!("{more} raw/deep.fits")).exits(1).complains("is an input");
    night.run(&format!("{more} deeper.fits")).succeeds();
    assert_eq!(night.tally("deeper.json"), (2, 0));
}

#[test]
fn no_frame_is_overwritten_under_any_name() {
    let night = observed(&small_night());
    let frame = night.read("raw/frame-001.fits");
    std::os::unix::fs::symlink("raw", night.path("link")).unwrap();
    night.run("stack raw -o link/frame-001.fits").exits(1).complains("is an input");
    night.run("run --set output.dir=raw --set output.name=frame-001").exits(1);
    night.run("stack -o raw/frame-001.fits raw/frame-002.fits").exits(1).complains("no stack");
    assert!(night.read("raw/frame-001.fits") == frame);
    let header = |cards: &[&str]| {
        format!("{:2880}", String::from_iter(cards.iter().map(|card| format!("{card:80}"))))
    };
    let extended = |cards: &[&str]| header(&["SIMPLE  = T", "NAXIS   = 0", "END"]) + &header(cards);
    let table = extended(&["XTENSION= 'BINTABLE'", "NAXIS2  = 9", "END"]);
    let unreadable = [
        frame[..frame.len() / 2].to_vec(),
        (table.clone() + &header(&["XTENSION= 'IMAGE   '", "END"])).into_bytes(),
        extended(&["XTENSION= 'BINTABLE'", "ZIMAGE  = T", "END"]).into_bytes(),
        [&[0x1f, 0x8b], &frame[..999]].concat(),
        header(&["SIMPLE  = T", "BITPIX  = 8", "NAXIS   = 1", "NAXIS1  = 9", "END"])
            .repeat(2)
            .into(),
    ];
    for bytes in unreadable {
        night.write("cut.fits", &bytes);
        night.run("stack -o cut.fits raw/frame-002.fits").exits(1).complains("no stack");
        night.run("detect raw/frame-002.fits -o cut.fits").exits(2).complains("is an image");
        assert!(night.read("cut.fits") == bytes);
    }
    night.write("table.fits", table);
    night.run("detect raw/frame-002.fits -o table.fits").succeeds();
}

#[test]
fn no_list_of_frames_and_no_master_is_overwritten() {
    let night = observed(&small_night());
    night.write("list.txt", "raw");
    night.run("stack @list.txt -o list.txt").exits(1).complains("is an input");
    assert_eq!(night.text("list.txt"), "raw");
    for (label, code) in [("Master Flat", 1), ("Master Light", 0)] {
        let mut header = fits_io::Header::default();
        header.set("IMAGETYP", label, "");
        header.set("NCOMBINE", 20, "");
        fits_io::write_image(night.path("m.fits"), &header, Size::new(2, 2), &[1f32; 4]).unwrap();
        night.run("stack raw -o m.fits").exits(code);
    }
}

#[test]
fn the_catalogue_of_an_earlier_stack_is_kept_and_warned_of() {
    let night = observed(&small_night());
    night.run("stack raw -o s.fits --set output.catalog=true").succeeds();
    night.run("stack raw -o s.fits").succeeds().complains("s.cat.fits is of an earlier stack");
    assert!(night.path("s.cat.fits").exists());
}

#[test]
fn a_missing_or_foreign_file_is_set_aside_in_the_report_of_the_only_stack() {
    let night = observed(&small_night());
    night.write("raw/notes.fits", "not FITS");
    let stack = "stack raw lost.fits -o a.fits";
    night.run(stack).succeeds().complains("notes.fits").complains("lost.fits");
    assert_eq!(night.tally("a.json"), (4, 2));
    night.run(&format!("{stack} --strict")).exits(1);
    night.run("stack raw/notes.fits -o b.fits").exits(1).complains("not a FITS file");
}

#[test]
fn a_file_name_that_is_not_utf8_is_stacked() {
    use std::os::unix::ffi::OsStrExt;
    let night = observed(&small_night());
    let name = night.path("raw").join(std::ffi::OsStr::from_bytes(b"caf\xE9.fits"));
    fs::rename(night.path("raw/frame-001.fits"), name).unwrap();
    for frames in ["raw", "raw/*.fits"] {
        night.run(&format!("run --force --set input.frames={frames}")).succeeds();
        assert_eq!(night.tally("out/field_R.json"), (4, 0), "{frames}");
    }
}

#[test]
fn thousands_of_frames_need_few_descriptors() {
    let night = observed(&Night::field(Size::new(32, 32), 2100, 1));
    // Under the higher limit, some frames are kept open.
    for limit in ["ulimit -n 64", "ulimit -n 128"] {
        night.run_under(limit, "run --force --set align.method=none").succeeds();
        assert_eq!(night.tally("out/field_R.json"), (2100, 0));
    }
}
