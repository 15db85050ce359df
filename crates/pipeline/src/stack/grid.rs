//! The stack's pixel grid, and how each frame is seen from it.

use align::{Kernel, Model, Resampling, Transform};
use measure::{Seeing, Star};
use pixels::{Rect, Size, SourceError};

use super::member::{Member, reference};
use crate::settings::{self, Align, Footprint};

/// The reference's grid, moved by whole pixels and cut to the footprint.
pub(super) struct Grid {
    pub size: Size,
    /// Where the first pixel lies in the reference.
    pub origin: [f64; 2],
    kernel: Kernel,
}

/// One frame as the grid sees it.
pub(super) struct View<'a> {
    pub member: &'a Member,
    /// From the grid to the frame.
    pub transform: Transform,
    pub resampling: Resampling,
    pub motion: Motion,
}

/// What carrying a frame on to the grid takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Motion {
    None,
    WholePixels,
    Interpolated,
}

/// The variance of a frame's sky on the grid, in the stack's units.
#[derive(Clone, Copy)]
pub(super) struct Variance {
    /// Of one pixel.
    pub pixel: f64,
    /// For each pixel of a sum over many.
    pub wide: f64,
}

/// The first and the last pixel along each axis, in the reference's pixels.
type Bounds = [[f64; 2]; 2];

impl Grid {
    pub fn new(members: &[Member], settings: &Align) -> Result<Self, SourceError> {
        let each = members.iter().filter_map(bounds);
        let merge = |low: fn(f64, f64) -> f64, high: fn(f64, f64) -> f64| {
            move |a: Bounds, b: Bounds| {
                [0, 1].map(|k| [low(a[k][0], b[k][0]), high(a[k][1], b[k][1])])
            }
        };
        let bounds = match settings.footprint {
            Footprint::Reference => bounds(reference(members)),
            Footprint::Union => each.reduce(merge(f64::min, f64::max)),
            Footprint::Intersection => {
                each.reduce(merge(f64::max, f64::min)).and_then(|most| inscribed(most, members))
            }
        };
        let [x, y] = bounds.ok_or("no pixel is in every frame; choose another align.footprint")?;
        let size = Size::new((x[1] - x[0]) as usize + 1, (y[1] - y[0]) as usize + 1);
        if size.width.max(size.height) > fits_io::MAX_SIDE || size.area() > fits_io::MAX_AREA {
            return Err(format!("a stack of {size} is too large; narrow align.footprint").into());
        }
        let kernel = match settings.kernel {
            settings::Kernel::Lanczos3 => Kernel::Lanczos3,
            settings::Kernel::Bilinear => Kernel::Bilinear,
            settings::Kernel::Nearest => Kernel::Nearest,
        };
        Ok(Self { size, origin: [x[0], y[0]], kernel })
    }

    /// Where the brightest sound stars of the `reference` lie on the grid.
    pub fn model_stars(&self, reference: &Member) -> Vec<[f64; 2]> {
        const COUNT: usize = 7;
        let measured = &reference.frame.measured;
        let is_sound = |star: &&Star| star.stellar || measured.seeing.is_none() && !star.damaged;
        let places = measured
            .stars
            .iter()
            .filter(is_sound)
            .map(|star| [star.x - self.origin[0], star.y - self.origin[1]]);
        // The very brightest are often saturated in a better frame.
        let places: Vec<[f64; 2]> =
            places.filter(|&place| self.size.holds(place)).take(4 * COUNT).collect();
        places.iter().copied().step_by(places.len().div_ceil(COUNT).max(1)).collect()
    }

    pub fn view<'a>(&self, member: &'a Member) -> View<'a> {
        let transform = member.placement.transform.with_origin(self.origin);
        let is_whole = transform.model() <= Model::Shift
            && transform.apply([0.0; 2]).iter().all(|shift| shift.fract() == 0.0);
        let (motion, kernel) = match transform.model() {
            Model::Identity if member.frame.size() == self.size => (Motion::None, Kernel::Nearest),
            _ if is_whole => (Motion::WholePixels, Kernel::Nearest),
            _ => (Motion::Interpolated, self.kernel),
        };
        let resampling = Resampling::new(transform.clone(), self.size, kernel);
        View { member, transform, resampling, motion }
    }
}

