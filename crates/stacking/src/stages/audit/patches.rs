//! The product that keeps patches of sky and stamps of stars, under several sets of weights.

use std::ops::Range;

use coadd::{Product, Samples, Tile};
use measure::Star;
use pixels::simd::vectorised;
use pixels::{FWHM_PER_SIGMA, PIXEL_VARIANCE, Rect, Size, SourceError};

use crate::coverage::{self, Coverage};
use crate::cutout::Cutout;
use crate::star_list::StarList;
use crate::warp::local::weights_at;
use crate::warp::mean_sigma;
use crate::{Rule, Warp, patch};

/// The widths of the filters that are tried on a star, in its own. A stack with other weights has
/// another PSF, and a filter that is 10% off loses 0.5% of the S/N.
pub(super) const FILTER_WIDTHS: [f64; 4] = [0.75, 0.9, 1.08, 1.3];
/// Pixels of sky that are kept. At a FWHM of 4 px they fix the noise to 1.5%, and with the stars'
/// they take 5 MiB.
const SKY_PIXELS: usize = 1 << 17;
/// The side of a patch of sky, in the stars' sigma, within these limits in pixels. It is wide
/// enough that taking off a quadratic leaves the noise, and a fringe.
const SKY_SIDE_SIGMA: f64 = 30.0;
const SKY_SIDE_LIMITS_PIXELS: [usize; 2] = [72, 256];
/// Stars that are kept, within these limits, as far as they fit in so many pixels.
const STAR_COUNT_LIMITS: [usize; 2] = [3, 24];
const STAR_PIXELS: usize = 1 << 15;
/// A stamp reaches this many sigma from its star, and these pixels more, to hold a ring of sky.
const STAMP_RADIUS_SIGMA: f64 = 6.0;
const STAMP_RIM_PIXELS: usize = 2;
/// Among the weighted means, the stack's own and the halves' come first, and then the rules'.
const RULES: Range<usize> = 1 + SPLITS..1 + SPLITS + Rule::ALL.len();
/// The earliest half of the frames, the earliest quarter and so on are averaged, so many times.
const MAX_MILESTONES: usize = 6;
/// The frames are halved by their pointing along each axis, and into the odd and the even ones.
pub(super) const SPLITS: usize = 3;

/// One image of a patch. The means leave out the samples that the stack rejects.
#[derive(Clone, Copy)]
pub(super) enum Plane {
    /// The stack, NaN where it is saturated.
    Image,
    Variance,
    /// The mean with the stack's weights. It differs from the stack only if that is trimmed.
    Mean,
    Rule(Rule),
    /// The mean of one half of the frames, less that of all. The sky cancels in it.
    Half(usize),
    /// The mean of the earliest frames, at one of [`Sample::milestones`].
    Earliest(usize),
}

impl Plane {
    fn index(self) -> usize {
        match self {
            Self::Image => 0,
            Self::Variance => 1,
            Self::Mean => 2,
            Self::Half(split) => 3 + split,
            Self::Rule(rule) => 2 + RULES.start + rule as usize,
            Self::Earliest(milestone) => 2 + RULES.end + milestone,
        }
    }
}

/// A finished patch.
pub(super) struct Patch {
    pub size: Size,
    /// Of the star, in the patch's own pixels; else of the patch.
    pub centre: [f64; 2],
    planes: Vec<Vec<f32>>,
}

impl Patch {
    pub fn plane(&self, plane: Plane) -> &[f32] {
        &self.planes[plane.index()]
    }
}

/// What was kept of a stack.
pub(super) struct Sample {
    /// The width of the stars that the frames predict, with the pixel's own.
    pub sigma: f64,
    pub sky: Vec<Patch>,
    pub stars: Vec<Patch>,
    /// Counts of frames, in rising order.
    pub milestones: Vec<usize>,
    variances: Vec<f64>,
}

impl Sample {
    /// The sky variance of a `plane` over that of [`Plane::Mean`], if the frames' is independent.
    pub fn relative_variance(&self, plane: Plane) -> f64 {
        self.variances[plane.index().saturating_sub(Plane::Mean.index())] / self.variances[0]
    }
}

pub(crate) struct Patches {
    sigma: f64,
    /// Of the sky in each mean.
    variances: Vec<f64>,
    milestones: Vec<usize>,
    /// For each frame, its weight in each mean, in the order of the planes.
    weights: Vec<Vec<f32>>,
    /// If the weights vary: for each cutout, each frame's weight there over its typical one, and
    /// the trust in it, which the rules heed too.
    factors: Vec<Vec<[f32; 2]>>,
    /// The patches of sky come first.
    cutouts: Vec<([f64; 2], Vec<Cutout>)>,
    sky_patches: usize,
}

