//! The model of an image, and the fit of its objects.

use pixels::Mesh;
use rayon::prelude::*;

use super::groups;
use super::kernel::Kernel;
use super::neighbours::Neighbours;
use super::noise_scale::EmptySky;
use super::options::Options;
use super::planes::{Object, Planes};
use super::prepare::Prepared;
use super::profile_fit::{FitRegion, MIN_SEPARATION_FWHM};
use super::psf::Psf;
use super::source::flags;

/// The image is always `background`, plus `psf` for each of `objects`, plus `planes.residual`.
pub(super) struct ImageModel<'a> {
    pub options: &'a Options,
    pub planes: Planes,
    pub objects: Vec<Object>,
    pub psf: Psf,
    /// The stars that `psf` comes from; 0 while it is `given_psf`.
    pub psf_stars: usize,
    pub given_psf: Psf,
    pub background: Mesh,
    /// The scatter of a filter shaped like a star, over that of independent pixels.
    pub noise_scale: f64,
    /// One unit of `planes`, in the image's units.
    pub unit: f64,
    pub background_cell: usize,
    assumed_noise_scale: f64,
}

impl<'a> ImageModel<'a> {
    pub fn new(prepared: Prepared, options: &'a Options) -> Self {
        let Prepared { planes, psf, background, background_cell, noise_scale, unit } = prepared;
        Self {
            options,
            planes,
            objects: Vec::new(),
            given_psf: psf.clone(),
            psf,
            psf_stars: 0,
            background,
            noise_scale,
            unit,
            background_cell,
            assumed_noise_scale: noise_scale,
        }
    }

    pub fn filter(&self) -> Kernel {
        Kernel::detection(self.options.method, &self.psf, self.options.filter_radius)
    }

    /// In pixels. Under 1.5 a fit would have too few pixels for its flux, x and y.
    pub fn fit_radius(&self) -> f64 {
        self.options.fit_radius.unwrap_or(self.psf.fwhm()).max(1.5)
    }

    pub fn empty_sky(&self) -> EmptySky {
        EmptySky::new(&self.planes, &self.psf, &self.objects, self.assumed_noise_scale)
    }

    /// Fits every group, and then again those whose neighbours have changed.
    pub fn fit(&mut self) {
        /// Bounds the work where adjacent groups keep disturbing each other.
        const MAX_ROUNDS: usize = 6;
        self.objects.iter_mut().for_each(|object| object.is_stale = true);
        for round in 1..=MAX_ROUNDS {
            self.fit_stale_groups();
            // Dropping an object that has light calls for another fit of its neighbours.
            if round < MAX_ROUNDS {
                self.drop_false_objects();
            }
            if !self.objects.iter().any(|object| object.is_stale) {
                break;
            }
        }
        self.objects.retain(|object| object.flux > 0.0);
    }

    fn fit_stale_groups(&mut self) {
        let (radius, reach) = (self.fit_radius(), self.psf.reach());
        let neighbours = Neighbours::of(&self.objects, reach);
        let fit_group = |group: Vec<usize>| {
            let mut members: Vec<Object> = group.iter().map(|&index| self.objects[index]).collect();
            FitRegion::new(&self.planes, &self.psf, &members, radius).fit(&mut members);
            let blended = if group.len() > 1 { flags::BLENDED } else { 0 };
            members.iter_mut().for_each(|m| m.flags = m.flags & !flags::BLENDED | blended);
            let disturbed: Vec<usize> = (group.iter().zip(&members))
                .filter(|&(&index, member)| !member.has_same_fit(&self.objects[index]))
                .flat_map(|(_, member)| neighbours.within(member.centre, reach))
                .filter(|other| !group.contains(other))
                .collect();
            (group.into_iter().zip(members), disturbed)
        };
        let (fitted, disturbed): (Vec<_>, Vec<_>) =
            (groups::of(&self.objects, radius + self.psf.observed_fwhm()).into_par_iter())
                .filter(|group| group.iter().any(|&index| self.objects[index].is_stale))
                .map(fit_group)
                .unzip();
        let mut changes = Vec::new();
        for (index, new) in fitted.into_iter().flatten() {
            if !new.has_same_fit(&self.objects[index]) {
                changes.extend([self.objects[index].negated(), new]);
            }
            self.objects[index] = Object { is_stale: false, ..new };
        }
        disturbed.into_iter().flatten().for_each(|index| self.objects[index].is_stale = true);
        self.planes.subtract(&self.psf, changes);
    }

    /// Drops objects without positive flux, or within `MIN_SEPARATION_FWHM` of a brighter one.
    fn drop_false_objects(&mut self) {
        let (objects, reach) = (&mut self.objects, self.psf.reach());
        let neighbours = Neighbours::of(objects, reach);
        let is_real = |(index, object): (usize, &Object)| {
            let mut near =
                neighbours.within(object.centre, MIN_SEPARATION_FWHM * self.psf.observed_fwhm());
            object.flux > 0.0
                && near.all(|other| (objects[other].flux, other) <= (object.flux, index))
        };
        let verdicts: Vec<bool> = objects.par_iter().enumerate().map(is_real).collect();
        let mut changes = Vec::new();
        for index in (0..objects.len()).filter(|&index| !verdicts[index]) {
            changes.push(objects[index].negated());
            neighbours
                .within(objects[index].centre, reach)
                .for_each(|i| objects[i].is_stale = true);
        }
        let mut verdicts = verdicts.into_iter();
        objects.retain(|_| verdicts.next() == Some(true));
        self.planes.subtract(&self.psf, changes);
    }
}
