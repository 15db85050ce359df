//! The model of a tile, and the fit of its objects.

use pixels::{Mesh, Rect};

use super::filter::Filter;
use super::groups;
use super::local_psf::LocalPsf;
use super::neighbours::Neighbours;
use super::noise_scale::EmptySky;
use super::options::Options;
use super::planes::{Object, Planes, distance};
use super::prepare::Prepared;
use super::profile_fit::{FitRegion, MIN_SEPARATION_FWHM};
use super::psf::Psf;
use super::psf_field::PsfField;
use super::setup::Setup;
use super::source::flags;

/// An object is fitted again if a neighbour's change may move its flux by this share of its error.
const DISTURBANCE_SIGMA: f64 = 0.1;

/// The tile is always `background`, plus the light of each of `objects`, plus `planes.residual`.
pub(super) struct ImageModel<'a> {
    pub setup: &'a Setup<'a>,
    pub options: &'a Options,
    /// Where the tile lies in the image, with its margin. All else counts from its corner.
    pub window: Rect,
    pub planes: Planes,
    /// As [`TiledImage::detection`](super::TiledImage::detection).
    pub detection: Option<Vec<f32>>,
    pub objects: Vec<Object>,
    /// The profile, and how each place departs from it.
    pub psf: Psf,
    pub field: PsfField<'a>,
    /// The stars that `psf` comes from; 0 while it is the setup's.
    pub psf_stars: usize,
    pub background: Mesh,
    /// The scatter of a filter shaped like a star, over that of independent pixels.
    pub noise_scale: f64,
    /// One unit of `planes`, in the image's units.
    pub unit: f64,
    assumed_noise_scale: f64,
}

impl<'a> ImageModel<'a> {
    pub fn new(prepared: Prepared, window: Rect, setup: &'a Setup<'a>) -> Self {
        let Prepared { planes, detection, background, noise_scale, unit } = prepared;
        Self {
            setup,
            options: setup.options,
            window,
            planes,
            detection,
            objects: Vec::new(),
            psf: setup.psf.clone(),
            field: PsfField::uncorrected(setup.map, window),
            psf_stars: 0,
            background,
            noise_scale,
            unit,
            assumed_noise_scale: noise_scale,
        }
    }

    /// Whether the work should go on. Once it should not, long loops end early and leave the model
    /// unfinished.
    pub fn goes_on(&self) -> bool {
        !self.setup.output.cancelled()
    }

    /// An object of no flux, which is yet to be fitted.
    pub fn object_at(&self, centre: [f64; 2]) -> Object {
        let psf = LocalPsf::new(&self.psf, self.field.at(centre));
        Object { centre, origin: centre, psf, is_stale: true, ..Object::default() }
    }

    pub fn filter(&self) -> Filter {
        Filter::new(&self.psf, &self.field, self.options)
    }

    /// In pixels, where the PSF is `scale` times as wide as the profile. Under 1.5 a fit would have
    /// too few pixels for its flux, x and y.
    pub fn fit_radius(&self, scale: f64) -> f64 {
        self.options.fit_radius.unwrap_or(scale * self.psf.fwhm()).max(1.5)
    }

