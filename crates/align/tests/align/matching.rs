//! Frames of one field are matched, and accurately.

use align::{Field, Model, Registration, Star, Transform, register};
use pixels::Size;
use rand::Rng;
use rand::seq::SliceRandom;

use crate::sky::{Sky, distance};

/// Registers `frame` and checks that it is within `limit` pixels rms of `truth`.
#[track_caller]
fn check(sky: &mut Sky, frame: &Field, truth: &Transform, limit: f64) -> Registration {
    let found =
        register(&sky.reference(), frame, None).unwrap_or_else(|e| panic!("{truth:?}: {e}"));
    let error = sky.error(&found.transform, |place| truth.apply(place));
    assert!(error < limit, "{error} px from {truth:?}: {:?}", found.transform);
    found
}

#[track_caller]
fn check_any_motion(mut sky: Sky, reach: f64, limit: f64) {
    let truth = sky.any_motion(reach);
    let frame = sky.field(&truth);
    check(&mut sky, &frame, &truth, limit);
}

#[test]
fn any_turn_mirror_and_shift_of_half_the_field() {
    (0..60).for_each(|seed| check_any_motion(Sky::even(seed, 2048, 700), 0.5, 0.03));
}

#[test]
fn crowded_fields() {
    for seed in 0..20 {
        check_any_motion(Sky::even(seed, 256, 3000), 0.3, 0.015);
        check_any_motion(Sky::cluster(seed, 1024), 0.3, 0.015);
    }
}

#[test]
fn grids_of_equal_stars_that_overflow_the_list() {
    for seed in 0..10 {
        for side in [512, 1024, 2048, 4096] {
            check_any_motion(Sky::grid(seed, side), 0.1, 0.015);
        }
    }
}

#[test]
fn six_stars() {
    // Six stars of error 0.1 px fix a similarity to 0.1 px rms; the limit is three times that.
    (0..300).for_each(|seed| check_any_motion(Sky::sparse(seed, 512, 6), 0.05, 0.3));
}

#[test]
fn three_stars_fix_a_shift() {
    let truth = Transform::shift([7.3, -21.6]);
    for seed in 0..50 {
        let mut sky = Sky::sparse(seed, 1024, 3);
        let frame = sky.field(&truth);
        check(&mut sky, &frame, &truth, 0.3);
    }
}

#[test]
fn other_scales_and_sizes() {
    for (seed, scale) in (0..30).zip([0.5, 0.25, 1.0 / 3.0, 1.07, 2.0, -0.5].into_iter().cycle()) {
        let mut sky = Sky::even(seed, 2048, 1500);
        let truth = sky.motion(33.0 * seed as f64, scale, [20.0, -9.0]);
        let size = Size::new((1800.0 * scale.abs()) as usize, (1100.0 * scale.abs()) as usize);
        let frame = Field::new(sky.observe(size, |place| truth.apply(place)), size);
        check(&mut sky, &frame, &truth, 0.03);
    }
}

#[test]
fn a_deep_frame_and_a_shallow_one_either_way_round() {
    for seed in 0..40 {
        let mut sky = Sky::even(seed, 1024, 900);
        let truth = sky.any_motion(0.05);
        let shallow = Field::new(sky.list(&truth)[..12].to_vec(), sky.size);
        check(&mut sky, &shallow, &truth, 0.05);
        let back = register(&shallow, &sky.reference(), None).unwrap().transform;
        assert!(distance(back.apply(truth.apply([500.0; 2])), [500.0; 2]) < 0.05);
    }
}

#[test]
fn the_model_is_the_simplest_that_fits() {
    let mut sky = Sky::even(1, 2048, 600);
    let sheared = Transform::affine([[1.0004, 0.0003], [0.0, 0.9998]], [31.0, 4.5]);
    let turned = sky.motion(0.01, 1.0, [3.3, 0.4]);
    for truth in [Transform::shift([0.07, 0.0]), Transform::shift([-300.5, 8.2]), turned, sheared] {
        let frame = sky.field(&truth);
        let found = check(&mut sky, &frame, &truth, 0.01);
        assert_eq!(found.transform.model(), truth.model());
        assert!(found.offset_is_significant);
    }
}

