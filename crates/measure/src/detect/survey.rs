//! The model of an image, and the steps that improve it.

use pixels::Mesh;
use rayon::prelude::*;

use super::companions::{self, Verdict};
use super::field::{Field, Object};
use super::kernel::Kernel;
use super::neighbours::Neighbours;
use super::noise_scale::EmptySky;
use super::prepare::Prepared;
use super::profile_fit::{CLOSEST, Patch};
use super::{Options, Psf, background, flags, groups, peaks, psf_stars};
use crate::view::View;

/// The image is always `background`, plus `psf` for each of `objects`, plus the field's residual.
pub(super) struct Survey<'a> {
    pub options: &'a Options,
    pub field: Field,
    pub objects: Vec<Object>,
    pub psf: Psf,
    /// The stars that `psf` comes from; 0 while it is `given_psf`.
    pub psf_stars: usize,
    pub given_psf: Psf,
    pub background: Mesh,
    /// The scatter of a filter shaped like a star, over that of independent pixels.
    pub noise_scale: f64,
    /// The field's unit, in those of the image.
    pub unit: f64,
    background_cell: usize,
    assumed_noise_scale: f64,
}

impl<'a> Survey<'a> {
    pub fn new(prepared: Prepared, options: &'a Options) -> Self {
        let Prepared { field, psf, background, background_cell, noise_scale, unit } = prepared;
        Self {
            options,
            field,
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

    /// Under 1.5 pixels a fit would have fewer pixels than it needs.
    pub fn fit_radius(&self) -> f64 {
        self.options.fit_radius.unwrap_or(self.psf.fwhm()).max(1.5)
    }

    pub fn empty_sky(&self) -> EmptySky {
        EmptySky::new(&self.field, &self.psf, &self.objects, self.assumed_noise_scale)
    }

    /// Adds the sources that the residual holds, and returns by how many the objects grew.
    pub fn search(&mut self, snr: &mut [f32]) -> usize {
        let (filter, sky) = (self.filter(), self.empty_sky());
        let star = Kernel::matched(&self.psf, self.psf.width());
        self.noise_scale = sky.noise_scale(&self.field, &star).scatter;
        // A peak of the image need only beat the noise. One of the residual must also stand out
        // of what the fits leave behind, and in a saturated core that means nothing.
        let scale = sky.noise_scale(&self.field, &filter);
        let is_residual = !self.objects.is_empty();
        let sigma = scale.noise.max(if is_residual { 0.4 * scale.scatter } else { 0.0 });
        filter.snr_image(&self.field, sigma, is_residual, snr);
        let snr = View { size: self.field.size, values: snr };

        let neighbours = Neighbours::of(&self.objects, self.psf.reach());
        let judged: Vec<(Object, Verdict)> =
            (peaks::find(snr, self.options.threshold, self.psf.width()).into_par_iter())
                .map(|peak| peaks::object(&self.field, peak, self.psf.width()))
                .map(|found| (found, companions::judge(self, &neighbours, snr, found.centre)))
                .collect();
        let known = self.objects.len();
        let mut is_split = vec![false; known];
        let mut changes = Vec::new();
        for (found, verdict) in judged {
            match verdict {
                Verdict::Source => self.objects.push(found),
                Verdict::Pair(index, pair) if !std::mem::replace(&mut is_split[index], true) => {
                    changes.extend([self.objects[index].negated(), pair[0], pair[1]]);
                    self.objects[index] = pair[0];
                    self.objects.push(pair[1]);
                }
                Verdict::Pair(..) | Verdict::Artefact => {}
            }
        }
        self.field.subtract(&self.psf, changes);
        if self.objects.len() > known {
            self.fit();
        }
        self.objects.len().saturating_sub(known)
    }

    /// Measures the background and the PSF again, now that the sources are out of the way.
    pub fn improve_model(&mut self) {
        let Field { residual, size, .. } = &mut self.field;
        let change = background::remove(residual, *size, self.background_cell);
        self.background = self.background.map(|node, level| level + change.at(node));
        // Stars that called for another PSF in one pass may prove to be pairs in the next.
        let given = (self.psf_stars > 0).then(|| (self.given_psf.clone(), 0));
        if let Some((psf, stars)) = psf_stars::improved(self).or(given) {
            self.field.subtract(&self.psf, self.objects.iter().map(Object::negated));
            for object in &mut self.objects {
                object.flux *= self.psf.peak() / psf.peak();
            }
            (self.psf, self.psf_stars) = (psf, stars);
            self.field.subtract(&self.psf, self.objects.iter().copied());
        }
        self.objects.par_iter_mut().for_each(|object| {
            object.sky = background::local(&self.field, &self.psf, object, self.noise_scale);
        });
        self.fit();
    }

    /// Fits every group, and then again those whose neighbours have changed.
    fn fit(&mut self) {
        const MOST_ROUNDS: usize = 6;
        self.objects.iter_mut().for_each(|object| object.is_stale = true);
        for round in 1..=MOST_ROUNDS {
            self.fit_stale_groups();
            // Dropping an object that has light calls for another fit of its neighbours.
            if round < MOST_ROUNDS {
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
            Patch::new(&self.field, &self.psf, &members, radius).fit(&mut members);
            let blended = if group.len() > 1 { flags::BLENDED } else { 0 };
            members.iter_mut().for_each(|m| m.flags = m.flags & !flags::BLENDED | blended);
            let disturbed: Vec<usize> = (group.iter().zip(&members))
                .filter(|&(&index, member)| !member.has_light_of(&self.objects[index]))
                .flat_map(|(_, member)| neighbours.within(member.centre, reach))
                .filter(|other| !group.contains(other))
                .collect();
            (group.into_iter().zip(members), disturbed)
        };
        let (fitted, disturbed): (Vec<_>, Vec<_>) =
            (groups::of(&self.objects, radius + self.psf.width()).into_par_iter())
                .filter(|group| group.iter().any(|&index| self.objects[index].is_stale))
                .map(fit_group)
                .unzip();
        let mut changes = Vec::new();
        for (index, new) in fitted.into_iter().flatten() {
            if !new.has_light_of(&self.objects[index]) {
                changes.extend([self.objects[index].negated(), new]);
            }
            self.objects[index] = Object { is_stale: false, ..new };
        }
        disturbed.into_iter().flatten().for_each(|index| self.objects[index].is_stale = true);
        self.field.subtract(&self.psf, changes);
    }

    /// Drops objects without light, or on top of a brighter one.
    fn drop_false_objects(&mut self) {
        let (objects, reach) = (&mut self.objects, self.psf.reach());
        let neighbours = Neighbours::of(objects, reach);
        let is_real = |(index, object): (usize, &Object)| {
            let mut near = neighbours.within(object.centre, CLOSEST * self.psf.width());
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
        self.field.subtract(&self.psf, changes);
    }
}
