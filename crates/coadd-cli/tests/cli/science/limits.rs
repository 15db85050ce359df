//! The machine sets the pace, and never the pixels.

use pixels::Size;
use simulate::{Detector, Night, Trail};

use super::Stack;
use crate::harness::{PROGRAM, Ran, Sandbox};

#[test]
fn threads_memory_and_vector_width_change_no_bit() {
    let (sandbox, mut night) = (Sandbox::new(), Night::mixed(Size::new(700, 420), 8, 2));
    night.frames.iter_mut().for_each(|frame| frame.cosmic_rays = 100);
    night.frames[3].trail = Some(Trail { peak: 200.0, line: [[0.0, 9.0], [699.0, 400.0]] });
    night.saturation = Some(9000.0);
    night.frames[5].rotation = 180.0;
    night.frames[6].rotation = 20.0;
    sandbox.write_night("raw", &night.dithered(10.0, 0.5));
    // The checks of the stack must agree to the last digit too.
    let outcome =
        |stack: Stack| (stack.bits(), ["measured", "events"].map(|key| stack.report[key].clone()));
    let usual = outcome(sandbox.stack("raw", &[]));
    for settings in [["run.threads=1", "run.memory=44MiB"], ["run.threads=5", "run.memory=48MiB"]] {
        assert!(outcome(sandbox.stack("raw", &settings)) == usual, "{settings:?}");
    }
    for level in ["off", "avx2"] {
        let mut held_back = sandbox.command(PROGRAM);
        held_back.env("COADD_SIMD", level).args(["stack", "raw", "-o", "out/narrow.fits"]);
        Ran::from(held_back.output().unwrap()).succeeds();
        assert!(outcome(sandbox.read_stack("out/narrow")) == usual, "{level}");
    }
}

#[test]
fn turned_frames_have_the_same_bits_in_tiles_of_any_shape() {
    let (sandbox, mut night) = (Sandbox::new(), Night::field(Size::new(1100, 600), 5, 2));
    night.saturation = Some(9000.0);
    sandbox.write_night("raw", &night.dithered(10.0, 40.0));
    let usual = sandbox.stack("raw", &["run.threads=1"]).bits();
    for settings in [["run.threads=1", "run.memory=44MiB"], ["run.threads=7", "run.memory=1GiB"]] {
        assert!(sandbox.stack("raw", &settings).bits() == usual, "{settings:?}");
    }
}

#[test]
fn masters_give_the_same_bits_from_memory_and_from_disk() {
    let (sandbox, mut night) = (Sandbox::new(), Night::field(Size::new(500, 300), 4, 2));
    night.detector = Some(Detector::default());
    sandbox.write_night("raw", &night.dithered(10.0, 0.5));
    let calibration =
        ["calibration.overscan=BIASSEC", "calibration.trim=TRIMSEC", "calibration.bias=raw/bias"];
    // Combined masters, and lone frames that serve as such.
    for masters in [
        ["calibration.dark=raw/dark", "calibration.flat=raw/flat"],
        ["calibration.dark=raw/dark/dark-001.fits", "calibration.flat=raw/flat/flat-001.fits"],
    ] {
        let bits = |memory| {
            let settings = [&calibration[..], &masters, &["run.threads=4", memory]].concat();
            sandbox.stack("raw/frame*.fits", &settings).bits()
        };
        assert!(bits("run.memory=48MiB") == bits("run.memory=1GiB"), "{masters:?}");
    }
}

#[test]
fn too_little_memory_is_refused_with_a_figure_that_serves() {
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &Night::mixed(Size::new(1024, 1024), 3, 1));
    let refusal = sandbox.run("stack raw -o s.fits --set run.memory=20MiB").exits(1);
    let needed = refusal.stderr.split('"').nth(1).unwrap();
    sandbox.run(&format!("stack raw -o s.fits --set run.memory={needed}")).succeeds();
}
