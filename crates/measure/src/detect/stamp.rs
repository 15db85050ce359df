//! The light of one source alone, in a square that grows as far as the source needs.
//!
//! Stars are out of the way already, since their fits are subtracted. An extended neighbour leaves
//! light, so it claims the bright pixels on which it outshines the source.

use pixels::Rect;

use super::model::ImageModel;
use super::neighbours::Neighbours;
use super::planes::{Object, add_light, squared_norm};
use super::source::Class;

/// The isophote lies at this many times the rms of a pixel, in the smoothed image.
const ISOPHOTE_SIGMA: f32 = 1.5;
/// A stamp starts with this radius, in FWHM, which holds a star's isophote and its aperture.
const FIRST_RADIUS_FWHM: f64 = 3.0;
/// It grows no further than this, in pixels.
const MAX_RADIUS_PX: f64 = 400.0;
/// Only so many neighbours claim pixels: those that are brightest at the source.
const MAX_RIVALS: usize = 24;

/// The objects of a tile with their classes.
pub(super) struct Scene<'a> {
    pub model: &'a ImageModel<'a>,
    pub neighbours: &'a Neighbours,
    pub classes: &'a [Class],
}

pub(super) struct Stamp<'a> {
    scene: &'a Scene<'a>,
    index: usize,
    radius: f64,
    rect: Rect,
    light: Vec<f32>,
    /// The light under Source Extractor's default filter, where that is within an isophote and
    /// belongs to the source. Elsewhere it is 0.
    own: Vec<f32>,
    is_patched: Vec<bool>,
}

pub(super) struct StampPixel {
    /// From the source's centre.
    pub offset: [f64; 2],
    pub light: f64,
    pub variance: f64,
    pub is_patched: bool,
}

/// How strongly an object claims the pixels around it. Its light is taken to fall as 1/r³.
struct Claim {
    centre: [f64; 2],
    strength: f64,
    core: f64,
}

impl Claim {
    fn of(object: &Object) -> Self {
        let strength = object.flux.max(0.0).powi(2).cbrt();
        Self { centre: object.centre, strength, core: object.psf.fwhm.powi(2) }
    }

    fn at(&self, [x, y]: [f64; 2]) -> f64 {
        self.strength / (self.core + squared_norm([x - self.centre[0], y - self.centre[1]]))
    }
}

impl<'a> Stamp<'a> {
    /// For the object of this `index`.
    pub fn new(scene: &'a Scene<'a>, index: usize) -> Self {
        let (rect, light, own, is_patched) = Default::default();
        let mut stamp = Self { scene, index, radius: 0.0, rect, light, own, is_patched };
        stamp.cover(FIRST_RADIUS_FWHM * stamp.fwhm());
        stamp
    }

    pub fn fwhm(&self) -> f64 {
        self.object().psf.fwhm
    }

    pub fn radius(&self) -> f64 {
        self.radius
    }

    /// Grows to a `radius`, if it may.
    pub fn cover(&mut self, radius: f64) {
        if radius > self.radius && self.radius < MAX_RADIUS_PX {
            self.radius = radius.max(1.5 * self.radius).min(MAX_RADIUS_PX);
            self.rect = self.scene.model.planes.size.around(self.object().centre, self.radius);
            self.read();
            self.share_out();
        }
    }

    /// Whether it has every pixel within these distances of the centre, along x and y.
    pub fn holds(&self, half_sides: [f64; 2]) -> bool {
        let spans = [self.rect.columns(), self.rect.rows()].into_iter().zip(self.object().centre);
        spans.zip(half_sides).all(|((span, centre), half)| {
            centre - half > span.start as f64 - 1.0 && centre + half < span.end as f64
        })
    }

    /// Shows `visit` the pixels within `reach` of the centre along each axis.
    #[inline]
    pub fn visit(&self, reach: f64, mut visit: impl FnMut(StampPixel)) {
        let (planes, centre) = (&self.scene.model.planes, self.object().centre);
        let part = planes.size.around(centre, reach).intersection(self.rect);
        for y in part.rows() {
            for x in part.columns() {
                let (index, variance) =
                    (self.rect.index(x, y), planes.variance[y * planes.size.width + x]);
                visit(StampPixel {
                    offset: [x as f64 - centre[0], y as f64 - centre[1]],
                    light: self.light[index].into(),
                    variance: if variance > 0.0 && variance.is_finite() {
                        variance.into()
                    } else {
                        0.0
                    },
                    is_patched: self.is_patched[index],
                });
            }
        }
    }

    /// The offsets of the objects on it that have at least a tenth of its fitted flux.
    pub fn bright_neighbours(&self) -> impl Iterator<Item = [f64; 2]> {
        let (Scene { model, neighbours, .. }, object) = (self.scene, self.object());
        let others = neighbours.within(object.centre, self.radius).filter(|&own| own != self.index);
        let bright =
            others.map(|own| &model.objects[own]).filter(|own| own.flux > 0.1 * object.flux.abs());
        bright.map(|own| [0, 1].map(|k| own.centre[k] - object.centre[k]))
    }

    /// The offset and the smoothed light of each pixel within the source's isophote.
    pub fn isophote(&mut self) -> Vec<([f64; 2], f64)> {
        let Scene { model, classes, .. } = self.scene;
        let (centre, is_point) = (self.object().centre, is_point(classes[self.index]));
        if is_point {
            let Object { psf, flux, .. } = self.object();
            self.cover(psf.reach_above(&model.psf, model.planes.typical_rms / flux.abs()));
        }
        loop {
            let (pixels, radius) = (self.connected(), self.radius);
            let offset = |(x, y): (usize, usize)| [x as f64 - centre[0], y as f64 - centre[1]];
            if !is_point
                && pixels.iter().any(|&own| offset(own).iter().any(|at| at.abs() > radius - 1.0))
            {
                self.cover(2.0 * radius);
            }
            if self.radius == radius {
                let light = |(x, y)| f64::from(self.own[self.rect.index(x, y)]);
                return pixels.into_iter().map(|own| (offset(own), light(own))).collect();
            }
        }
    }

