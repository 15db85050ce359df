//! The header and the HDUs.

use pixels::TileSource;
use simulate::{Exposure, Night, Pointing};

use super::{SIZE, assert_within, even_night, largest, stack_of};
use crate::harness::{Ran, Sandbox};

#[test]
fn the_header_describes_the_stack_and_no_single_frame() {
    let cards = vec![("AIRMASS".into(), "1.2".into()), ("TELESCOP".into(), "1 m".into())];
    let frames = vec![Exposure { cards, ..Exposure::default() }; 4];
    let night = Night { frames, pointing: Some(Pointing::default()), ..even_night(0, 3e5) };
    let stack = stack_of(&night, &[]);
    assert_eq!(["NCOMBINE", "EXPTIME", "TEXPTIME"].map(|key| stack.card(key)), [4.0, 60.0, 240.0]);
    assert_within(0.005, stack.card("GAIN"), 4.0 * night.gain);
    assert_within(0.005, stack.card("RDNOISE"), 2.0 * night.read_noise);
    assert_within(0.001, stack.card("SKYLEVEL"), 1000.0);
    assert_within(0.01, stack.card("FWHM"), 1.5 * pixels::FWHM_PER_SIGMA);
    let seconds = |key| (stack.card(key) - stack.card("MJD-OBS")) * 86400.0;
    assert_within(0.02, seconds("MJD-AVG"), 120.0);
    assert_within(1e-4, seconds("MJD-END"), 240.0);
    let has = |key| stack.header.contains(key);
    assert!(["OBJECT", "FILTER", "TELESCOP", "CRVAL1", "BUNIT", "SATURATE"].into_iter().all(has));
    assert!(!has("AIRMASS"));
}

#[test]
fn the_psf_is_that_of_the_stars() {
    for (moffat_beta, flux) in [(Some(3.0), 1e5), (None, 2500.0)] {
        let (sandbox, night) = (Sandbox::new(), Night { moffat_beta, ..even_night(4, flux) });
        sandbox.write_night("raw", &night);
        sandbox.stack("raw", &[]);
        let psf = sandbox.image("out/s.fits", 4);
        let ([x, y], size) = (psf.size().rect().centre(), psf.size());
        let frames = vec![Exposure { sky: 0.0, ..Exposure::default() }];
        let stars = vec![simulate::Star { x, y, flux: 1.0 }];
        let truth = Night { size, frames, stars, noise: false, ..night }.render(0);
        let (total, peak) = (truth.iter().sum::<f32>(), truth[size.area() / 2]);
        assert_within(1e-5, psf.values().iter().sum::<f32>().into(), 1.0);
        let misses =
            psf.values().iter().zip(&truth).map(|(value, truth)| f64::from(value - truth / total));
        assert!(largest(&Vec::from_iter(misses)) < f64::from(0.03 * peak), "{moffat_beta:?}");
    }
}

#[test]
fn rejection_masks_show_each_frames_rays() {
    let (sandbox, mut night) = (Sandbox::new(), even_night(5, 2e3));
    night.frames[2].cosmic_rays = 30;
    sandbox.write_night("raw", &night);
    let stack = sandbox.stack("raw", &["output.rejection_masks=true"]);
    let mask = sandbox.image("out/s.rejected.fits", 3);
    assert!(
        night.ray_pixels(2).iter().all(|&[x, y]| mask.values()[SIZE.rect().index(x, y)] == 1.0)
    );
    assert_eq!(f64::from(mask.values().iter().sum::<f32>()), stack.column("rejected_pixels")[2]);
}

#[test]
fn a_frame_with_far_too_many_rejections_is_warned_of() {
    let sandbox = Sandbox::new();
    sandbox.write_edited(&even_night(6, 5e4), |frame, values, _| {
        let bands = values.chunks_mut(4 * SIZE.width).step_by(8).filter(|_| frame == 4);
        bands.flatten().for_each(|value| *value += 200.0);
    });
    sandbox.stack("raw", &[]).assert_warns("of its pixels were rejected");
}

#[test]
#[ignore = "needs fitsverify, and Python with astropy"]
fn every_fits_product_is_valid() {
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &Night { detector: Some(Default::default()), ..Night::demo() });
    let settings = [
        "output.rejection_masks=true",
        "output.catalog=true",
        "calibration.trim=TRIMSEC",
        "calibration.bias=raw/bias",
    ];
    sandbox.stack("raw/*.fits", &settings);
    let master = format!("out/masters/{}", sandbox.list("out/masters")[0]);
    for file in ["out/s.fits", "out/s.rejected.fits", "out/s.cat.fits", &master] {
        let verified = Ran::from(sandbox.command("fitsverify").arg(file).output().unwrap());
        verified.says("found 0 warning(s) and 0 error(s)");
        let script = "import sys; from astropy.io import fits; \
            assert all(hdu.verify_checksum() == 1 for hdu in fits.open(sys.argv[1]))";
        let opened = sandbox.command("python3").args(["-W", "error", "-c", script, file]).output();
        Ran::from(opened.unwrap()).succeeds();
    }
}

#[test]
#[ignore = "needs fpack"]
fn lossless_compression_changes_no_bit() {
    let sandbox = Sandbox::new();
    let paths = sandbox.write_night("raw", &Night::demo());
    Ran::from(sandbox.command("fpack").args(&paths).output().unwrap()).succeeds();
    let plain = sandbox.stack("raw/*.fits", &[]).bits();
    assert!(sandbox.stack("raw/*.fz", &[]).bits() == plain);
    assert!(sandbox.stack("raw/*.fz raw/*.fits", &[]).bits() == plain);
}

#[test]
fn a_stack_of_stacks_counts_all_their_time() {
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &even_night(6, 5e4));
    sandbox.run("stack raw/*[123].fits -o a.fits").succeeds();
    sandbox.run("stack raw/*[456].fits -o b.fits").succeeds();
    let (whole, of_halves) = (sandbox.stack("raw", &[]), sandbox.stack("a.fits b.fits", &[]));
    assert_eq!(
        ["TEXPTIME", "MJD-END"].map(|key| of_halves.card(key)),
        ["TEXPTIME", "MJD-END"].map(|key| whole.card(key))
    );
}

#[test]
fn a_stale_cd_matrix_gives_way_to_pc() {
    let night = Night { pointing: Some(simulate::Pointing::default()), ..even_night(3, 5e4) };
    let sandbox = Sandbox::new();
    sandbox.write_edited(&night, |_, _, header| {
        for (key, value) in [("XC1_1", -2e-4), ("XC2_2", 2e-4), ("CDELT1", 1.0), ("CDELT2", 1.0)] {
            header.set(key, value, "");
        }
        assert!(header.contains("CD1_1"));
    });
    // Our own writer would not keep both.
    for name in (1..=3).map(|number| format!("raw/frame-00{number}.fits")) {
        let mut file = sandbox.read(&name);
        let cards = file.chunks_mut(80).take_while(|card| !card.starts_with(b"END "));
        cards.filter(|card| card.starts_with(b"XC")).for_each(|card| card[0] = b'P');
        sandbox.write(&name, file);
    }
    let stack = sandbox.stack("raw", &[]);
    assert!(stack.card("PC1_1") == -2e-4 && !stack.header.contains("CD1_1"));
}
