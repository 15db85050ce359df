//! Hot pixels and chance never pass for a match.

use align::{Field, MatchError, Star, Transform, register};
use rand::Rng;

use crate::sky::{Sky, normal};

const SIDE: usize = 1024;

/// A frame of `sky` on a detector with `count` hot pixels, as bright as the brightest stars.
fn with_hot_pixels(sky: &mut Sky, truth: &Transform, count: usize) -> Field {
    let mut detector = Sky::empty(77, SIDE).rng;
    let mut sources = sky.list(truth);
    for _ in 0..count {
        let pixel = [(); 2].map(|()| detector.random_range(0..SIDE) as f64);
        let [x, y] = pixel.map(|along| along + 0.05 * normal(&mut sky.rng));
        sources.push(Star::new(x, y, detector.random_range(1e4..1e7), 0.02));
    }
    Field::new(sources, sky.size)
}

#[test]
fn hot_pixels_never_win_over_the_stars() {
    for seed in 0..10 {
        for (stars, hot) in [(8, 5), (8, 300), (40, 700), (500, 20), (400, 400)] {
            let mut sky = Sky::sparse(seed, SIDE, stars);
            let reference = with_hot_pixels(&mut sky, &Transform::identity(), hot);
            let shifts = [[0.0; 2], [0.25, 0.0], [0.6, -0.3], [1.0, 1.0], [-150.0, 40.2]];
            for truth in
                shifts.map(Transform::shift).into_iter().chain([sky.motion(0.2, 1.0, [0.0; 2])])
            {
                let frame = with_hot_pixels(&mut sky, &truth, hot);
                let case = format!("seed {seed}, {stars} stars, {hot} hot pixels, {truth:?}");
                let found = register(&reference, &frame, None).expect(&case);
                let error = sky.error(&found.transform, |place| truth.apply(place));
                assert!(error < 0.4 / (stars as f64).sqrt(), "{error} px: {case}");
            }
        }
    }
}

#[test]
fn hot_pixels_do_not_match_another_field_or_a_clouded_frame() {
    let still = Transform::identity();
    for seed in 0..10 {
        for (stars, hot) in [(0, 6), (0, 500), (30, 8), (30, 500), (300, 100)] {
            let reference = with_hot_pixels(&mut Sky::sparse(seed, SIDE, 50), &still, hot);
            let frame = with_hot_pixels(&mut Sky::sparse(seed + 100, SIDE, stars), &still, hot);
            assert!(register(&reference, &frame, None).is_err(), "{seed}, {stars}, {hot}");
        }
    }
}

#[test]
fn defects_that_earlier_registration_moved_do_not_win() {
    let (mut sky, mut defects) = (Sky::even(1, SIDE, 200), Sky::sparse(2, SIDE, 30));
    let [reference, frame] = [[0.0; 2], [12.4, -7.7]].map(|shift| {
        let lists = [sky.list(&Transform::identity()), defects.list(&Transform::shift(shift))];
        Field::new(lists.concat(), sky.size)
    });
    assert!(register(&reference, &frame, None).unwrap().transform.largest_offset(sky.size) < 0.02);
}

#[test]
fn many_faint_blemishes_between_pixels_do_not_win() {
    let (mut sky, mut blemishes) = (Sky::sparse(1, SIDE, 8), Sky::sparse(2, SIDE, 100));
    sky.stars.iter_mut().for_each(|star| star.1 += 1e5);
    blemishes.stars.iter_mut().for_each(|blemish| blemish.1 = 2000.0);
    let truth = Transform::shift([12.4, -7.7]);
    let [reference, frame] = [&Transform::identity(), &truth].map(|motion| {
        Field::new([sky.list(motion), blemishes.list(&Transform::identity())].concat(), sky.size)
    });
    let found = register(&reference, &frame, None).unwrap();
    assert!(sky.error(&found.transform, |place| truth.apply(place)) < 0.03);
}

#[test]
fn synthetic_stars_on_pixel_centres_are_stars() {
    let mut sky = Sky::sparse(1, SIDE, 40);
    sky.stars.iter_mut().for_each(|star| star.0 = star.0.map(f64::round));
    let found = register(&sky.reference(), &sky.reference(), None).unwrap();
    assert!(found.pairs.len() >= 38 && !found.offset_is_significant);
}

/// Tries each of `count` fields of each kind against each of the others.
fn refuse_all_pairs(count: u64) {
    let kinds: [fn(u64) -> Sky; 8] = [
        |seed| Sky::sparse(seed, 128, 3 + seed as usize % 6),
        |seed| Sky::even(seed, 256, 30),
        |seed| Sky::even(seed, 2048, 800),
        |seed| Sky::even(seed, 256, 800),
        |seed| Sky::cluster(seed, 1024),
        |seed| Sky::grid(seed, 300),
        |seed| Sky::grid(seed, 1024),
        |seed| Sky::grid(seed, 2048),
    ];
    let refuse = |kind: usize, make: fn(u64) -> Sky| {
        let fields: Vec<_> = (0..count).map(|seed| make(seed).reference()).collect();
        for (i, reference) in fields.iter().enumerate() {
            for (j, frame) in fields.iter().enumerate().filter(|&(j, _)| j != i) {
                let guess = (j % 2 == 0).then(Transform::identity);
                let found = register(reference, frame, guess.as_ref());
                assert!(found.is_err(), "kind {kind}, seeds {i} and {j}: {found:?}");
            }
        }
    };
    std::thread::scope(|scope| {
        for (kind, make) in kinds.into_iter().enumerate() {
            scope.spawn(move || refuse(kind, make));
        }
    });
}

#[test]
fn other_fields_are_refused() {
    refuse_all_pairs(6);
}

#[test]
fn small_grids_that_nearly_repeat_each_other_are_refused() {
    let [reference, frame] = [11, 20].map(|seed| Sky::grid(seed, 300).reference());
    assert!(register(&reference, &frame, Some(&Transform::identity())).is_err());
}

#[test]
#[ignore = "takes minutes"]
fn thousands_of_other_fields_are_refused() {
    refuse_all_pairs(23);
}

#[test]
fn too_few_stars_are_counted() {
    let [reference, frame] =
        [20, 2].map(|count| Sky::sparse(count, SIDE, count as usize).reference());
    let error = register(&reference, &frame, None).unwrap_err();
    assert_eq!(error, MatchError::TooFewStars { reference: 20, frame: 2 });
    let empty = Sky::empty(0, 0).reference();
    assert!(matches!(register(&empty, &empty, None), Err(MatchError::TooFewStars { .. })));
}

#[test]
fn heaps_of_sources_on_one_spot_or_one_line_match_nothing() {
    let mut sky = Sky::even(4, SIDE, 300);
    let stars = sky.reference();
    for step in [0.0, 1.0] {
        let heap = (0..800).map(|k| Star::new(100.0, 50.0 + step * f64::from(k), 1.0, 0.0));
        let heap = Field::new(heap.collect(), sky.size);
        assert!(register(&stars, &heap, None).is_err() && register(&heap, &stars, None).is_err());
    }
}
