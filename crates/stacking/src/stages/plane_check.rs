//! Holds an exposure's variance plane against its pixels, and finds the part that is the sky's.
//!
//! Weights must not follow the signal, so they get only that part, on a coarse mesh.

use std::ops::Range;

use measure::{Measurement, Noise};
use ndarray::ArrayView2;
use notices::Notice;
use pixels::{Mesh, Rect, Size, SourceError, TileSource, stats};

use crate::variance_plane::{PlaneReading, VariancePlane, Variances};
use crate::{Figure, Frame, VarianceKind};

/// A value this many times a plane's median, or less by that factor, marks a bad pixel.
const BAD_VALUE_FACTOR: f32 = 1e6;
/// Rows from which that median is taken.
const MEDIAN_ROWS: usize = 16;
/// The least side of a cell in pixels, and the most cells along the image's longer side.
const MIN_CELL_PIXELS: usize = 32;
const MAX_CELLS_PER_SIDE: usize = 48;
/// Rows that are read of each cell, at least.
const ROWS_PER_CELL: usize = 16;
/// The cells with the most light in sources, which show whether the plane follows that light.
const SOURCE_CELLS: usize = 15;
/// It does if the two correlate by more than this.
const MIN_PHOTON_CORRELATION: f64 = 0.5;
/// A kind of plane fits the pixels if it gives their variance within this factor.
const KIND_FACTOR: f64 = 2.5;
/// A plane is right if it gives their variance within this factor. Interpolated pixels are harder
/// to measure, and those of a small cutout harder still.
const WHITE_FACTOR: f64 = 1.1;
const CORRELATED_FACTOR: f64 = 1.25;
const CUTOUT_FACTOR: f64 = 4.0;
/// A variance or an rms that is off by more than this factor in variance is warned of.
const WARNING_FACTOR: f64 = 1.5;
/// A plane is not used if this share of its cells miss the pixels' own map by this factor.
const MAX_WRONG_SHARE: f64 = 0.1;
const WRONG_FACTOR: f64 = 1.6;

/// The median of the positive values of a `plane`. None if it has next to none.
pub(super) fn typical_value(plane: &VariancePlane) -> Result<Option<f32>, SourceError> {
    let (size, mut values) = (plane.pixels.size(), Vec::new());
    let mut row = vec![0.0; size.width];
    for y in (0..size.height).step_by(size.height.div_ceil(MEDIAN_ROWS)) {
        plane.pixels.fill(Rect::new(0, y, size.width, 1), &mut row, &mut Vec::new())?;
        values.extend(
            row.iter().step_by(size.width / 256 + 1).filter(|own| own.is_normal() && **own > 0.0),
        );
    }
    Ok(stats::median::<f32>(&mut values).map(|median| median as f32))
}

/// The values that mark no bad pixel, in a plane that has this `typical` one.
pub(super) fn usable(typical: f32) -> Range<f32> {
    typical / BAD_VALUE_FACTOR..typical * BAD_VALUE_FACTOR
}

