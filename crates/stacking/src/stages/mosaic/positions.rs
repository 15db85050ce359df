//! Moves all panels at once so that their common stars coincide.
//!
//! Each panel gets a correction to its base: a sum of vector fields over its pixels. The fit starts
//! with shifts, and takes more fields only as far as the stars call for them, since narrow overlaps
//! would let needless ones bend the mosaic. The headers are priors, so their errors average out.

use std::collections::BTreeMap;

use nalgebra::{Matrix2, Vector2};
use pixels::stats;

use super::layout::Base;
use super::links::Link;
use super::panel::Panel;
use crate::frame::number_chips;
use crate::outline;
use crate::sparse_fit::{self, Block, HALF_WEIGHT_SIGMA, robust_variance};
use crate::stages::register::to_match;

/// The fields of one panel that make a shift, a similarity, an affine map and a quadratic.
const OWN_FIELDS: [usize; 4] = [2, 4, 6, 12];
/// The prior's width for each beyond the shift, as a share of half the frame's length.
const OWN_WIDTHS: [f64; 3] = [1e-3, 3e-4, 2e-4];
/// The fields of distortion that the frames of a chip share. The first is the radial one of most
/// optics, and has the first of these widths.
const SHARED_FIELDS: usize = 15;
const SHARED_WIDTHS: [f64; 2] = [1e-2, 1e-3];
/// A header's pointing is off by the median panel's error, within these limits in pixels.
const POINTING_ERROR_LIMITS: [f64; 2] = [0.1, 100.0];
/// Rounds of iteratively reweighted least squares. The matches have dropped the wild stars.
const REWEIGHTING_ROUNDS: usize = 3;
/// More fields are taken if χ² falls by this many standard deviations more than chance gives.
const MIN_GAIN_SIGMA: f64 = 4.0;

/// From one panel's pixels to the plane.
pub(super) struct PanelMap {
    base: Base,
    centre: [f64; 2],
    /// Half its frame's length, in pixels.
    radius: f64,
    /// Of the base, at the centre.
    jacobian: Matrix2<f64>,
    /// The amplitudes of its own fields and of its chip's, in its pixels.
    own: Vec<f64>,
    shared: Vec<f64>,
}

impl PanelMap {
    /// None if the `base` does not reach the `panel`.
    pub fn new(base: Base, panel: &Panel) -> Option<Self> {
        let [x, y] = panel.leader().centre();
        let at = |dx: f64, dy: f64| base.at([x + dx, y + dy]).map(Vector2::from);
        let slopes = [at(0.5, 0.0)? - at(-0.5, 0.0)?, at(0.0, 0.5)? - at(0.0, -0.5)?];
        let (centre, radius, jacobian) =
            ([x, y], x.max(y).max(1.0), Matrix2::from_columns(&slopes));
        Some(Self { base, centre, radius, jacobian, own: Vec::new(), shared: Vec::new() })
    }

    pub fn at(&self, point: [f64; 2]) -> Option<[f64; 2]> {
        let model = Model { own: self.own.len(), shared: self.shared.len() };
        let fields = self.fields(point, model).zip(self.own.iter().chain(&self.shared));
        let correction: Vector2<f64> = fields.map(|(field, amplitude)| field * *amplitude).sum();
        Some((Vector2::from(self.base.at(point)?) + correction).into())
    }

    /// The plane's pixels along one of the panel's.
    pub fn scale(&self) -> f64 {
        self.jacobian.determinant().abs().sqrt()
    }

    /// How far each field of the `model` moves a `point` on the plane, the panel's own first.
    fn fields(&self, point: [f64; 2], model: Model) -> impl Iterator<Item = Vector2<f64>> {
        let [u, v] = [0, 1].map(|k| (point[k] - self.centre[k]) / self.radius);
        // Legendre's polynomials leave the mean place and scale alone.
        let (uu, vv) = (u * u - 1.0 / 3.0, v * v - 1.0 / 3.0);
        let both = |term: f64| [[term, 0.0], [0.0, term]];
        let quadratic = [uu, u * v, vv].into_iter().flat_map(both);
        let cubic =
            [u * (u * u - 0.6), uu * v, u * vv, v * (v * v - 0.6)].into_iter().flat_map(both);
        let linear = [[1.0, 0.0], [0.0, 1.0], [u, v], [-v, u], [u, -v], [v, u]];
        let radial = [u, v].map(|along| along * (u * u + v * v - 14.0 / 15.0));
        let own = linear.into_iter().chain(quadratic.clone()).take(model.own);
        let shared = [radial].into_iter().chain(quadratic).chain(cubic).take(model.shared);
        own.chain(shared).map(|field| self.jacobian * Vector2::from(field))
    }
}

