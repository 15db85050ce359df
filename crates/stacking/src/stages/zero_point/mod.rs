//! The stack's zero point, from the stars that it shares with a reference catalogue.
//!
//! Each star's flux is that which the frames agree on, which is precise and knows of cloud and
//! saturation. The brightest are also measured in the finished stack, out to where their light
//! ends, and that puts all on the scale of its summed pixels.

mod fit;

use std::f64::consts::SQRT_2;

use align::SkyGrid;
use coadd::{Product, Tile};
use measure::{CurvesOfGrowth, Scale, Seeing, Star};
use notices::Notice;
use pixels::{InMemory, Size, SourceError};

use super::standards::MIN_FLUX_ERROR;
use crate::cutout::Cutout;
use crate::ensemble::Ensemble;
use crate::frame::RICH_FIELD_STARS;
use crate::star_list::StarList;
use crate::warp::mean_sigma;
use crate::{Notices, ReferenceStar, Warp, patch};
use fit::{Line, Point};

/// Magnitudes for a relative change of flux: 2.5 / ln 10.
const MAGNITUDES_PER_SHARE: f64 = 1.0857;
/// Fewer stars cannot outvote a variable. A colour term takes two more.
const MIN_STARS: usize = 3;
const STARS_FOR_COLOUR: usize = 2;
/// A star under this S/N in one frame is found only where it errs high. It serves only to make up
/// so many stars.
const COMPLETE_SNR: f64 = 15.0;
const ENOUGH_STARS: usize = 20;
/// With a larger error or scatter, in magnitudes, the zero point is warned of.
const UNCERTAIN_ERROR_MAG: f64 = 0.05;
const UNCERTAIN_SCATTER_MAG: f64 = 0.15;
/// A sky that is this many times as rough as its noise is made of hidden stars. They only add light,
/// so the scatter that they cause does not average out, and is warned of from these magnitudes on.
const CONFUSED_NOISE_RATIO: f64 = 5.0;
const CONFUSED_SCATTER_MAG: f64 = 0.03;
/// Stars that scatter by more are of no band like the stack's.
const MAX_SCATTER_MAG: f64 = 0.7;
/// Stars that are measured in the stack, at most, as far as they fit in so many pixels: 2 MiB.
const MAX_STAMPS: usize = 100;
const MAX_STAMP_PIXELS: usize = 1 << 19;
/// The listed fluxes, which are for an aperture of 2.6 FWHM, are total within about this share.
const LISTED_FLUX_ERROR: f64 = 0.02;

/// The magnitude of a source whose pixels sum to 1.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ZeroPoint {
    /// For a star of colour 0.
    pub magnitude: f64,
    /// Its standard error, without the catalogue's own.
    pub error: f64,
    /// What a star of colour 1 adds. None unless the stars have colours.
    pub colour_term: Option<f64>,
    /// The robust rms of the stars about the fit, in magnitudes.
    pub scatter: f64,
    /// For each star, its magnitude in the catalogue, and that less the fitted one.
    pub residuals: Vec<[f64; 2]>,
}

/// The stars that a zero point can rest on.
pub(crate) struct Calibrators {
    /// Those of the catalogue that have a magnitude, with their fluxes. The best come first.
    points: Vec<Point>,
    /// Sound stars on the grid, whether the catalogue has them or not. The best come first.
    standards: Vec<Star>,
}

/// The product that copies a stamp around the best stars from the tiles as they pass.
pub(crate) struct FluxStamps {
    curves: CurvesOfGrowth,
    stamps: Vec<(Star, Cutout)>,
}

impl Calibrators {
    /// None unless the frames are solved against a catalogue that has magnitudes.
    pub fn of(ensemble: &Ensemble, grid: &SkyGrid) -> Option<Self> {
        let pairs = &ensemble.matches.as_ref().filter(|own| own.has_magnitudes)?.pairs;
        let sound = || pairs.iter().filter(|(row, _)| !ensemble.standards[*row].damaged);
        let stellar = sound().filter(|(row, _)| ensemble.standards[*row].stellar).count();
        let has_stars = stellar >= RICH_FIELD_STARS;
        let has_colours = sound().any(|(_, reference)| reference.colour.is_some());
        let point = |&(row, reference): &(usize, ReferenceStar)| {
            let star = Some(ensemble.standards[row]).filter(|own| own.stellar || !has_stars)?;
            let magnitude = reference.magnitude?;
            let point = Point {
                magnitude,
                colour: if has_colours { Some(reference.colour?) } else { None },
                zero_point: magnitude + 2.5 * star.flux.log10(),
                noise: MAGNITUDES_PER_SHARE * SQRT_2 / star.snr,
                error: (MAGNITUDES_PER_SHARE * MIN_FLUX_ERROR).hypot(reference.magnitude_error),
            };
            point.zero_point.is_finite().then_some((star.snr, point))
        };
        let mut points = Vec::from_iter(sound().filter_map(point));
        points.sort_by(|a, b| b.0.total_cmp(&a.0));
        let panels = ensemble.frames.iter().map(|own| own.placement.panel + 1).max().unwrap_or(1);
        let complete = COMPLETE_SNR * (ensemble.frames.len() as f64 / panels as f64).sqrt();
        points.truncate(points.partition_point(|&(snr, _)| snr > complete).max(ENOUGH_STARS));

        let rows = ensemble.standards.iter().zip(&ensemble.stars.is_whole);
        let on_grid = |(&(mut star), _): (&Star, _)| {
            [star.x, star.y] = grid.locate(star.position());
            grid.size().holds(star.position()).then_some(star)
        };
        Some(Self {
            points: points.into_iter().map(|(_, point)| point).collect(),
            standards: rows
                .filter(|&(star, &whole)| star.stellar && whole)
                .filter_map(on_grid)
                .collect(),
        })
    }