/// Gives a `frame` the noise of its plane, if its pixels in `image` bear that out.
pub(super) fn apply(
    frame: &mut Frame,
    image: ArrayView2<'_, f32>,
    typical: f32,
) -> Result<(), SourceError> {
    let wide_over_pixel = frame.wide_over_pixel_variance();
    let Frame { exposure, measured, .. } = frame;
    let Some(plane) = &exposure.variance else { return Ok(()) };
    let (noise, seen) = (measured.noise, measured.measure_noise_map(image));
    let mut trials = kinds(plane, typical, measured).into_iter().map(|kind| {
        let reading =
            PlaneReading { kind, factor: 1.0, has_photon_noise: false, usable: usable(typical) };
        let split = Split::of(&Variances(plane, reading.clone()), image, measured)?;
        Ok::<_, SourceError>(
            split.ratio_to(noise, seen.as_ref()).map(|ratio| (reading, split, ratio)),
        )
    });
    let Some((reading, Split { sky, level, slope, .. }, ratio)) =
        trials.find_map(Result::transpose).transpose()?
    else {
        exposure.notices.push(Notice::VarianceDisagrees { kind: plane.kind.name() });
        return Ok(());
    };

    let tolerance = match seen {
        None => CUTOUT_FACTOR,
        Some(_) if wide_over_pixel > 1.0 => CORRELATED_FACTOR,
        Some(_) => WHITE_FACTOR,
    };
    let factor = if is_within(ratio, tolerance) { 1.0 } else { ratio };
    let is_far =
        [factor, factor * wide_over_pixel].iter().all(|&own| !is_within(own, WARNING_FACTOR));
    if is_far && reading.kind != VarianceKind::Weight {
        // To two figures, so that like frames share one warning.
        let rms_factor = format!("{:.1e}", factor.sqrt()).parse().unwrap_or(f64::NAN);
        exposure.notices.push(Notice::VarianceRescaled { rms_factor });
    }
    let wide_over_pixel = if seen.is_some() { wide_over_pixel } else { 1.0 };
    measured.noise.pixel = (factor * level).sqrt();
    measured.noise.psf_scale = (factor * level * wide_over_pixel).sqrt();
    measured.noise_map = Some(sky.map(|_, own| own / level as f32));
    let has_photon_noise = slope > 0.0;
    if has_photon_noise && exposure.detector.gain.is_none() {
        let gain = (slope * factor * wide_over_pixel).recip();
        exposure.detector.gain = Some(Figure::stated(gain, "the variance plane"));
    }
    frame.plane = Some(PlaneReading { factor, has_photon_noise, ..reading });
    Ok(())
}

/// What a plane may hold, likeliest first: the kind that it is named for, and any as which its
/// `typical` value is the noise of the pixels. A weight may be relative, and so have any value.
fn kinds(plane: &VariancePlane, typical: f32, measured: &Measurement) -> Vec<VarianceKind> {
    let fits = |kind: &VarianceKind| {
        let mut variance = [typical];
        kind.convert(&mut variance, 1.0);
        let noises = [measured.noise.pixel, measured.noise.psf_scale];
        noises.iter().any(|rms| is_within(rms * rms / f64::from(variance[0]), KIND_FACTOR))
    };
    let others =
        VarianceKind::ALL.iter().copied().filter(|&own| own != plane.kind && !plane.is_binding);
    let mut kinds = Vec::from_iter(others.filter(fits));
    let is_likeliest = plane.kind == VarianceKind::Weight || fits(&plane.kind);
    kinds.insert(if is_likeliest { 0 } else { kinds.len() }, plane.kind);
    kinds
}

fn is_within(ratio: f64, factor: f64) -> bool {
    (factor.recip()..=factor).contains(&ratio)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    stats::finite_median(values).unwrap_or(f64::NAN)
}

/// A plane as `sky` + `slope` × the light of the sources.
struct Split {
    sky: Mesh,
    /// The median of `sky`.
    level: f64,
    /// 0 if the plane does not follow that light.
    slope: f64,
    correlation: f64,
}

