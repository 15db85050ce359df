//! Fits the smooth part of every frame's sky at once, to the differences between frames.
//!
//! A frame's trend is a quadratic. In a mosaic, the frames of a chip also share a pattern in
//! proportion to their sky: the vignetting that the flat has left, which would else bend every seam.
//!
//! Differences leave open whatever is added to all. A prior with heavy tails settles that: it draws
//! each trend's slope and curvature to zero, the flatter the frame the harder, and lets go of those
//! that clearly have one. So the stack takes the sky of its flattest frames, and no mosaic tilts.

use std::ops::Range;

use pixels::{Mesh, stats};
use rayon::prelude::*;

use super::lattice::Lattice;
use crate::components;
use crate::frame::number_chips;
use crate::gridded::GriddedFrame;
use crate::sparse_fit::{self, Block, robust_variance};

/// The terms of a frame: its level, and those of its slope and of its curvature.
const OWN_TERMS: usize = 6;
const SHAPES: [Range<usize>; 2] = [1..3, 3..6];
/// The terms that a chip's frames share. The first is round vignetting, whose prior has this width as
/// a share of the sky.
const SHARED_TERMS: usize = 6;
const VIGNETTING_SHARE: f64 = 0.05;
/// The same for the others, before it widens with the evidence. The seams may not show them at all,
/// as none shows a slope, and their noise would then bend or tilt the mosaic.
const OTHER_PATTERN_SHARE: f64 = 0.0005;
/// Shapes under this, in units of a frame's rms, are averaged. They may be errors of the fit.
const MIN_SHAPE_SIGMA: f64 = 0.02;
/// A slope over this is clearly none.
const MIN_SLOPE_SIGMA: f64 = 0.1;
/// The width of a prior that only keeps the fit from being singular, in the same units.
const FREE_SIGMA: f64 = 1e3;
/// Rounds of iteratively reweighted least squares, at most. They end once the frames' shapes change
/// by less than this in the rms, in the same units.
const MAX_ROUNDS: usize = 8;
const SETTLED_SIGMA: f64 = 0.002;
/// Nodes of one pair that are used, at most. More would add nothing to so few terms.
const MAX_NODES_PER_PAIR: usize = 500;

/// What was read of the frames' skies, at the nodes of their windows and in the stack's units.
pub(super) struct Readings<'a> {
    pub lattice: &'a Lattice,
    pub skies: &'a [Mesh],
    /// The rms error of each.
    pub errors: Vec<Mesh>,
    /// How far from flat each frame's sky is.
    pub unevenness: &'a [f64],
    /// The flattest frame of each panel.
    pub flattest: &'a [usize],
    /// Of a frame's pixel.
    pub rms: f64,
}

pub(super) struct Trends {
    pub meshes: Vec<Mesh>,
    /// Frames whose skies are tied to each other have the same number.
    pub groups: Vec<usize>,
    /// The slopes that are clearly some frame's own, for each pixel along the grid's axes.
    pub slopes: Vec<[f64; 2]>,
}

/// How much brighter the first frame of a pair is at one node, in units of the rms.
struct Difference {
    /// Where the node lies in each frame, from −1 to 1 along each axis.
    places: [[f32; 2]; 2],
    value: f32,
    variance: f32,
}

struct Problem<'a> {
    frames: &'a [GriddedFrame],
    panels: &'a [Vec<usize>],
    readings: &'a Readings<'a>,
    /// The index of each frame's chip, and their number. There are none unless it is a mosaic.
    chips: (Vec<usize>, usize),
    /// Each frame's sky, in units of the rms.
    levels: Vec<f64>,
}