/// The numbers of fields that are fitted, for each panel and for each chip.
#[derive(Clone, Copy)]
struct Model {
    own: usize,
    shared: usize,
}

/// One star, as two panels show it.
struct Tie {
    points: [[f64; 2]; 2],
    /// From where the first panel's base puts it to where the second's does, on the plane.
    miss: Vector2<f64>,
    /// Of each coordinate of that.
    variance: f64,
}

struct Problem<'a> {
    maps: &'a [PanelMap],
    ties: Vec<([usize; 2], Vec<Tie>)>,
    /// The index of each panel's chip, and their number.
    chips: (Vec<usize>, usize),
    /// The shift of each panel that its frames' headers ask for, in its pixels.
    pointings: Vec<Option<Vector2<f64>>>,
}

struct Fit {
    model: Model,
    solution: Vec<f64>,
    /// The square of each miss over its variance.
    misses: Vec<f64>,
}

/// Corrects the `maps` of the `panels`. They stay as they are if the fit fails.
pub(super) fn adjust(maps: &mut [PanelMap], panels: &[Panel], links: &[Link], reference: usize) {
    let problem = Problem::new(maps, panels, links, reference);
    // A chain of matches has errors of turn and scale, which a header need not have.
    let is_chained = maps.iter().any(|map| matches!(map.base, Base::Chained(_)));
    let first = Model { own: OWN_FIELDS[usize::from(is_chained)], shared: 0 };
    let Some(mut best) = problem.fit(first) else { return };
    let richer = |best: &Fit, model| problem.fit(model).filter(|fit| fit.beats(best));
    best = richer(&best, Model { shared: SHARED_FIELDS, ..first }).unwrap_or(best);
    for own in OWN_FIELDS.into_iter().filter(|&own| own > first.own) {
        let Some(better) = richer(&best, Model { own, ..best.model }) else { break };
        best = better;
    }
    let of_panel =
        |panel| Vec::from_iter(problem.unknowns(panel, best.model).map(|k| best.solution[k]));
    let amplitudes = Vec::from_iter((0..panels.len()).map(of_panel));
    for (map, mut amplitudes) in maps.iter_mut().zip(amplitudes) {
        map.shared = amplitudes.split_off(best.model.own);
        map.own = amplitudes;
    }
}

impl<'a> Problem<'a> {
    fn new(maps: &'a [PanelMap], panels: &[Panel], links: &[Link], reference: usize) -> Self {
        let ties = |link: &Link| {
            let [first, second] = link.panels.map(|index| &maps[index]);
            let tie = |[a, b]: [&measure::Star; 2]| {
                let points = [a.position(), b.position()];
                let miss = Vector2::from(second.base.at(points[1])?)
                    - Vector2::from(first.base.at(points[0])?);
                let errors =
                    [to_match(a).error * first.scale(), to_match(b).error * second.scale()];
                Some(Tie { points, miss, variance: errors[0].powi(2) + errors[1].powi(2) })
            };
            (link.panels, link.stars(panels).filter_map(tie).collect())
        };
        let chips = number_chips(panels.iter().map(Panel::leader));
        let has_wcs = maps.iter().any(|map| matches!(map.base, Base::Stated(_)));
        let pointing = |k: usize| match maps[k].base {
            Base::Stated(_) => Some(stated_shift(&panels[k])),
            Base::Chained(_) => (k == reference && !has_wcs).then(Vector2::zeros),
        };
        let pointings = (0..panels.len()).map(pointing).collect();
        Self { maps, ties: links.iter().map(ties).collect(), chips, pointings }
    }

    /// The indices of the amplitudes that move a `panel`, in the order of its fields.
    fn unknowns(&self, panel: usize, model: Model) -> impl Iterator<Item = usize> + use<> {
        let shared = self.maps.len() * model.own + self.chips.0[panel] * model.shared;
        (panel * model.own..).take(model.own).chain((shared..).take(model.shared))
    }

    fn fit(&self, model: Model) -> Option<Fit> {
        let count = self.maps.len() * model.own + self.chips.1 * model.shared;
        let mut solution: Option<Vec<f64>> = None;
        let mut misses = Vec::new();
        for round in 0..=REWEIGHTING_ROUNDS {
            misses.clear();
            let seams = self
                .ties
                .iter()
                .map(|seam| self.seam(seam, model, solution.as_deref(), &mut misses));
            let mut blocks = Vec::from_iter(seams);
            if round < REWEIGHTING_ROUNDS {
                blocks.extend(self.priors(model, solution.as_deref()));
                solution = Some(sparse_fit::solve(count, &blocks)?);
            }
        }
        Some(Fit { model, solution: solution?, misses })
    }