/// A shift, seen through optics that move the middle of each edge outwards by `pixels`.
fn barrel(pixels: f64) -> impl Fn([f64; 2]) -> [f64; 2] {
    move |[x, y]| {
        let [u, v] = [(x - 990.0) / 1024.0, (y - 1050.0) / 1024.0];
        [u, v].map(|along| 1024.0 * (1.0 + along) + pixels * along * (u * u + v * v))
    }
}

#[test]
fn distortion_is_followed_into_the_corners() {
    for (seed, pixels) in (0..16).zip([0.3, 2.0, 8.0, -15.0].into_iter().cycle()) {
        let mut sky = Sky::even(seed, 2048, 700);
        let frame = Field::new(sky.observe(sky.size, barrel(pixels)), sky.size);
        let found = register(&sky.reference(), &frame, None).unwrap();
        assert_eq!(found.transform.model(), Model::Polynomial);
        let error = sky.error(&found.transform, barrel(pixels));
        assert!(error < 0.025, "{error} px with {pixels} px of distortion");
    }
}

#[test]
fn distortion_too_strong_to_follow_is_refused_and_not_half_matched() {
    for seed in 0..12 {
        let mut sky = Sky::even(seed, 2048, [100, 700][seed as usize % 2]);
        let frame = Field::new(sky.observe(sky.size, barrel(-60.0)), sky.size);
        if let Ok(found) = register(&sky.reference(), &frame, None) {
            assert!(sky.error(&found.transform, barrel(-60.0)) < 0.1, "seed {seed}");
        }
    }
}

#[test]
fn cloud_over_most_of_a_frame_is_no_bar() {
    let mut sky = Sky::even(2, 1024, 600);
    let truth = sky.motion(0.3, 1.0, [5.5, 1.0]);
    let clear = sky.list(&truth).into_iter().filter(|star| star.x < 350.0);
    let frame = Field::new(clear.collect(), sky.size);
    check(&mut sky, &frame, &truth, 0.03);
}

#[test]
fn six_stars_show_a_slight_turn() {
    for seed in 0..300 {
        let mut sky = Sky::sparse(seed, 1024, 6);
        let truth = sky.motion([0.1, 0.5][seed as usize % 2], 1.0, [0.1, 0.0]);
        let frame = sky.field(&truth);
        check(&mut sky, &frame, &truth, 0.3);
    }
}

#[test]
fn stars_in_one_patch_give_no_wild_corners() {
    for seed in 0..20 {
        let mut sky = Sky::empty(seed, 2048).with(300, |rng| rng.random_range(0.4..0.55));
        // The air ripples the patch by a tenth of a pixel.
        let rippled =
            |[x, y]: [f64; 2]| [x + 9.0 + 0.1 * (y / 60.0).sin(), y + 0.1 * (x / 50.0).cos()];
        let frame = Field::new(sky.observe(sky.size, rippled), sky.size);
        let found = register(&sky.reference(), &frame, None).unwrap();
        assert!(distance(found.transform.apply([2030.0; 2]), [2039.0, 2030.0]) < 2.0);
    }
}

#[test]
fn bad_centroids_and_false_sources_do_not_pull_the_fit() {
    for seed in 0..20 {
        let mut sky = Sky::even(seed, 1024, 400);
        let truth = sky.any_motion(0.1);
        let mut stars = sky.list(&truth);
        stars.iter_mut().step_by(5).for_each(|blend| blend.x += sky.rng.random_range(0.3..1.5));
        stars.extend(Sky::even(seed + 100, 1024, 400).list(&truth));
        let frame = Field::new(stars, sky.size);
        check(&mut sky, &frame, &truth, 0.025);
    }
}

