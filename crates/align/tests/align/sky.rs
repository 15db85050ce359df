//! Star lists with known truth.

use align::{Field, Star, Transform};
use pixels::Size;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

/// The most stars that a list holds.
const LIST: usize = 800;

/// Stars at their true places on the reference grid, some of them beyond its edges.
pub struct Sky {
    pub stars: Vec<([f64; 2], f64)>,
    pub size: Size,
    pub rng: Pcg64,
}

impl Sky {
    pub fn empty(seed: u64, side: usize) -> Self {
        Self { stars: Vec::new(), size: Size::new(side, side), rng: Pcg64::seed_from_u64(seed) }
    }

    /// About `count` stars in the reference, and as many again for each such area around it.
    pub fn even(seed: u64, side: usize, count: usize) -> Self {
        Self::empty(seed, side).with(9 * count, |rng| rng.random_range(-1.0..2.0))
    }

    /// Exactly `count` stars, clear of the edges.
    pub fn sparse(seed: u64, side: usize, count: usize) -> Self {
        Self::empty(seed, side).with(count, |rng| rng.random_range(0.2..0.8))
    }

    /// A cluster with a dense core, in the middle of the reference.
    pub fn cluster(seed: u64, side: usize) -> Self {
        Self::empty(seed, side).with(LIST, |rng| 0.5 + 0.06 * normal(rng))
    }

    /// Stars up to 6 pixels off a square grid, with only four fluxes.
    pub fn grid(seed: u64, side: usize) -> Self {
        let mut sky = Self::empty(seed, side);
        let steps = || (60..side - 59).step_by(44);
        for node in steps().flat_map(|y| steps().map(move |x| [x, y])) {
            let place = node.map(|along| along as f64 + sky.rng.random_range(-6.0..6.0));
            sky.stars.push((place, 200.0 * 10_f64.powi(sky.rng.random_range(0..4))));
        }
        sky
    }

    /// Adds stars whose coordinates, in units of the side, come from `draw`.
    pub fn with(mut self, count: usize, draw: impl Fn(&mut Pcg64) -> f64) -> Self {
        for _ in 0..count {
            let place = [(); 2].map(|()| draw(&mut self.rng) * self.size.width as f64);
            self.stars.push((place, 3000.0 / self.rng.random_range(0.001..1.0)));
        }
        self
    }

    /// The brightest stars of a frame of this size, measured with errors of 0.01 to 0.1 pixels.
    pub fn observe(&mut self, size: Size, map: impl Fn([f64; 2]) -> [f64; 2]) -> Vec<Star> {
        let mut seen = Vec::new();
        for &(place, flux) in &self.stars {
            let error = (300.0 / flux).min(0.1).hypot(0.01);
            let [x, y] = map(place).map(|along| along + error * normal(&mut self.rng));
            if (0.0..size.width as f64).contains(&x) && (0.0..size.height as f64).contains(&y) {
                seen.push(Star::new(x, y, flux * (1.0 + 0.03 * normal(&mut self.rng)), error));
            }
        }
        seen.sort_by(|a, b| b.flux.total_cmp(&a.flux));
        seen.truncate(LIST);
        seen
    }

    pub fn list(&mut self, truth: &Transform) -> Vec<Star> {
        self.observe(self.size, |place| truth.apply(place))
    }

    pub fn field(&mut self, truth: &Transform) -> Field {
        Field::new(self.list(truth), self.size)
    }

    pub fn reference(&mut self) -> Field {
        self.field(&Transform::identity())
    }

    /// A turn about the centre, after a mirror if `scale` is negative, and then a shift.
    pub fn motion(&self, degrees: f64, scale: f64, shift: [f64; 2]) -> Transform {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let matrix = [[scale * cos, -scale.abs() * sin], [scale * sin, scale.abs() * cos]];
        let centre = self.size.rect().centre();
        let turned = Transform::affine(matrix, [0.0; 2]).apply(centre);
        Transform::affine(matrix, [0, 1].map(|k| scale.abs() * centre[k] - turned[k] + shift[k]))
    }

    /// Any turn, with or without a mirror, and a shift of up to `reach` sides along each axis.
    pub fn any_motion(&mut self, reach: f64) -> Transform {
        let reach = reach * self.size.width as f64;
        let shift = [(); 2].map(|()| self.rng.random_range(-reach..reach));
        let (degrees, mirrored) = (self.rng.random_range(0.0..360.0), self.rng.random());
        self.motion(degrees, if mirrored { -1.0 } else { 1.0 }, shift)
    }

    /// The rms distance between two maps, over the stars that both frames of this sky's size show.
    pub fn error(&self, found: &Transform, truth: impl Fn([f64; 2]) -> [f64; 2]) -> f64 {
        let inside =
            |place: [f64; 2]| place.iter().all(|p| (0.0..self.size.width as f64).contains(p));
        let squares: Vec<f64> = (self.stars.iter())
            .filter(|star| inside(star.0) && inside(truth(star.0)))
            .map(|star| distance(found.apply(star.0), truth(star.0)).powi(2))
            .collect();
        (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
    }
}

pub fn normal(rng: &mut Pcg64) -> f64 {
    rng.sample(StandardNormal)
}

pub fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}