    /// The equations of one link, weighted by what the `last` solution `misses`.
    fn seam(
        &self,
        (panels, ties): &([usize; 2], Vec<Tie>),
        model: Model,
        last: Option<&[f64]>,
        misses: &mut Vec<f64>,
    ) -> Block {
        let mut block =
            Block::new(panels.iter().flat_map(|&own| self.unknowns(own, model)).collect());
        for Tie { points, miss, variance } in ties {
            let [first, second] = [0, 1].map(|k| self.maps[panels[k]].fields(points[k], model));
            let fields = Vec::from_iter(first.chain(second.map(|field| -field)));
            for axis in 0..2 {
                let factors = Vec::from_iter(fields.iter().map(|field| field[axis]));
                let left = last.map_or(0.0, |last| miss[axis] - block.predict(&factors, last));
                misses.push(left * left / variance);
                block.add(&factors, miss[axis], robust_variance(*variance, left));
            }
        }
        block
    }

    /// Each widens with what the `last` solution asks of it, so that one wrong header pulls little.
    fn priors(&self, model: Model, last: Option<&[f64]>) -> Vec<Block> {
        let found = |unknown: usize| last.map_or(0.0, |last| last[unknown]);
        let error = |panel: usize| {
            let shift = Vector2::from_fn(|axis, _| found(panel * model.own + axis));
            Some((shift - self.pointings[panel]?).norm())
        };
        let [least, most] = POINTING_ERROR_LIMITS;
        let usual = stats::median(&mut Vec::from_iter((0..self.maps.len()).filter_map(error)));
        let usual = last.and(usual).map_or(most, |usual| usual.clamp(least, most));
        let mut priors = BTreeMap::new();
        for (panel, map) in self.maps.iter().enumerate() {
            for (field, unknown) in self.unknowns(panel, model).enumerate() {
                let (value, width) = match field.checked_sub(model.own) {
                    Some(shared) => (0.0, map.radius * SHARED_WIDTHS[shared.min(1)]),
                    None if field >= OWN_FIELDS[0] => {
                        let kind = OWN_FIELDS[1..].partition_point(|&count| count <= field);
                        (0.0, (map.radius * OWN_WIDTHS[kind]).hypot(found(unknown)))
                    }
                    None => match self.pointings[panel].zip(error(panel)) {
                        Some((shift, error)) => (shift[field], usual.hypot(error / 2.0)),
                        None => (0.0, most),
                    },
                };
                priors.insert(unknown, Block::prior(unknown, value, width * width));
            }
        }
        priors.into_values().collect()
    }
}

impl Fit {
    /// Whether it follows the stars better than a `simpler` one by more than its freedom explains.
    fn beats(&self, simpler: &Self) -> bool {
        let limit = HALF_WEIGHT_SIGMA.powi(2);
        let cost =
            |fit: &Self| fit.misses.iter().map(|miss| limit * (miss / limit).ln_1p()).sum::<f64>();
        let freedom = self.misses.len().saturating_sub(self.solution.len()).max(1) as f64;
        let added = (self.solution.len() - simpler.solution.len()) as f64;
        let gain = (cost(simpler) - cost(self)) / (cost(self) / freedom).max(1.0);
        gain > added + MIN_GAIN_SIGMA * (2.0 * added).sqrt()
    }
}

/// How far the median header of a `panel` puts its frames from where the leader's does.
fn stated_shift(panel: &Panel) -> Vector2<f64> {
    let shift = |own: &crate::placement::Scaled| {
        let stated = own.frame.exposure.usable_wcs()?.pixel_in(panel.wcs()?, own.frame.centre())?;
        let placed = own.placement.transform.invert_point(own.frame.centre())?;
        let is_sane = outline::distance(stated, placed) < POINTING_ERROR_LIMITS[1];
        is_sane.then(|| Vector2::from(stated) - Vector2::from(placed))
    };
    let shifts = Vec::from_iter(panel.frames.iter().filter_map(shift));
    let along = |axis: usize| Vec::from_iter(shifts.iter().map(|shift| shift[axis]));
    Vector2::from_fn(|axis, _| stats::median(&mut along(axis)).unwrap_or(0.0))
}