#[test]
fn a_wrong_guess_does_no_harm() {
    let mut sky = Sky::grid(3, 2048);
    let truth = sky.motion(90.2, 1.0, [11.0, 5.0]);
    let (reference, frame) = (sky.reference(), sky.field(&truth));
    let guesses = [
        sky.motion(90.2, 1.0, [55.0, -39.0]),
        sky.motion(90.0, 1.001, [-20.0, 30.0]),
        sky.motion(90.2, 1.0, [500.0, 5.0]),
        sky.motion(0.0, -2.0, [0.0; 2]),
        Transform::affine([[0.0; 2]; 2], [300.0; 2]),
        Transform::shift([f64::NAN, 1e300]),
    ];
    for guess in guesses {
        let found = register(&reference, &frame, Some(&guess)).unwrap();
        assert!(sky.error(&found.transform, |place| truth.apply(place)) < 0.005, "{guess:?}");
    }
}

#[test]
fn a_guess_supplies_what_few_stars_cannot_show() {
    let mut sky = Sky::sparse(5, 1024, 5);
    let matrix = [[1.0, 0.02], [0.0, 0.5]];
    let truth = Transform::affine(matrix, [14.0, 3.0]);
    let guess = Transform::affine(matrix, [-16.0, 28.0]);
    let found = register(&sky.reference(), &sky.field(&truth), Some(&guess)).unwrap();
    assert!(distance(found.transform.apply([0.0; 2]), [14.0, 3.0]) < 0.1);
}

#[test]
fn frames_in_register_show_no_offset() {
    let moved = (0..200).filter(|&seed| {
        let mut sky = Sky::even(seed, 1024, [12, 100, 1000][seed as usize % 3]);
        register(&sky.reference(), &sky.reference(), None).unwrap().offset_is_significant
    });
    assert!(moved.count() <= 2);
    let field = Sky::even(0, 1024, 100).reference();
    let itself = register(&field, &field, None).unwrap();
    assert_eq!((itself.transform, itself.residual), (Transform::identity(), 0.0));
    assert!(!itself.offset_is_significant);
}

#[test]
fn pairs_index_the_lists_as_given_and_their_order_changes_nothing() {
    let mut sky = Sky::even(8, 1024, 200);
    let truth = sky.any_motion(0.1);
    let mut lists = [sky.list(&Transform::identity()), sky.list(&truth)];
    let mut transforms = Vec::new();
    for _ in 0..3 {
        for list in &mut lists {
            list.push(Star::new(f64::NAN, 3.0, 1e9, 0.1));
            list.shuffle(&mut sky.rng);
        }
        let [reference, frame] = lists.clone().map(|list| Field::new(list, sky.size));
        let found = register(&reference, &frame, None).unwrap();
        assert!(found.pairs.len() > 100);
        for (a, b) in found.pairs.iter().map(|&(i, j)| (lists[0][i], lists[1][j])) {
            assert!(distance(truth.apply([a.x, a.y]), [b.x, b.y]) < 1.0);
        }
        transforms.push(found.transform);
    }
    assert!(transforms.iter().all(|transform| *transform == transforms[0]));
}

#[test]
fn a_regular_pattern_is_not_matched_a_period_away() {
    // Each column repeats exactly. Without the curve, so does each row, and it can be turned too.
    for (slant, curve) in [(3.0, 1.0 / 3.0), (0.0, 0.0)] {
        let field = |[dx, dy]: [f64; 2]| {
            let star = |k: usize| {
                let (i, j) = ((k / 5) as f64, (k % 5) as f64);
                let (x, y) = (30.3 + 30.0 * i + slant * j, 30.6 + 35.0 * j + curve * i * i);
                Star::new(x + dx, y + dy, 2e4 + 2e3 * (k * 7 % 30) as f64, 0.02)
            };
            Field::new((0..30).map(star).collect(), Size::new(240, 200))
        };
        for shift in [[2.5, 0.0], [-5.0, 3.25], [11.0, -9.0]] {
            let found = register(&field([0.0; 2]), &field(shift), None).unwrap();
            let [x, y] = found.transform.apply([0.0; 2]);
            assert!((x - shift[0]).hypot(y - shift[1]) < 0.01, "{shift:?} gave {x}, {y}");
        }
    }
}
