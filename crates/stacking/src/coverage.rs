//! Which frames a part of the grid has, where not all have every pixel.

use std::collections::BTreeMap;

use pixels::{Rect, stats};

use crate::gridded::GriddedFrame;
use crate::outline;

/// Points of the grid at which the frames are counted.
const PROBES: usize = 400;

/// How the frames of a stack share out its grid.
pub(crate) struct Coverage {
    /// A point with the median number of frames, and the usual depth and seeing.
    /// The stack's figures are those that it has there.
    pub point: [f64; 2],
    /// The indices of the frames that cover it, in rising order.
    pub typical: Vec<usize>,
    /// The indices of the frames of each panel.
    pub panels: Vec<Vec<usize>>,
    /// Whether most frames miss much of the grid, so that a tile should not hold them all.
    pub is_patchwork: bool,
}

impl Coverage {
    pub fn of(frames: &[GriddedFrame]) -> Self {
        let whole = area(frames);
        let probe = |index: usize| [whole.x + index % whole.width, whole.y + index / whole.width];
        let probes = whole.size().scattered(PROBES).map(|index| probe(index).map(|at| at as f64));
        let covering = |point: [f64; 2]| {
            (
                point,
                Vec::from_iter((0..frames.len()).filter(|&k| frames[k].locate(point).is_some())),
            )
        };
        let mut places = Vec::from_iter(probes.map(covering).filter(|(_, own)| !own.is_empty()));
        places.sort_by_key(|(_, members)| members.len());
        let count = places.get(places.len() / 2).map(|(_, members)| members.len());
        places.retain(|(_, members)| Some(members.len()) == count);
        let (point, typical) =
            most_usual(places, frames).unwrap_or_else(|| (frames[0].footprint().centre(), vec![0]));

        let mut panels = BTreeMap::<_, Vec<usize>>::new();
        (0..frames.len())
            .for_each(|k| panels.entry(frames[k].placement.panel).or_default().push(k));
        let covered: usize = frames.iter().map(|own| own.footprint().area()).sum();
        let is_patchwork =
            2 * covered < frames.len() * frames[0].grid_size().area() || panels.len() > 1;
        Self { point, typical, panels: panels.into_values().collect(), is_patchwork }
    }

    /// The shares that `weights`, one for each frame, have at the typical point. They sum to 1.
    pub fn shares(&self, weights: &[f64]) -> Vec<f64> {
        let total: f64 = self.typical.iter().map(|&k| weights[k]).sum();
        let mut shares = vec![0.0; weights.len()];
        for &k in &self.typical {
            shares[k] =
                if total > 0.0 { weights[k] / total } else { 1.0 / self.typical.len() as f64 };
        }
        shares
    }
}

/// A point of the grid, and the indices of the frames that cover it.
type Place = ([f64; 2], Vec<usize>);

/// Of `places`, the one whose noise and seeing are nearest their medians.
fn most_usual(places: Vec<Place>, frames: &[GriddedFrame]) -> Option<Place> {
    let each =
        Vec::from_iter(frames.iter().map(|own| (own.sky_variance().wide.recip(), own.sigma())));
    let logarithms = |(_, members): &Place| {
        let depth: f64 = members.iter().map(|&k| each[k].0).sum();
        let sigma = members.iter().map(|&k| each[k].0 * each[k].1).sum::<f64>() / depth;
        [depth.ln() / 2.0, sigma.ln()]
    };
    let all = Vec::from_iter(places.iter().map(logarithms));
    let median = |kind: usize| stats::median(&mut Vec::from_iter(all.iter().map(|own| own[kind])));
    let usual = [median(0)?, median(1)?];
    let nearest = places
        .into_iter()
        .zip(&all)
        .min_by_key(|(_, own)| outline::distance(**own, usual).to_bits());
    nearest.map(|(place, _)| place)
}

/// The part of the grid that holds all of some `frames`.
pub(crate) fn area<'a>(frames: impl IntoIterator<Item = &'a GriddedFrame>) -> Rect {
    frames.into_iter().map(GriddedFrame::footprint).reduce(Rect::union).unwrap_or_default()
}

/// That of each of the `panels`, which list indices of the `frames`.
pub(crate) fn panel_areas(frames: &[GriddedFrame], panels: &[Vec<usize>]) -> Vec<Rect> {
    panels.iter().map(|members| area(members.iter().map(|&k| &frames[k]))).collect()
}

/// Those of `all` that have these `indices`.
pub(crate) fn picked<'a, T>(all: &'a [T], indices: &[usize]) -> Vec<&'a T> {
    indices.iter().map(|&index| &all[index]).collect()
}
