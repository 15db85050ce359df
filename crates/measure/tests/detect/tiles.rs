//! An image of several tiles.

use measure::detect;
use pixels::Size;
use simulate::{Night, Star};

use crate::scene::*;

/// Stars all along the seams of four tiles, to either side and on them.
fn seams() -> Night {
    let across = |k: u32| 799.5 + 0.02 * f64::from(k % 9) - 0.08 + 3.0 * f64::from(k % 4 / 3);
    let along = (0..75)
        .map(|k| (across(k), 15.0 + 21.0 * f64::from(k)))
        .filter(|own| (own.1 - 800.0).abs() > 15.0);
    let stars = along.flat_map(|(a, b)| [[a, b], [b, a]]).chain([[799.5; 2]]);
    let stars = stars.map(|[x, y]| Star { x, y, flux: flux_at(25.0, SIGMA) }).collect();
    Night { size: Size::new(1600, 1600), ..night(0, stars) }
}

#[test]
fn a_star_on_a_seam_is_listed_once() {
    let night = seams();
    let catalog = search(image(&night));
    assert_eq!(matches(&catalog, &night.stars).len(), night.stars.len());
    assert_eq!(catalog.sources.iter().filter(|own| own.snr > 6.0).count(), night.stars.len());
}

#[test]
fn the_snr_image_has_no_seam() {
    let night = Night { stars: Vec::new(), ..seams() };
    let catalog = detect::sources(image(&night), &options(|own| own.snr_image = true)).unwrap();
    let snr = catalog.snr_image.unwrap();
    let step = |x: usize| mean((0..1600).map(|y| f64::from(snr[[y, x + 1]] - snr[[y, x]]).powi(2)));
    assert!((step(799) / mean((750..790).map(step)) - 1.0).abs() < 0.25);
}