impl Patches {
    /// They are taken where the stack has its typical frames. Milestones are kept only to show
    /// its `growth`.
    pub fn new(warps: &[Warp], coverage: &Coverage, stars: &StarList, growth: bool) -> Self {
        let area = coverage::area(coverage.typical.iter().map(|&k| &warps[k].gridded));
        let (size, sigma) =
            (warps[0].gridded.grid_size(), (mean_sigma(warps).powi(2) + PIXEL_VARIANCE).sqrt());
        let own = Vec::from_iter(warps.iter().map(Warp::weight));
        let halves = std::array::from_fn::<_, SPLITS, _>(|split| half(warps, coverage, split));
        let rules = Rule::ALL.map(|rule| rule.weights(warps.iter().map(|warp| &warp.gridded)));
        let halved = (1..=MAX_MILESTONES).rev().map(|times| coverage.typical.len() >> times);
        let milestones = Vec::from_iter(halved.filter(|&frames| growth && frames > 0));
        let earliest =
            Vec::from_iter(milestones.iter().map(|&frames| earliest(warps, coverage, frames)));
        let sets = [&[own][..], &halves, &rules, &earliest].concat();
        let shares = Vec::from_iter(sets.iter().map(|set| coverage.shares(set)));
        let variances = (0..sets.len()).map(|set| {
            let is_half = (1..=SPLITS).contains(&set);
            let weight =
                |frame: usize| shares[set][frame] - if is_half { shares[0][frame] } else { 0.0 };
            let term = |(frame, warp): (usize, &Warp)| {
                weight(frame).powi(2) * warp.gridded.sky_variance().wide
            };
            warps.iter().enumerate().map(term).sum()
        });
        let weights =
            (0..warps.len()).map(|frame| sets.iter().map(|set| set[frame] as f32).collect());

        let on_grid = |rect: Rect| Rect { x: area.x + rect.x, y: area.y + rect.y, ..rect };
        let sky = Vec::from_iter(sky_rects(area.size(), sigma).into_iter().map(on_grid));
        let places =
            sky.iter().map(|&rect| (rect.centre(), rect)).chain(stamps(stars, area, size, sigma));
        let planes = |rect| Vec::from_iter((0..2 + sets.len()).map(|_| Cutout::new(rect)));
        let cutouts = Vec::from_iter(places.map(|(centre, rect)| (centre, planes(rect))));
        let factors = |&(centre, _): &([f64; 2], _)| {
            let local = weights_at(warps, centre).into_iter().zip(warps);
            let factor = |(weight, warp): (f64, &Warp)| {
                [weight / warp.weight().max(1e-9), warp.conditions_at(centre).trust]
            };
            local.map(|own| factor(own).map(|factor| factor as f32)).collect()
        };
        Self {
            factors: cutouts.iter().filter(|_| warps[0].local.is_some()).map(factors).collect(),
            sigma,
            variances: variances.collect(),
            milestones,
            weights: weights.collect(),
            cutouts,
            sky_patches: sky.len(),
        }
    }

    pub(super) fn finish(self) -> Sample {
        let finish = |(centre, planes): ([f64; 2], Vec<Cutout>)| {
            let rect = planes[0].rect;
            let centre = patch::within(rect, centre);
            Patch {
                size: rect.size(),
                centre,
                planes: planes.into_iter().map(Cutout::into_values).collect(),
            }
        };
        let mut sky = Vec::from_iter(self.cutouts.into_iter().map(finish));
        let stars = sky.split_off(self.sky_patches);
        Sample {
            sigma: self.sigma,
            sky,
            stars,
            milestones: self.milestones,
            variances: self.variances,
        }
    }