    fn object(&self) -> &'a Object {
        &self.scene.model.objects[self.index]
    }

    /// The source's own pixels that are joined to those at its centre.
    fn connected(&self) -> Vec<(usize, usize)> {
        let size = self.scene.model.planes.size;
        let mut is_open = Vec::from_iter(self.own.iter().map(|&own| own > 0.0));
        let (mut pixels, mut next) = (Vec::with_capacity(self.own.len() / 2), 0);
        let mut around = size.around(self.object().centre, 1.0);
        loop {
            for (x, y) in around.intersection(self.rect).pixels() {
                if std::mem::take(&mut is_open[self.rect.index(x, y)]) {
                    pixels.push((x, y));
                }
            }
            let Some(&(x, y)) = pixels.get(next) else { return pixels };
            (around, next) = (Rect::new(x, y, 1, 1).grown(1, size), next + 1);
        }
    }

    /// Takes the residual, and adds the source's fit back.
    fn read(&mut self) {
        let (ImageModel { planes, psf, .. }, object) = (self.scene.model, self.object());
        // Around a galaxy, the local background is its own light.
        let sky =
            if self.scene.classes[self.index] == Class::Galaxy { 0.0 } else { object.sky as f32 };
        self.light = Vec::with_capacity(self.rect.area());
        for y in self.rect.rows() {
            self.light
                .extend(planes.view().row(y)[self.rect.columns()].iter().map(|own| own - sky));
        }
        add_light(
            (&mut self.light, self.rect),
            psf,
            object,
            (object.centre, planes.reach_of(psf, object)),
        );
    }

    /// Finds the source's own pixels, and patches those that it lacks with their mirror images.
    fn share_out(&mut self) {
        let (planes, rect, claim) = (&self.scene.model.planes, self.rect, Claim::of(self.object()));
        self.is_patched = self.light.iter().map(|own| own.is_nan()).collect();
        let gaps = Vec::from_iter((0..rect.area()).filter(|&index| self.is_patched[index]));
        self.patch(&gaps);
        self.own = smoothed(&self.light, rect.width);
        let (rivals, mut lost) = (self.rivals(), Vec::new());
        for y in rect.rows() {
            let variances = &planes.variance[y * planes.size.width..][rect.columns()];
            for ((x, index), variance) in rect.columns().zip(rect.index(rect.x, y)..).zip(variances)
            {
                let (own, place) = (&mut self.own[index], [x as f64, y as f64]);
                if *own <= 0.0 || *own * *own <= ISOPHOTE_SIGMA * ISOPHOTE_SIGMA * variance {
                    *own = 0.0;
                    continue;
                }
                let is_core =
                    squared_norm([place[0] - claim.centre[0], place[1] - claim.centre[1]])
                        < claim.core;
                if !is_core && rivals.iter().any(|rival| rival.at(place) > claim.at(place)) {
                    (*own, self.is_patched[index]) = (0.0, true);
                    lost.push(index);
                }
            }
        }
        self.patch(&lost);
    }

    /// Gives these pixels the light of those opposite, or none if they are patched too.
    fn patch(&mut self, indices: &[usize]) {
        let (rect, centre) = (self.rect, self.object().centre);
        for &index in indices {
            let own = [rect.x + index % rect.width, rect.y + index / rect.width];
            let [x, y] =
                [0, 1].map(|k| (2.0 * centre[k] - own[k] as f64).round() as isize as usize);
            let opposite = rect.contains(x, y).then(|| rect.index(x, y));
            self.light[index] =
                opposite.filter(|&own| !self.is_patched[own]).map_or(0.0, |own| self.light[own]);
        }
    }

    fn rivals(&self) -> Vec<Claim> {
        let (Scene { model, neighbours, classes }, centre) = (self.scene, self.object().centre);
        let near = neighbours.within(centre, 2.0 * self.radius);
        let extended = near.filter(|&other| other != self.index && !is_point(classes[other]));
        let mut rivals = Vec::from_iter(extended.map(|other| Claim::of(&model.objects[other])));
        rivals.sort_by(|a, b| b.at(centre).total_cmp(&a.at(centre)));
        rivals.truncate(MAX_RIVALS);
        rivals
    }
}

fn is_point(class: Class) -> bool {
    matches!(class, Class::Star | Class::Cosmic)
}

/// Under the filter 1-2-1 along each axis. The outermost pixels are repeated.
fn smoothed(values: &[f32], width: usize) -> Vec<f32> {
    let rows = Vec::from_iter(values.chunks_exact(width.max(1)));
    let (mut line, mut smooth) = (vec![0.0; width + 2], Vec::with_capacity(values.len()));
    for (y, row) in rows.iter().enumerate() {
        let around = rows[y.saturating_sub(1)].iter().zip(rows[(y + 1).min(rows.len() - 1)]);
        for ((sum, own), (below, above)) in line[1..].iter_mut().zip(*row).zip(around) {
            *sum = below + 2.0 * own + above;
        }
        (line[0], line[width + 1]) = (line[1], line[width]);
        smooth.extend(line.windows(3).map(|own| (own[0] + 2.0 * own[1] + own[2]) / 16.0));
    }
    smooth
}