impl Split {
    fn of(
        plane: &dyn TileSource,
        image: ArrayView2<'_, f32>,
        measured: &Measurement,
    ) -> Result<Self, SourceError> {
        let size = plane.size();
        let side = MIN_CELL_PIXELS.max(size.width.max(size.height).div_ceil(MAX_CELLS_PER_SIDE));
        let counts = Size::new((size.width / side).max(1), (size.height / side).max(1));
        let mut cells = vec![Moments::default(); counts.area()];
        let mut variances = vec![0.0; size.width];
        for y in (0..size.height).step_by(side / ROWS_PER_CELL) {
            let (row, mut light) = (Rect::new(0, y, size.width, 1), image.row(y).to_vec());
            plane.fill(row, &mut variances, &mut Vec::new())?;
            measured.sky.mesh.subtract_from(row, &mut light);
            for (i, cell) in cells[y * counts.height / size.height * counts.width..][..counts.width]
                .iter_mut()
                .enumerate()
            {
                let columns = i * size.width / counts.width..(i + 1) * size.width / counts.width;
                cell.add(&light[columns.clone()], &variances[columns]);
            }
        }
        let mut brightest = Vec::from_iter(cells.iter().filter(|cell| cell.count > 1.0));
        brightest.sort_by(|a, b| b.covariances()[0].total_cmp(&a.covariances()[0]));
        brightest.truncate(SOURCE_CELLS);
        let over_cells = |value: fn([f64; 3]) -> f64| {
            median(brightest.iter().map(|own| value(own.covariances())))
        };
        let correlation = over_cells(|[light, both, own]| both / (light * own).sqrt());
        let is_photon_noise = correlation > MIN_PHOTON_CORRELATION;
        let slope = if is_photon_noise { over_cells(|[light, both, _]| both / light) } else { 0.0 };

        let mut levels = cells.iter().map(|cell| cell.sky_part(slope) as f32);
        let sky = Mesh::from_cells(size, counts, |_| levels.next().unwrap_or(f32::NAN));
        let level = median(sky.values().iter().map(|&own| f64::from(own)));
        Ok(Self { sky: sky.without_gaps(), level, slope, correlation })
    }

    /// The variance of pixels that have this `noise`, and any map of it that was `seen`, over the
    /// plane's. None if the plane does not describe them.
    fn ratio_to(&self, noise: Noise, seen: Option<&Mesh>) -> Option<f64> {
        let variance = noise.pixel.powi(2);
        let ratio =
            |(point, own): ([f64; 2], f32)| variance * f64::from(own / self.sky.within(point));
        let ratios = Vec::from_iter(seen.into_iter().flat_map(Mesh::nodes).map(ratio));
        let ratio = seen.map_or(variance / self.level, |_| median(ratios.iter().copied()));
        let wrong = ratios.iter().filter(|&&own| !is_within(own / ratio, WRONG_FACTOR)).count();
        // Interpolation leaves a moiré in the noise of single pixels, which few planes follow.
        let is_misshapen =
            noise.psf_scale <= noise.pixel && wrong as f64 > MAX_WRONG_SHARE * ratios.len() as f64;
        let is_inverted = self.correlation < -MIN_PHOTON_CORRELATION;
        (ratio.is_normal() && !is_misshapen && !is_inverted).then_some(ratio)
    }
}

/// Sums over the pixels of one cell, of their light s and their variance v.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    /// s and v.
    sums: [f64; 2],
    /// s², sv and v².
    products: [f64; 3],
}

impl Moments {
    /// Where the sources give more than this share of a cell's variance, the rest is unknown.
    const MAX_SOURCE_SHARE: f64 = 0.7;

    fn add(&mut self, light: &[f32], variances: &[f32]) {
        let pairs = light.iter().zip(variances).filter(|(s, v)| s.is_finite() && v.is_finite());
        for (s, v) in pairs.map(|(&s, &v)| (f64::from(s), f64::from(v))) {
            let ([light, own], [ss, sv, vv]) = (self.sums, self.products);
            self.count += 1.0;
            (self.sums, self.products) =
                ([light + s, own + v], [ss + s * s, sv + s * v, vv + v * v]);
        }
    }

    /// Of s with itself, of s with v, and of v with itself.
    fn covariances(&self) -> [f64; 3] {
        let ([s, v], [ss, sv, vv]) =
            (self.sums.map(|own| own / self.count), self.products.map(|own| own / self.count));
        [ss - s * s, sv - s * v, vv - v * v]
    }

    fn sky_part(&self, slope: f64) -> f64 {
        let [light, variance] = self.sums.map(|own| own / self.count);
        let is_known = slope * light < Self::MAX_SOURCE_SHARE * variance;
        if is_known { variance - slope * light } else { f64::NAN }
    }
}