    /// For the stack of `warps`, on a grid of this `size`.
    pub fn stamps(&self, warps: &[Warp], list: &StarList, size: Size) -> FluxStamps {
        let ellipticity =
            |warp: &Warp| Some(warp.share * warp.frame().measured.seeing?.ellipticity);
        let seeing = Seeing::new(mean_sigma(warps), warps.iter().filter_map(ellipticity).sum());
        let curves = CurvesOfGrowth::new(&seeing);
        let wanted = (MAX_STAMP_PIXELS as f64 / (2.0 * curves.reach()).powi(2)) as usize;
        let isolated = self.standards.iter().filter(|star| list.is_isolated(star, seeing.fwhm()));
        let stamp =
            |&star: &Star| (star, Cutout::new(size.around(star.position(), curves.reach())));
        let stamps = isolated.take(wanted.clamp(MIN_STARS, MAX_STAMPS)).map(stamp).collect();
        FluxStamps { curves, stamps }
    }

    /// `total` is the flux of a star in the stack over that which it is listed with, and
    /// `noise_ratio` is as [measured](crate::Measured::noise_ratio), if they are known.
    pub fn zero_point(
        &self,
        total: Option<Scale>,
        noise_ratio: Option<f64>,
        notices: &mut Notices,
    ) -> Option<ZeroPoint> {
        let line = self.line().map_err(|cause| notices.warn(Notice::NoZeroPoint { cause })).ok()?;
        // The curve of growth counts as far as it is surer than the listed fluxes.
        let trust =
            total.map_or(0.0, |own| (1.0 + (own.error / LISTED_FLUX_ERROR).powi(2)).recip());
        let factor = 1.0 + trust * total.map_or(0.0, |own| own.value - 1.0);
        let error =
            line.error.hypot(MAGNITUDES_PER_SHARE * LISTED_FLUX_ERROR * (1.0 - trust).sqrt());
        let is_confused = noise_ratio.is_some_and(|ratio| ratio > CONFUSED_NOISE_RATIO);
        let confusion = if is_confused { line.scatter } else { 0.0 };
        if let Some(cause) = self.doubt(&line, confusion) {
            notices.warn(Notice::ZeroPointUncertain { cause });
        }
        let residual = |point: &Point| [point.magnitude, line.residual(point)];
        Some(ZeroPoint {
            magnitude: line.zero_point + 2.5 * factor.log10(),
            error: error.hypot(confusion),
            colour_term: self.has_colours().then_some(line.colour_term),
            scatter: line.scatter,
            residuals: self.points.iter().map(residual).collect(),
        })
    }

    fn has_colours(&self) -> bool {
        self.points.iter().any(|own| own.colour.is_some())
    }

    /// The fit, or why there is none.
    fn line(&self) -> Result<Line, String> {
        let stars = self.points.len();
        let needed = MIN_STARS + if self.has_colours() { STARS_FOR_COLOUR } else { 0 };
        if stars < needed {
            return Err(format!(
                "{stars} of its stars are unsaturated and have a value in each column of \
                 refcat.magnitude and refcat.colour, and it takes {needed}; choose other columns, \
                 or give a deeper catalogue"
            ));
        }
        match Line::through(&self.points) {
            None => Err("its stars all have one colour; leave out refcat.colour".into()),
            Some(Line { scatter, .. }) if scatter > MAX_SCATTER_MAG => Err(format!(
                "its stars scatter by {scatter:.1} mag; check that refcat.magnitude names a column \
                 of magnitudes in a band like the filter's"
            )),
            Some(line) => Ok(line),
        }
    }

    /// What makes the `line` uncertain, and the remedy. `confusion` is its scatter from hidden stars.
    fn doubt(&self, &Line { error, scatter, .. }: &Line, confusion: f64) -> Option<String> {
        let stars = self.points.len();
        if confusion > CONFUSED_SCATTER_MAG {
            return Some(format!(
                "crowding or an uneven sky scatters its {stars} stars by {scatter:.2} mag, and may \
                 bias it as much; check it by fitting their profiles"
            ));
        }
        let [for_scatter, for_error] = match self.has_colours() {
            true => ["", ", or leave out refcat.colour, since their colours may be too alike"],
            false => [" set refcat.colour,", ""],
        };
        if scatter > UNCERTAIN_SCATTER_MAG {
            return Some(format!(
                "its {stars} stars scatter by {scatter:.2} mag; check the flat,{for_scatter} and \
                 check that refcat.magnitude suits the filter"
            ));
        }
        (error > UNCERTAIN_ERROR_MAG).then(|| {
            format!(
                "its {stars} stars fix it to {error:.2} mag; give a deeper catalogue{for_error}"
            )
        })
    }
}

impl FluxStamps {
    /// The total flux of the stars in the stack, over that in the `list`.
    pub fn total(mut self, list: &StarList) -> Option<Scale> {
        for (star, cutout) in self.stamps {
            let (rect, values) = (cutout.rect, cutout.into_values());
            let centre = patch::within(rect, star.position());
            self.curves.add(&InMemory::new(rect.size(), values), centre, &star, &list.sources);
        }
        self.curves.total().filter(|total| total.value > 0.0)
    }
}

impl Product for FluxStamps {
    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        self.stamps.iter().for_each(|(_, cutout)| cutout.copy(tile, tile.image()));
        Ok(())
    }
}
