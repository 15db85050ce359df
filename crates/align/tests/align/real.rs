//! Real nights, raw, with every source that `measure` finds left in the lists.

use std::path::PathBuf;

use align::{Field, Registration, Star, register};
use fits_io::{HduChoice, Scratch};
use ndarray::ArrayView2;
use pixels::InMemory;

const FOLDERS: [&str; 4] =
    ["decam_registered", "microobs_hatp32_drift", "saao_bulge_crowded", "sheffield_m51_raw/light"];

/// The frames of a folder, in order of name.
fn night(folder: &str) -> Vec<Field> {
    let shared = PathBuf::from(std::env::var_os("COADD_SHARED").expect("COADD_SHARED is not set"));
    let entries = shared.join("data/real").join(folder).read_dir().unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|end| end != "txt" && end != "csv"));
    paths.sort();
    let field = |path| {
        let image = fits_io::open(path, &HduChoice::Auto).unwrap().remove(0);
        let reader = image.reader(&Scratch::new(std::env::temp_dir())).unwrap();
        let (pixels, size) = (InMemory::load(&reader).unwrap(), image.size());
        let view = ArrayView2::from_shape((size.height, size.width), pixels.values()).unwrap();
        let stars = measure::frame(view, &[]).unwrap().stars;
        let stars = stars.iter().map(|s| Star::new(s.x, s.y, s.flux, s.position_error()));
        Field::new(stars.collect(), size)
    };
    paths.into_iter().map(field).collect()
}

/// Registers every frame on every other, checks that two steps lead where one does to `limit`
/// pixels rms at `centre`, and returns the registrations on the first frame.
fn close_loops(folder: &str, centre: [f64; 2], limit: f64) -> Vec<Registration> {
    let fields = night(folder);
    let on = |i: usize, j: usize| {
        register(&fields[i], &fields[j], None).unwrap_or_else(|e| panic!("{j} on {i}: {e}"))
    };
    let first: Vec<_> = (0..fields.len()).map(|j| on(0, j)).collect();
    let mut squares = Vec::new();
    for (i, j) in (1..fields.len()).flat_map(|i| (1..fields.len()).map(move |j| (i, j))) {
        let by_steps = on(i, j).transform.apply(first[i].transform.apply(centre));
        squares.push(crate::sky::distance(by_steps, first[j].transform.apply(centre)).powi(2));
    }
    let rms = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
    for found in &first {
        let ([x, y], model) = (found.transform.apply(centre), found.transform.model().name());
        let (dx, dy, pairs) = (x - centre[0], y - centre[1], found.pairs.len());
        println!("{dx:8.2} {dy:8.2} {model:10} {pairs:3} pairs, {:.3} px", found.residual);
    }
    println!("{folder}: loops close to {rms:.3} px rms");
    assert!(rms < limit);
    first
}

fn offset(found: &Registration, at: [f64; 2]) -> f64 {
    crate::sky::distance(found.transform.apply(at), at)
}

#[test]
#[ignore = "needs the shared data"]
fn the_offset_between_the_decam_nights_is_found() {
    let found = close_loops(FOLDERS[0], [128.0; 2], 0.1);
    assert!(found[..5].iter().all(|found| offset(found, [128.0; 2]) < 0.25));
    for found in &found[5..] {
        assert!(found.offset_is_significant && (0.35..0.8).contains(&offset(found, [128.0; 2])));
    }
}

#[test]
#[ignore = "needs the shared data"]
fn the_drift_of_the_microobservatory_night_is_followed() {
    let found = close_loops(FOLDERS[1], [450.0, 220.0], 0.1);
    assert!(found[1..].iter().all(|found| offset(found, [450.0, 220.0]) > 1.0));
    assert!((265.0..290.0).contains(&offset(&found[35], [450.0, 220.0])));
}

#[test]
#[ignore = "needs the shared data"]
fn the_crowded_saao_night_is_matched() {
    assert_eq!(close_loops(FOLDERS[2], [256.0; 2], 0.03).len(), 40);
}

#[test]
#[ignore = "needs the shared data"]
fn raw_sheffield_lights_are_matched_on_their_stars() {
    assert_eq!(close_loops(FOLDERS[3], [546.0, 368.0], 0.1).len(), 18);
}

#[test]
#[ignore = "needs the shared data"]
fn frames_of_different_nights_are_refused() {
    let nights = FOLDERS.map(night);
    for (i, j) in (0..4).flat_map(|i| (0..4).map(move |j| (i, j))).filter(|(i, j)| i != j) {
        assert!(nights[j].iter().all(|frame| register(&nights[i][0], frame, None).is_err()));
    }
}
