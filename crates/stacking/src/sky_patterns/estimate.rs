//! Combines each team's helpers into a pattern.

use std::sync::Arc;

use calibrate::Master;
use coadd::{BlockNoise, Clipping, Method, Product, Stacker};
use pixels::{Levelled, Mesh, SourceError, TileSource};

use super::amplitude;
use super::helpers::{self, Team};
use super::request::SkyPattern;
use super::survey::Survey;
use crate::canvas::{Canvas, Spool};
use crate::detector::has_sky;
use crate::pattern::Pattern;
use crate::stages::sky::trend;
use crate::{Context, Error, Frame};

/// With the sources hidden, only rays are left: one helper in so many is cut from each tail.
const CLIPPED_ONE_IN: usize = 10;

pub(super) struct Estimator<'a> {
    /// In order of time.
    pub frames: &'a [Arc<Frame>],
    pub kind: SkyPattern,
    pub spool: Spool<'a>,
    pub context: &'a Context<'a>,
}

pub(super) struct Estimate {
    pub pattern: Pattern,
    /// The pixels at which any helper shows the sky.
    pub covered: u64,
}

impl Estimator<'_> {
    /// For each frame, its pattern if it has helpers enough. Without a `survey` no source is
    /// hidden, and the pattern is their median.
    pub fn patterns(&self, survey: Option<&Survey>) -> Result<Vec<Option<Estimate>>, Error> {
        let teams = helpers::teams(self.frames, self.kind, survey);
        let sizes = Vec::from_iter(teams.iter().map(|team| self.frames[team.members[0]].size()));
        let mut estimates = Vec::from_iter(self.frames.iter().map(|_| None));
        for (team, canvas) in teams.iter().zip((self.spool)(&sizes)?) {
            let (master, covered) = self.combine(team, survey, canvas)?;
            let mut sources =
                Vec::from_iter(team.helpers.iter().map(|&k| self.frames[k].id().index()));
            sources.sort_unstable();
            let sources: Arc<[usize]> = sources.into();
            for &member in &team.members {
                let scale = match self.kind {
                    SkyPattern::RunningSky(_) => self.strength(member, survey),
                    _ => amplitude::fit(&self.frames[member], master.pixels())?,
                };
                let pattern = Pattern { master: master.clone(), scale, sources: sources.clone() };
                estimates[member] = Some(Estimate { pattern, covered });
            }
        }
        Ok(estimates)
    }

    fn combine(
        &self,
        team: &Team,
        survey: Option<&Survey>,
        canvas: Arc<dyn Canvas>,
    ) -> Result<(Master, u64), Error> {
        let rms = |helper: usize| {
            self.frames[helper].measured.noise.pixel / self.strength(helper, survey)
        };
        let input = |&helper: &usize| {
            let frame: &Frame = &self.frames[helper];
            let sky: Box<dyn TileSource> = match survey {
                Some(survey) => Box::new(survey.without_sources(helper, frame)),
                None => Box::new(frame),
            };
            let background = self.background(helper, team.members[0]);
            let source =
                Levelled::new(sky, background, self.strength(helper, survey).recip() as f32);
            let noise = BlockNoise { pixel: rms(helper), wide: rms(helper), photon: 0.0 };
            coadd::Frame::new(source, move |_| noise, rms(helper).powi(-2))
        };
        let inputs = Vec::from_iter(team.helpers.iter().map(input));
        let weights = Vec::from_iter(inputs.iter().map(|input| input.weight));
        let clipping = match survey {
            Some(_) => Clipping::against_rays(inputs.len().div_ceil(CLIPPED_ONE_IN), &weights),
            None => Clipping::MEDIAN,
        };
        let stacker = Stacker::new(inputs, Method::Trimmed(clipping));
        let (shares, excess) = stacker.response();
        let variances =
            shares.iter().zip(&team.helpers).map(|(share, &k)| (share * rms(k)).powi(2));
        let noise = excess * variances.sum::<f64>().sqrt();
        let totals =
            self.context.combine("sky pattern", stacker, &[], &[&*canvas as &dyn Product])?;
        Ok((Master::ready(canvas, noise).map_err(SourceError::from)?, totals.covered))
    }

    /// How strong the pattern is in the frame at `index`, in any unit that all frames share.
    fn strength(&self, index: usize, survey: Option<&Survey>) -> f64 {
        match self.kind {
            SkyPattern::RunningSky(_)
                if self.frames.iter().all(|frame| has_sky(&frame.measured)) =>
            {
                self.frames[index].measured.sky.level
            }
            SkyPattern::RunningSky(_) => 1.0,
            _ => survey.map_or(1.0, |survey| survey.amplitude(index)),
        }
    }

    /// What is no part of the pattern in a `helper` of the frame `member`. Left in, it would show
    /// wherever a source hides that helper.
    fn background(&self, helper: usize, member: usize) -> Mesh {
        let [sky, own] = [helper, member].map(|index| &self.frames[index].measured.sky);
        let smooth = match self.kind {
            SkyPattern::RunningSky(_) => {
                let ratio = (self.strength(helper, None) / self.strength(member, None)) as f32;
                let pattern = |node: f32| ratio * (node - own.level as f32);
                sky.mesh.zip(&own.mesh, |sky, own| sky - pattern(own))
            }
            _ => sky.mesh.clone(),
        };
        let size = self.frames[helper].size();
        trend::fit(&smooth, size).unwrap_or_else(|| Mesh::constant(size, sky.level as f32))
    }
}
