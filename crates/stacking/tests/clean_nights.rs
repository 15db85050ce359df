//! Nights with nothing wrong, of many kinds, must draw none of the notices that blame the frames.

use std::ops::Range;

use coadd::InMemoryStack;
use pixels::{InMemory, Size};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use simulate::{Galaxy, Night, Profile, random_stars, star_grid};
use stacking::{Context, Exposure, ExposureId, Figure, Notices, Options, Silent, Stack};

const ALARMS: [&str; 12] = [
    "stars-doubled",
    "stars-trailed",
    "hot-pixels-masked",
    "gain-contradicted",
    "simpler-weights",
    "warm-pixels",
    "fixed-pattern",
    "glow-stays",
    "glow-subtracted",
    "changing-pattern",
    "moving-source",
    "variable-source",
];

/// From a few stars to a crowd, undersampled to soft, registered to widely dithered and turned.
/// Some have galaxies, wings, saturation, cosmic rays, thin cloud or mixed exposures.
fn night(seed: u64) -> Night {
    let random = &mut Pcg64Mcg::seed_from_u64(seed);
    let size = Size::new(random.random_range(220..520), random.random_range(220..420));
    let sigma = *[0.45, 0.8, 1.2, 1.6, 2.0, 2.8].choose(random).unwrap();
    let [spread, cloud] = [(); 2].map(|()| *[0.03, 0.2, 0.5].choose(random).unwrap());
    let (sky, rays) =
        (*[60.0, 1000.0, 8000.0].choose(random).unwrap(), random.random_range(0..3) * 25);
    let exposures = *[&[60.0][..], &[60.0], &[20.0, 120.0]].choose(random).unwrap();
    let frames = (0..*[2, 3, 5, 8, 12, 20].choose(random).unwrap()).map(|_| {
        let exposure_time = *exposures.choose(random).unwrap();
        simulate::Exposure {
            sigma: sigma * random.random_range(1.0..1.0 + 2.0 * spread),
            sky: sky * random.random_range(1.0..1.0 + cloud) * exposure_time / 60.0,
            scale: random.random_range(1.0 - cloud..1.0) * exposure_time / 60.0,
            gradient: [(); 2].map(|()| sky * random.random_range(-0.02..0.02)),
            cosmic_rays: rays,
            exposure_time,
            ..Default::default()
        }
    });
    let frames = frames.collect();
    let stars = match random.random_range(0..5) {
        0 => star_grid(size, 40.0, &[3e3, 2e4, 1e5], seed),
        1 => random_stars(size, 10, [2e4, 4e5], seed),
        2 => random_stars(size, 100, [1e3, 1e6], seed),
        3 => random_stars(size, 800, [100.0, 1e6], seed),
        _ => random_stars(size, 5000, [30.0, 3e5], seed),
    };
    let galaxies = (0..random.random_range(0..3) * 4).map(|rank| Galaxy {
        x: random.random_range(0.0..size.width as f64),
        y: random.random_range(0.0..size.height as f64),
        flux: if rank == 0 { 3e6 } else { random.random_range(3e3..1e5) },
        profile: Profile::Exponential,
        size: if rank == 0 { 25.0 } else { random.random_range(1.0..6.0) },
        ellipticity: random.random_range(0.0..0.7),
        angle: random.random_range(0.0..180.0),
    });
    let galaxies = galaxies.collect();
    let moffat_beta = *[None, Some(2.5), Some(4.0)].choose(random).unwrap();
    let saturation = random.random_bool(0.4).then_some(30_000.0);
    let [pixels, degrees] =
        *[[0.0, 0.0], [1.5, 0.0], [10.0, 0.0], [30.0, 3.0]].choose(random).unwrap();
    Night { size, seed, stars, galaxies, frames, moffat_beta, saturation, ..Night::default() }
        .dithered(pixels, degrees)
}

/// The alarms that a night draws.
fn alarms(seed: u64) -> Vec<String> {
    let night = night(seed);
    let exposure = |(index, frame): (usize, &simulate::Exposure)| {
        let pixels = InMemory::new(night.size, night.render(index));
        let mut exposure = Exposure::new(ExposureId::new(index, index.to_string()), pixels);
        exposure.detector.gain = Some(Figure::stated(night.gain, "GAIN"));
        exposure.detector.saturation =
            night.saturation.map(|level| Figure::stated(level, "SATURATE"));
        exposure.time.exposure = Some(Figure::stated(frame.exposure_time, "EXPTIME"));
        exposure.time.start_mjd = Some(60_000.0 + index as f64 / 500.0);
        exposure
    };
    let exposures = Vec::from_iter(night.frames.iter().enumerate().map(exposure));
    let (context, mut notices) =
        (Context::new(1 << 30, exposures.iter().map(Exposure::size), &Silent), Notices::default());
    let stack = Stack::of(exposures, &Options::default(), &context, &mut notices).unwrap();
    let results =
        stack.run(&[&InMemoryStack::new(stack.grid().size())], &context, &mut notices).unwrap();
    stack.with_better_weights(&results, &context, &mut notices).unwrap();
    let reasons = notices.frames_set_aside().iter().map(|frame| &frame.reason);
    let all = reasons.chain(notices.warnings().iter().map(|warning| &warning.notice));
    all.filter(|notice| ALARMS.contains(&notice.code()))
        .map(|notice| format!("night {seed}: {notice}"))
        .collect()
}

/// The alarms of each night that draws any.
fn alarmed(seeds: Range<u64>) -> Vec<Vec<String>> {
    seeds.into_par_iter().map(alarms).filter(|alarms| !alarms.is_empty()).collect()
}

#[test]
fn a_few_clean_nights_draw_no_alarm() {
    assert_eq!(alarmed(0..10), Vec::<Vec<String>>::new());
}

#[test]
#[ignore = "takes a minute or two"]
fn at_most_two_of_200_clean_nights_draw_an_alarm() {
    let alarmed = alarmed(0..200);
    assert!(alarmed.len() <= 2, "{alarmed:#?}");
}