    /// The means of the `samples` over one `part` of their row, which lies in this `cutout`.
    fn means(&self, samples: &Samples<'_>, part: Rect, cutout: usize) -> Vec<Vec<f32>> {
        let [mut sums, mut totals] =
            [(); 2].map(|()| vec![vec![0.0; part.width]; self.variances.len()]);
        let (mut kept, mut weights) = (Vec::new(), Vec::new());
        for &frame in samples.frames() {
            weights.clone_from(&self.weights[frame]);
            if let Some(factors) = self.factors.get(cutout) {
                for (mean, weight) in weights.iter_mut().enumerate() {
                    *weight *= factors[frame][usize::from(RULES.contains(&mean))];
                }
            }
            samples.kept(frame, part.columns(), &mut kept);
            vectorised(
                #[inline(always)]
                || {
                    for ((sums, totals), &weight) in sums.iter_mut().zip(&mut totals).zip(&weights)
                    {
                        for ((sum, total), &value) in sums.iter_mut().zip(totals).zip(&kept) {
                            *sum += if value.is_nan() { 0.0 } else { weight * value };
                            *total += if value.is_nan() { 0.0 } else { weight };
                        }
                    }
                },
            );
        }
        for (sums, totals) in sums.iter_mut().zip(totals) {
            sums.iter_mut().zip(totals).for_each(|(sum, total)| *sum /= total);
        }
        let (own, others) = sums.split_at_mut(1);
        for half in &mut others[..SPLITS] {
            half.iter_mut().zip(&own[0]).for_each(|(half, own)| *half -= own);
        }
        sums
    }
}

impl Product for Patches {
    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        for (_, planes) in &self.cutouts {
            planes[Plane::Image.index()].copy(tile, tile.image());
            planes[Plane::Variance.index()].copy(tile, tile.variance());
        }
        Ok(())
    }

    fn inspect(&self, samples: &Samples<'_>) {
        for (cutout, (_, planes)) in self.cutouts.iter().enumerate() {
            let part = planes[0].rect.intersection(samples.row());
            if part.area() > 0 {
                for (plane, mean) in
                    planes[Plane::Mean.index()..].iter().zip(self.means(samples, part, cutout))
                {
                    plane.set(part, |x, _| mean[x - part.x]);
                }
            }
        }
    }
}

/// The weights, summing to 1, of one half of the typical `warps`. Of frames that point alike, it is
/// the earlier.
fn half(warps: &[Warp], coverage: &Coverage, split: usize) -> Vec<f64> {
    let place = |index: usize| {
        let [x, y] = warps[index].gridded.transform.apply(coverage.point);
        [x, y, (index % 2) as f64][split]
    };
    let mut order = coverage.typical.clone();
    order.sort_by(|&a, &b| place(a).total_cmp(&place(b)));
    let (mut weights, mut total) = (vec![0.0; warps.len()], 0.0);
    for index in order {
        if total > 0.0 && total + warps[index].share / 2.0 > 0.5 {
            break;
        }
        (weights[index], total) = (warps[index].share, total + warps[index].share);
    }
    weights.iter().map(|weight| weight / total).collect()
}

/// The weights of the `warps`, with 0 for all that came after the first typical `frames`.
fn earliest(warps: &[Warp], coverage: &Coverage, frames: usize) -> Vec<f64> {
    let last = coverage.typical[frames - 1];
    warps.iter().enumerate().map(|(k, warp)| if k <= last { warp.weight() } else { 0.0 }).collect()
}

/// Squares from all over a grid of this `size`, or all of a small one.
fn sky_rects(size: Size, sigma: f64) -> Vec<Rect> {
    let [least, most] = SKY_SIDE_LIMITS_PIXELS;
    let side = ((SKY_SIDE_SIGMA * sigma) as usize).clamp(least, most);
    let cell = [size.width, size.height].map(|length| length.div_ceil((length / side).max(1)));
    let all = Vec::from_iter(size.rect().split(Size::new(cell[0], cell[1])));
    let wanted = (SKY_PIXELS / all[0].area()).clamp(1, all.len());
    // The varying offset keeps the patches from lining up in a few columns.
    let chosen = |k: usize| all[k * all.len() / wanted + k * 7 % (all.len() / wanted)];
    (0..wanted).map(chosen).collect()
}

/// The place and the stamp of the best isolated `stars` in an `area` of a grid of this `size`.
fn stamps(
    stars: &StarList,
    area: Rect,
    size: Size,
    sigma: f64,
) -> impl Iterator<Item = ([f64; 2], Rect)> {
    let radius = (STAMP_RADIUS_SIGMA * sigma).ceil() as usize + STAMP_RIM_PIXELS;
    let [least, most] = STAR_COUNT_LIMITS;
    let wanted = (STAR_PIXELS / (2 * radius + 1).pow(2)).clamp(least, most);
    let isolated =
        stars.best_in(area).filter(move |star| stars.is_isolated(star, FWHM_PER_SIGMA * sigma));
    isolated.map(Star::position).map(move |at| (at, size.around(at, radius as f64))).take(wanted)
}
