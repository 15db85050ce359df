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
use super::profile_fit::{FitRegion, MIN_SEPARATION_FWHM, Tolerance};
use super::psf::Psf;
use super::psf_field::PsfField;
use super::setup::Setup;
use super::source::flags;

/// An object is fitted again if a neighbour's change may move its flux by so many tolerances.
const DISTURBANCE_TOLERANCES: f64 = 2.0;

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
    /// The profile, and how each place departs from it. An object follows a change of the field when
    /// it is next fitted.
    pub psf: Psf,
    pub field: PsfField<'a>,
    /// The stars that `psf` comes from; 0 while it is the setup's.
    pub psf_stars: usize,
    pub background: Mesh,
    /// The scatter of a filter shaped like a star, over that of independent pixels.
    pub noise_scale: f64,
    /// One unit of `planes`, in the image's units.
    pub unit: f64,
    pub tolerance: Tolerance,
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
            tolerance: Tolerance::ROUGH,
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

    /// An index of the objects where they now lie.
    pub fn neighbours(&self) -> Neighbours {
        Neighbours::of(&self.objects, self.psf.reach())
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
        self.planes.exchange(&self.psf, &self.objects[index], &new);
        self.objects[index] = new;
    }

    /// Draws every object with a new `profile`, about which the PSF varies as this `field` says.
    pub fn set_profile(&mut self, profile: Psf, field: PsfField<'a>) {
        let old_profile = std::mem::replace(&mut self.psf, profile);
        self.field = field;
        for object in &mut self.objects {
            self.planes.subtract(&old_profile, &object.negated());
            object.psf = LocalPsf::new(&self.psf, self.field.at(object.origin));
            self.planes.subtract(&self.psf, object);
        }
    }

    /// Fits the groups that hold a stale object, and then those whose neighbours have changed.
    pub fn fit(&mut self) {
        self.fit_stale_groups();
        if self.drop_false_objects() {
            self.fit_stale_groups();
        }
        self.objects.retain(Object::is_kept);
    }

    fn fit_stale_groups(&mut self) {
        /// Bounds the work where adjacent groups keep disturbing each other.
        const MAX_ROUNDS: usize = 6;
        let neighbours = self.neighbours();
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
        let region = FitRegion::new(&self.planes, &self.psf, &members, radius);
        for member in &mut members {
            member.psf = LocalPsf::new(&self.psf, self.field.at(member.origin));
        }
        region.fit(&mut members, self.tolerance);
        let blended =
            if members.iter().filter(|own| own.is_kept()).count() > 1 { flags::BLENDED } else { 0 };
        for (&index, member) in group.iter().zip(members) {
            self.disturb_around(self.objects[index], &member, neighbours);
            self.replace(
                index,
                Object { flags: member.flags & !flags::BLENDED | blended, ..member },
            );
        }
        group.iter().for_each(|&index| self.objects[index].is_stale = false);
        group.retain(|&index| self.objects[index].is_kept());
    }

    /// Marks the objects that feel the change of one from `old` to `new`.
    fn disturb_around(&mut self, old: Object, new: &Object, neighbours: &Neighbours) {
        let (change, limit) = (new.change_from(&old), DISTURBANCE_TOLERANCES * self.tolerance.0);
        if change == 0.0 {
            return;
        }
        // No flux is known better than a pixel is.
        let least = limit * self.planes.typical_rms / change * self.psf.peak();
        let reach = (new.psf.reach_above(&self.psf, least) / 0.7).min(new.psf.reach());
        for index in neighbours.within(new.centre, reach) {
            let other = &mut self.objects[index];
            // Two stars overlap as one does at 1/√2 of their distance.
            let overlap =
                new.psf.share_of_peak(&self.psf, 0.7 * distance(new.centre, other.centre));
            other.is_stale |= change * overlap.abs() > limit * other.errors[0];
        }
    }

    /// Drops objects without positive flux, or within `MIN_SEPARATION_FWHM` of a brighter or a
    /// forced one. Tells whether any of them had light.
    fn drop_false_objects(&mut self) -> bool {
        let neighbours = self.neighbours();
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
        self.objects.retain(Object::is_kept);
        !dropped.is_empty()
    }
}
