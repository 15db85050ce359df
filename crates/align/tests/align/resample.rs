//! Resampling, against images that are known everywhere.

use align::{Kernel, Rays, Resampling, Transform};
use pixels::{InMemory, RayTest, Rect, Size, TileSource};

const SIZE: Size = Size::new(150, 120);

fn image(size: Size, value: impl Fn([f64; 2]) -> f64) -> InMemory {
    let at = |index: usize| [(index % size.width) as f64, (index / size.width) as f64];
    InMemory::new(size, (0..size.area()).map(|index| value(at(index)) as f32).collect())
}

/// A star of unit flux.
fn star([x0, y0]: [f64; 2], sigma: f64) -> impl Fn([f64; 2]) -> f64 {
    move |[x, y]| {
        (-0.5 * ((x - x0).hypot(y - y0) / sigma).powi(2)).exp()
            / (std::f64::consts::TAU * sigma * sigma)
    }
}

fn turned(degrees: f64, scale: f64, shift: [f64; 2]) -> Transform {
    let (sin, cos) = degrees.to_radians().sin_cos();
    Transform::affine([[scale * cos, -scale * sin], [scale * sin, scale * cos]], shift)
}

fn resampled(frame: &InMemory, transform: Transform, kernel: Kernel, rays: Rays) -> Vec<f32> {
    let source = Resampling::new(transform, SIZE, kernel).apply(frame, rays);
    InMemory::load(&source).unwrap().values().to_vec()
}

#[test]
fn a_star_keeps_its_flux_place_and_shape_at_any_angle_and_scale() {
    let centre = [70.3, 55.8];
    for (degrees, scale) in
        [(0.0, 1.0), (0.3, 1.0), (37.0, 1.0), (180.0, 1.0), (5.0, 0.6), (5.0, 2.0)]
    {
        let transform = turned(degrees, scale, [200.4, 150.7]);
        let frame = image(Size::new(400, 400), star(transform.apply(centre), 3.0 * scale));
        let values = resampled(&frame, transform, Kernel::Lanczos3, Rays::Ignore);
        let truth = image(SIZE, star(centre, 3.0));
        let peak = truth.values().iter().copied().fold(0.0, f32::max);
        let misses = values.iter().zip(truth.values()).map(|(value, truth)| (value - truth).abs());
        assert!(misses.fold(0.0, f32::max) < 0.012 * peak, "{degrees} degrees, scale {scale}");
        let flux: f32 = values.iter().filter(|value| value.is_finite()).sum();
        assert!((flux - 1.0).abs() < 1e-3, "{flux} at {degrees} degrees, scale {scale}");
    }
}

#[test]
fn a_shift_by_whole_pixels_changes_no_value() {
    let frame = image(SIZE, |[x, y]| (7.0 * x + y * y).sin());
    for kernel in [Kernel::Lanczos3, Kernel::Bilinear, Kernel::Nearest] {
        let values = resampled(&frame, Transform::shift([3.0, -2.0]), kernel, Rays::Ignore);
        for (x, y) in (0..SIZE.area()).map(|index| (index % SIZE.width, index / SIZE.width)) {
            let value = values[SIZE.rect().index(x, y)];
            match x + 3 < SIZE.width && y >= 2 {
                true => assert_eq!(value, frame.values()[SIZE.rect().index(x + 3, y - 2)]),
                false => assert!(value.is_nan()),
            }
        }
    }
}

#[test]
fn a_slope_stays_in_place_up_to_every_edge() {
    let size = Size::new(123, 101);
    let frame = image(size, |[x, y]| x + y);
    for (degrees, shift) in [(0.0, [-9.3, -8.4]), (0.2, [-13.6, -5.2]), (180.0, [135.7, 110.4])] {
        let transform = turned(degrees, 1.0, shift);
        let truth = image(SIZE, |at| transform.apply(at).iter().sum());
        let values = resampled(&frame, transform.clone(), Kernel::Bilinear, Rays::Ignore);
        let misses = values.iter().zip(truth.values()).map(|(value, truth)| (value - truth).abs());
        // Within a twentieth of a pixel from the frame's last ones, their value stands in.
        let worst = misses.fold(0.0, f32::max);
        assert!(worst < 0.11, "{worst} at {degrees} degrees");
        assert!(values.iter().filter(|value| value.is_finite()).count() >= 121 * 99);
    }
}

#[test]
fn even_light_stays_even_beside_an_edge_or_a_wide_gap() {
    let gap = Rect::new(40, 30, 20, 9);
    let is_in_gap = |[x, y]: [usize; 2]| gap.columns().contains(&x) && gap.rows().contains(&y);
    let light = |at: [f64; 2]| if is_in_gap(at.map(|i| i as usize)) { f64::NAN } else { 1000.0 };
    let frame = image(Size::new(123, 101), light);
    for transform in [Transform::shift([-10.5, -8.5]), turned(20.0, 1.0, [10.0, -30.0])] {
        let values = resampled(&frame, transform, Kernel::Lanczos3, Rays::Ignore);
        let worst = values.iter().map(|value| (value - 1000.0).abs()).fold(0.0, f32::max);
        assert!(worst < 1.0 && values.iter().any(|value| value.is_finite()), "{worst}");
    }
}

#[test]
fn a_ray_or_a_gap_touches_four_pixels_and_leaves_no_ring() {
    for blemish in [5000.0, f64::NAN] {
        let frame = image(SIZE, |at| if at == [60.0, 50.0] { blemish } else { 0.0 });
        let rays = Rays::Confine(RayTest::new(1.5, 10.0));
        let values = resampled(&frame, Transform::shift([0.4, 0.3]), Kernel::Lanczos3, rays);
        let near = (45..55).flat_map(|y| &values[y * SIZE.width..][55..65]);
        let touched: Vec<f32> = near.copied().filter(|&value| value != 0.0).collect();
        assert_eq!(touched.len(), 4);
        assert!(blemish.is_nan() || (touched.iter().sum::<f32>() - 5000.0).abs() < 0.1);
    }
}

#[test]
fn a_pixel_does_not_depend_on_the_rectangle_asked_for() {
    let frame = image(SIZE, |[x, y]| match (x * 31.0 + y * 17.0) % 97.0 {
        _ if x % 13.0 < 5.0 && y % 11.0 < 6.0 => f64::NAN,
        0.0 => f64::NAN,
        1.0 => 900.0,
        other => other.sin(),
    });
    for transform in [turned(0.2, 1.0, [1.3, -0.6]), turned(25.0, 1.0, [30.0, -20.0])] {
        let rays = Rays::Confine(RayTest::new(1.5, 1.0));
        let source = Resampling::new(transform, SIZE, Kernel::Lanczos3).apply(&frame, rays);
        let whole = InMemory::load(&source).unwrap();
        for rect in [Rect::new(0, 0, 1, 1), Rect::new(33, 7, 50, 61), Rect::new(140, 90, 10, 30)] {
            let [mut part, mut truth] = [(); 2].map(|()| vec![0.0f32; rect.area()]);
            source.fill(rect, &mut part, &mut Vec::new()).unwrap();
            whole.fill(rect, &mut truth, &mut Vec::new()).unwrap();
            assert!(part.iter().zip(&truth).all(|(a, b)| a == b || a.is_nan() && b.is_nan()));
        }
    }
}