    pub fn empty_sky(&self) -> EmptySky<'_> {
        EmptySky::new(&self.planes, &self.psf, &self.objects, self.assumed_noise_scale)
    }

    /// Puts `new` in the place of object `index`.
    pub fn replace(&mut self, index: usize, new: Object) {
        if !new.has_same_fit(&self.objects[index]) {
            self.planes.subtract(&self.psf, &self.objects[index].negated());
            self.planes.subtract(&self.psf, &new);
        }
        self.objects[index] = new;
    }

    /// Gives every object the PSF of its place in this `field` about a `profile`, or about the
    /// present one.
    pub fn set_psf(&mut self, profile: Option<Psf>, field: PsfField<'a>) {
        let old_profile = profile.map(|new| std::mem::replace(&mut self.psf, new));
        self.field = field;
        for object in &mut self.objects {
            let (psf, old) = (LocalPsf::new(&self.psf, self.field.at(object.origin)), *object);
            if old_profile.is_some() || psf != old.psf {
                self.planes.subtract(old_profile.as_ref().unwrap_or(&self.psf), &old.negated());
                object.psf = psf;
                self.planes.subtract(&self.psf, object);
            }
        }
    }

    /// Fits the groups that hold a stale object, and then those whose neighbours have changed.
    pub fn fit(&mut self) {
        self.fit_stale_groups();
        if self.drop_false_objects() {
            self.fit_stale_groups();
        }
        self.objects.retain(|object| object.flux > 0.0 || object.is_forced);
    }

    fn fit_stale_groups(&mut self) {
        /// Bounds the work where adjacent groups keep disturbing each other.
        const MAX_ROUNDS: usize = 6;
        let neighbours = Neighbours::of(&self.objects, self.psf.reach());
        let link = |own: &Object| self.fit_radius(own.psf.scale()) + own.psf.fwhm;
        let mut groups = groups::of(&self.objects, &neighbours, link);
        for _ in 0..MAX_ROUNDS {
            for group in &mut groups {
                if group.iter().any(|&index| self.objects[index].is_stale) && self.goes_on() {
                    self.fit_group(group, &neighbours);
                }
            }
        }
    }

    /// Members that the fit drops leave the `group`, and keep no flux.
    fn fit_group(&mut self, group: &mut Vec<usize>, neighbours: &Neighbours) {
        let mut members = Vec::from_iter(group.iter().map(|&index| self.objects[index]));
        let radius = |own: &Object| self.fit_radius(own.psf.scale());
        FitRegion::new(&self.planes, &self.psf, &members, radius).fit(&mut members);
        let is_kept = |own: &Object| own.flux > 0.0 || own.is_forced;
        let blended =
            if members.iter().filter(|own| is_kept(own)).count() > 1 { flags::BLENDED } else { 0 };
        for (&index, member) in group.iter().zip(members) {
            self.disturb_around(self.objects[index], &member, neighbours);
            self.replace(
                index,
                Object { flags: member.flags & !flags::BLENDED | blended, ..member },
            );
        }
        group.iter().for_each(|&index| self.objects[index].is_stale = false);
        group.retain(|&index| is_kept(&self.objects[index]));
    }

    /// Marks the objects that feel the change of one from `old` to `new`.
    fn disturb_around(&mut self, old: Object, new: &Object, neighbours: &Neighbours) {
        let shift = distance(old.centre, new.centre) / new.psf.fwhm;
        let change = (new.flux - old.flux).abs() + 4.0 * shift * new.flux.abs();
        if change == 0.0 {
            return;
        }
        for index in neighbours.within(new.centre, new.psf.reach()) {
            let other = &mut self.objects[index];
            // Two stars overlap as one does at 1/√2 of their distance.
            let overlap =
                new.psf.share_of_peak(&self.psf, 0.7 * distance(new.centre, other.centre));
            other.is_stale |= change * overlap.abs() > DISTURBANCE_SIGMA * other.errors[0];
        }
    }

    /// Drops objects without positive flux, or within `MIN_SEPARATION_FWHM` of a brighter or a
    /// forced one. Tells whether any of them had light.
    fn drop_false_objects(&mut self) -> bool {
        let neighbours = Neighbours::of(&self.objects, self.psf.reach());
        let rank = |index: usize| (self.objects[index].is_forced, self.objects[index].flux, index);
        let is_false = |&index: &usize| {
            let Object { centre, psf, flux, is_forced, .. } = self.objects[index];
            let mut near = neighbours.within(centre, MIN_SEPARATION_FWHM * psf.fwhm);
            !is_forced && flux != 0.0 && (flux < 0.0 || near.any(|other| rank(other) > rank(index)))
        };
        let dropped = Vec::from_iter((0..self.objects.len()).filter(is_false));
        for &index in &dropped {
            let gone = Object { flux: 0.0, ..self.objects[index] };
            self.disturb_around(self.objects[index], &gone, &neighbours);
            self.replace(index, gone);
        }
        self.objects.retain(|object| object.flux > 0.0 || object.is_forced);
        !dropped.is_empty()
    }
}