/// The trend of each of the `frames`, from the differences within these `pairs`.
pub(super) fn trends(
    frames: &[GriddedFrame],
    panels: &[Vec<usize>],
    pairs: &[[usize; 2]],
    readings: &Readings<'_>,
) -> Trends {
    let is_mosaic = panels.len() > 1;
    let chips = number_chips(frames.iter().filter(|_| is_mosaic).map(|own| &own.frame));
    let levels = frames.iter().map(|own| own.sky_level() / readings.rms).collect();
    let problem = Problem { frames, panels, readings, chips, levels };
    let mut seams: Vec<_> =
        pairs.par_iter().map(|&pair| (pair, problem.differences(pair))).collect();
    seams.retain(|(_, differences)| !differences.is_empty());

    let mut solution = vec![0.0; OWN_TERMS * frames.len() + SHARED_TERMS * problem.chips.1];
    for round in 0..MAX_ROUNDS {
        let last = (round > 0).then_some(&solution[..]);
        let mut blocks: Vec<Block> =
            seams.par_iter().map(|seam| problem.equations(seam, last)).collect();
        blocks.extend(problem.priors(last));
        let Some(next) = sparse_fit::solve(solution.len(), &blocks) else { break };
        let shapes = (0..OWN_TERMS * frames.len()).filter(|index| index % OWN_TERMS > 0);
        let change = shapes.clone().map(|k| (next[k] - solution[k]).powi(2)).sum::<f64>()
            / shapes.count() as f64;
        solution = next;
        if round > 0 && change.sqrt() < SETTLED_SIGMA {
            break;
        }
    }
    let trend = |frame: usize| {
        let (own, amplitudes) =
            (&frames[frame], Vec::from_iter(problem.unknowns(frame).map(|k| solution[k])));
        readings.lattice.window(frame).sample(|point| {
            let terms = problem.terms(frame, place(own, point)).zip(&amplitudes);
            let shape: f64 = terms.map(|(term, own)| term * own).sum();
            (readings.rms * (problem.levels[frame] + shape)) as f32
        })
    };
    let slope = |(own, terms): (&GriddedFrame, &[f64])| {
        let [x, y] = own.footprint().centre();
        let level = |point| {
            let [u, v] = place(own, point).map(f64::from);
            readings.rms * (terms[1] * u + terms[2] * v)
        };
        let along = [[x + 1.0, y], [x, y + 1.0]].map(|point| level(point) - level([x, y]));
        (terms[1].hypot(terms[2]) > MIN_SLOPE_SIGMA).then_some(along)
    };
    let slopes = frames.iter().zip(solution.chunks(OWN_TERMS)).filter_map(slope).collect();
    let groups = components::of(frames.len(), seams.iter().map(|&(pair, _)| pair));
    Trends { meshes: (0..frames.len()).into_par_iter().map(trend).collect(), groups, slopes }
}

/// Where a `point` of the grid lies in a frame, from −1 to 1 along each axis.
fn place(own: &GriddedFrame, point: [f64; 2]) -> [f32; 2] {
    let (at, middle) = (own.transform.apply(point), own.frame.centre());
    [0, 1].map(|k| ((at[k] - middle[k]) / (middle[k] + 0.5)) as f32)
}