impl View<'_> {
    /// The width of the frame's stars on the grid; that of its brightest source, for want of more.
    pub fn sigma(&self) -> f64 {
        let measured = &self.member.frame.measured;
        let brightest = measured.stars.iter().find(|star| !star.damaged && star.snr > 15.0);
        let sigma = measured.seeing.map(|seeing| seeing.sigma).or(brightest.map(|star| star.sigma));
        let sigma = sigma.unwrap_or(Seeing::ASSUMED_SIGMA);
        if self.motion == Motion::Interpolated { self.resampling.sigma(sigma) } else { sigma }
    }

    /// What turns the frame's surface brightness into the stack's.
    pub fn brightness_factor(&self) -> f64 {
        self.transform.scale(self.resampling.output().rect().centre()).powi(2) / self.member.scale
    }

    pub fn sky_variance(&self) -> Variance {
        let noise = self.member.frame.measured.noise;
        let whole = self.resampling.output().rect();
        let gain = self.resampling.noise_gain(whole, (noise.psf_scale / noise.pixel).powi(2));
        let scaled = |rms: f64| (rms / self.member.scale).powi(2);
        Variance {
            pixel: scaled(noise.pixel) * gain.pixel,
            wide: scaled(noise.psf_scale) * gain.wide,
        }
    }
}

/// Points along the edge of `rect`, from corner to corner.
pub(super) fn outline(rect: Rect) -> impl Iterator<Item = [f64; 2]> {
    let last = |first: usize, length: usize| [first as f64, (first + length - 1) as f64];
    edge([last(rect.x, rect.width), last(rect.y, rect.height)])
}

fn edge([x, y]: Bounds) -> impl Iterator<Item = [f64; 2]> {
    let along = |[first, last]: [f64; 2], step: u8| first + (last - first) * f64::from(step) / 4.0;
    (0..=4).flat_map(move |step| {
        let (at_x, at_y) = (along(x, step), along(y, step));
        [[at_x, y[0]], [at_x, y[1]], [x[0], at_y], [x[1], at_y]]
    })
}

/// The box around a frame.
fn bounds(member: &Member) -> Option<Bounds> {
    let points = outline(member.frame.size().rect());
    let points: Vec<_> =
        points.filter_map(|p| member.placement.transform.invert_point(p)).collect();
    let span = |axis: usize| {
        let values = || points.iter().map(|point| point[axis]);
        Some([values().reduce(f64::min)?.ceil(), values().reduce(f64::max)?.floor()])
    };
    Some([span(0)?, span(1)?])
}

/// Draws the sides of `bounds` in until every frame covers it, which rotated frames need.
fn inscribed(mut bounds: Bounds, members: &[Member]) -> Option<Bounds> {
    let overhang = |bounds: Bounds| -> f64 {
        let outside = |point: [f64; 2], member: &Member| {
            let ([x, y], size) = (member.placement.transform.apply(point), member.frame.size());
            let past = |at: f64, length: usize| (-at).max(at - (length - 1) as f64);
            past(x, size.width).max(past(y, size.height))
        };
        edge(bounds).map(|p| members.iter().map(|m| outside(p, m)).fold(0.0, f64::max)).sum()
    };
    while bounds.iter().all(|[first, last]| first <= last) {
        let left = overhang(bounds);
        if left < 1e-6 {
            return Some(bounds);
        }
        let step = (left / 32.0).ceil();
        let moves = [(0, 0, step), (0, 1, -step), (1, 0, step), (1, 1, -step)];
        let moved = moves.map(|(axis, end, step)| {
            let mut moved = bounds;
            moved[axis][end] += step;
            (overhang(moved), moved)
        });
        bounds = moved.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?.1;
    }
    None
}