impl Problem<'_> {
    /// The indices of the amplitudes of a `frame`, in the order of its terms.
    fn unknowns(&self, frame: usize) -> impl Iterator<Item = usize> {
        let first = |chip: &usize| OWN_TERMS * self.frames.len() + SHARED_TERMS * chip;
        let shared = self.chips.0.get(frame).map(first).map_or(0..0, |own| own..own + SHARED_TERMS);
        (OWN_TERMS * frame..).take(OWN_TERMS).chain(shared)
    }

    /// The terms of its trend at a `place`, in units of the rms.
    fn terms(&self, frame: usize, place: [f32; 2]) -> impl Iterator<Item = f64> {
        let ([u, v], sky) = (place.map(f64::from), self.levels[frame]);
        let (uu, vv) = (u * u - 1.0 / 3.0, v * v - 1.0 / 3.0);
        let [x, y] = self.frames[frame].frame.centre().map(|half| half * half + 1.0);
        let radial = 2.0 * (u * u * x + v * v * y) / (x + y);
        let shared =
            [radial, u, v, uu - vv, u * v, radial * (radial - 2.0) / 2.0].map(|term| sky * term);
        [1.0, u, v, uu, u * v, vv]
            .into_iter()
            .chain(shared.into_iter().take(SHARED_TERMS * self.chips.1.min(1)))
    }

    /// Between the frames of a `pair`, less that of their levels.
    fn differences(&self, pair: [usize; 2]) -> Vec<Difference> {
        let Readings { lattice, skies, errors, rms, .. } = self.readings;
        let ([first, second], windows) = (pair, pair.map(|frame| lattice.window(frame)));
        let points = Vec::from_iter(windows[0].points());
        let step = self.frames[first].sky_level() - self.frames[second].sky_level();
        let difference = |(x, y): (usize, usize)| {
            let [a, b] = windows.map(|window| window.place.index(x, y));
            let value =
                f64::from(skies[first].values()[a]) - f64::from(skies[second].values()[b]) - step;
            let error =
                f64::from(errors[first].values()[a]).hypot(errors[second].values()[b].into());
            (value + error).is_finite().then(|| Difference {
                places: pair.map(|frame| place(&self.frames[frame], points[a])),
                value: (value / rms) as f32,
                variance: (error / rms).powi(2) as f32,
            })
        };
        let common = windows[0].place.intersection(windows[1].place);
        // An odd step does not fall into the columns.
        let stride = common.area().div_ceil(MAX_NODES_PER_PAIR) | 1;
        let stride =
            (stride..).find(|own| *own == 1 || !common.width.is_multiple_of(*own)).unwrap_or(1);
        common.pixels().step_by(stride).filter_map(difference).collect()
    }

    /// Weighted by how far they miss the `last` solution, or else their median.
    fn equations(
        &self,
        (pair, differences): &([usize; 2], Vec<Difference>),
        last: Option<&[f64]>,
    ) -> Block {
        let mut block = Block::new(pair.iter().flat_map(|&frame| self.unknowns(frame)).collect());
        let mut factors = Vec::new();
        for Difference { places, .. } in differences {
            factors.extend(
                self.terms(pair[0], places[0])
                    .chain(self.terms(pair[1], places[1]).map(|term| -term)),
            );
        }
        let rows = || factors.chunks_exact(factors.len() / differences.len()).zip(differences);
        let median = |values: &mut Vec<f64>| stats::median(values).unwrap_or(0.0);
        let level = last
            .is_none()
            .then(|| median(&mut differences.iter().map(|own| own.value.into()).collect()));
        let predicted =
            |row| level.unwrap_or_else(|| last.map_or(0.0, |last| block.predict(row, last)));
        let misses = Vec::from_iter(rows().map(|(row, own)| f64::from(own.value) - predicted(row)));
        // Where the trends cannot follow the skies, the errors are those that the misses show.
        let scatter =
            stats::SIGMA_PER_MAD * median(&mut misses.iter().map(|miss| miss.abs()).collect());
        for ((row, own), miss) in rows().zip(misses) {
            let variance = robust_variance(f64::from(own.variance).max(scatter * scatter), miss);
            block.add(row, own.value.into(), variance);
        }
        block
    }

    /// Until there is a `last` solution, only the flattest frames are held, and by their unevenness.
    fn priors(&self, last: Option<&[f64]>) -> Vec<Block> {
        let Readings { unevenness, flattest, rms, .. } = *self.readings;
        let uneven = |frame: usize| (unevenness[frame] / rms).clamp(MIN_SHAPE_SIGMA, FREE_SIGMA);
        let size = |frame: usize, shape: &Range<usize>| {
            let terms = &last?[OWN_TERMS * frame..][shape.clone()];
            Some((terms.iter().map(|term| term * term).sum::<f64>() / terms.len() as f64).sqrt())
        };
        let usual = SHAPES.map(|shape| {
            let sizes = flattest.iter().filter_map(|&frame| size(frame, &shape));
            stats::median(&mut Vec::from_iter(sizes)).unwrap_or(0.0).max(MIN_SHAPE_SIGMA)
        });
        let mut priors = Vec::new();
        for (members, &flattest) in self.panels.iter().zip(flattest) {
            let flatness = |frame: usize| (uneven(flattest) / uneven(frame)).powi(2).min(1.0);
            let total: f64 = members.iter().map(|&frame| flatness(frame)).sum();
            for &frame in members {
                priors.push(Block::prior(OWN_TERMS * frame, 0.0, FREE_SIGMA.powi(2)));
                for (shape, usual) in SHAPES.into_iter().zip(usual) {
                    let variance = match size(frame, &shape) {
                        Some(size) => (usual * usual + size * size) * total / flatness(frame),
                        None if frame == flattest => uneven(frame).min(1.0).powi(2),
                        None => FREE_SIGMA.powi(2),
                    };
                    priors.extend(
                        shape.map(|term| Block::prior(OWN_TERMS * frame + term, 0.0, variance)),
                    );
                }
            }
        }
        let shared = (OWN_TERMS * self.frames.len()..).take(SHARED_TERMS * self.chips.1);
        priors.extend(shared.zip((0..SHARED_TERMS).cycle()).map(|(unknown, term)| {
            let other = OTHER_PATTERN_SHARE.hypot(last.map_or(0.0, |last| last[unknown]));
            Block::prior(unknown, 0.0, if term == 0 { VIGNETTING_SHARE } else { other }.powi(2))
        }));
        priors
    }
}
