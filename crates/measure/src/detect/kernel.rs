//! Circular kernels, and the S/N that they give.

use pixels::simd::vectorised;
use pixels::{FWHM_PER_SIGMA, Rect};

use super::options::Method;
use super::planes::{Planes, squared_norm};
use super::psf::{MIN_FWHM_PX, Psf, without_pixel_width};

/// Pixels that are summed side by side, in vector registers.
const LANES: usize = 32;

/// A filter that is centred on a pixel and symmetric about both axes.
pub(super) struct Kernel {
    pub radius: f64,
    /// Row `k` holds the weights `k` pixels above and below the centre, from left to right.
    rows: Vec<Vec<f32>>,
}

impl Kernel {
    /// The `weight` of each offset within `radius`.
    pub fn new(radius: f64, weight: impl Fn([f64; 2]) -> f64) -> Self {
        // The radius that optimises DAOFIND passes exactly through a ring of pixels. The margin
        // keeps rounding from dropping them.
        let limit = radius * (1.0 + 1e-4);
        let row = |dy: i32| {
            let half = (limit * limit - f64::from(dy * dy)).sqrt() as i32;
            (-half..=half).map(|dx| weight([dx.into(), dy.into()]) as f32).collect()
        };
        Self { radius, rows: (0..=limit as i32).map(row).collect() }
    }

    /// For stars that are `scale` times as wide as the `psf`.
    pub fn detection(method: Method, (psf, scale): (&Psf, f64), radius: Option<f64>) -> Self {
        match method {
            Method::MatchedFilter => {
                let whole = || (scale * matched_filter_radius(psf)).max(1.5);
                Self::matched((psf, scale), radius.unwrap_or_else(whole))
            }
            Method::Daofind => {
                let fwhm = without_pixel_width(scale * psf.observed_fwhm()).max(MIN_FWHM_PX);
                Self::lowered_gaussian(fwhm / FWHM_PER_SIGMA, radius)
            }
        }
    }

    /// §3.1: the PSF itself.
    pub fn matched((psf, scale): (&Psf, f64), radius: f64) -> Self {
        Self::new(radius, |offset| {
            psf.radial(squared_norm(offset) / (scale * scale)).0 / psf.peak()
        })
    }

    /// Equation 10: W = G − mean(G).
    fn lowered_gaussian(sigma: f64, radius: Option<f64>) -> Self {
        let radius = radius.unwrap_or((1.5 * sigma).max(2.0));
        let gaussian = |offset| (-squared_norm(offset) / (2.0 * sigma * sigma)).exp();
        let whole = Self::new(radius, gaussian);
        let mean = whole.taps().map(|(.., w)| w).sum::<f64>() / whole.taps().count() as f64;
        Self::new(radius, |offset| gaussian(offset) - mean)
    }

    /// The pixels that it reads.
    pub fn area(&self) -> usize {
        2 * self.rows.iter().map(Vec::len).sum::<usize>() - self.rows[0].len()
    }

    /// √(ΣW²).
    pub fn norm(&self) -> f64 {
        self.taps().map(|(.., weight)| weight * weight).sum::<f64>().sqrt()
    }

    fn taps(&self) -> impl Iterator<Item = (isize, isize, f64)> {
        let reach = self.rows.len() as isize - 1;
        (-reach..=reach).flat_map(|dy| {
            let row = &self.rows[dy.unsigned_abs()];
            (-(row.len() as isize / 2)..).zip(row).map(move |(dx, &w)| (dx, dy, w.into()))
        })
    }

    /// ΣWI / √(ΣW²V) at one pixel. `light` gives I from a pixel's position and residual.
    #[inline]
    pub fn snr_at(
        &self,
        planes: &Planes,
        [x, y]: [isize; 2],
        light: impl Fn([f64; 2], f64) -> f64,
    ) -> f64 {
        let (mut signal, mut variance) = (0.0, 0.0);
        self.taps().for_each(|(dx, dy, weight)| {
            let (x, y) = (x + dx, y + dy);
            let residual = planes.view().at(x, y);
            if residual.is_finite() {
                let index = y as usize * planes.size.width + x as usize;
                signal += weight * light([x as f64, y as f64], residual.into());
                variance += weight * weight * f64::from(planes.variance[index]);
            }
        });
        signal / variance.sqrt()
    }

    /// The same for the residual itself, which is quicker where the kernel lies wholly on data.
    pub fn residual_snr_at(&self, planes: &Planes, [x, y]: [isize; 2]) -> f64 {
        let reach = self.rows.len() as isize - 1;
        let fits = |at: isize, side: usize| at >= reach && at + reach < side as isize;
        let (mut signal, mut variance) = (f32::NAN, 0.0);
        if fits(x, planes.size.width) && fits(y, planes.size.height) {
            signal = 0.0;
            for dy in -reach..=reach {
                let row = &self.rows[dy.unsigned_abs()];
                let first = (y + dy) as usize * planes.size.width + x as usize - row.len() / 2;
                let pixels = planes.residual[first..].iter().zip(&planes.variance[first..]);
                let add = |[light, noise]: [f32; 2],
                           (weight, (value, own)): (&f32, (&f32, &f32))| {
                    [light + weight * value, noise + weight * weight * own]
                };
                let [light, noise] = row.iter().zip(pixels).fold([0.0; 2], add);
                (signal, variance) = (signal + light, variance + noise);
            }
        }
        match signal.is_finite() && variance.is_normal() {
            true => (signal / variance.sqrt()).into(),
            false => self.snr_at(planes, [x, y], |_, residual| residual),
        }
    }

    /// Fills `snr` with ΣWI / √(ΣW²V) of the residual in a `band` of whole rows, NaN where there is
    /// no data.
    ///
    /// With `skip_saturated`, such pixels add nothing to ΣWI.
    pub fn snr_band(&self, planes: &Planes, band: Rect, skip_saturated: bool, snr: &mut [f32]) {
        let (width, reach, squared) = (band.width, self.rows.len() - 1, self.squared());
        let stride = width.next_multiple_of(LANES) + 2 * reach;
        let mut light = vec![0.0; (band.height + 2 * reach) * stride];
        let mut variance = light.clone();
        for y in band.grown(reach, planes.size).rows() {
            let (from, to) = (y * width..(y + 1) * width, (y + reach - band.y) * stride + reach);
            let inputs = (planes.residual[from.clone()].iter())
                .zip(planes.variance[from.clone()].iter().zip(&planes.saturated[from]));
            let outputs = light[to..].iter_mut().zip(&mut variance[to..]);
            for ((light, variance), (&value, (&noise, &is_saturated))) in outputs.zip(inputs) {
                *light = if value.is_nan() | (is_saturated & skip_saturated) { 0.0 } else { value };
                *variance = if value.is_nan() { 0.0 } else { noise };
            }
        }
        let [mut signal, mut noise] = [(); 2].map(|()| vec![0.0; stride - 2 * reach]);
        let mut folded = vec![0.0; stride];
        for (row, snr) in snr.chunks_exact_mut(width).enumerate() {
            self.filter_row(&light, row + reach, &mut folded, &mut signal);
            squared.filter_row(&variance, row + reach, &mut folded, &mut noise);
            let inputs = signal.iter().zip(&noise).zip(planes.view().row(band.y + row));
            for (snr, ((signal, noise), value)) in snr.iter_mut().zip(inputs) {
                *snr = if value.is_nan() { f32::NAN } else { signal / noise.sqrt() };
            }
        }
    }

    fn squared(&self) -> Self {
        let rows = self.rows.iter().map(|row| row.iter().map(|w| w * w).collect()).collect();
        Self { radius: self.radius, rows }
    }

    /// Filters row `y` of `padded`, whose rows are as long as `folded`, into `sums`.
    fn filter_row(&self, padded: &[f32], y: usize, folded: &mut [f32], sums: &mut [f32]) {
        let (stride, reach) = (folded.len(), self.rows.len() - 1);
        sums.fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                for (dy, weights) in self.rows.iter().enumerate() {
                    let [below, above] = [y - dy, y + dy].map(|y| &padded[y * stride..][..stride]);
                    let share = if dy == 0 { 0.5 } else { 1.0 };
                    for (sum, (a, b)) in folded.iter_mut().zip(below.iter().zip(above)) {
                        *sum = share * (a + b);
                    }
                    let row = &folded[reach - weights.len() / 2..];
                    for (run, sums) in sums.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
                        let mut total = *sums;
                        for (weight, values) in
                            weights.iter().zip(row[run * LANES..].windows(LANES))
                        {
                            for lane in 0..LANES {
                                total[lane] += weight * values[lane];
                            }
                        }
                        *sums = total;
                    }
                }
            },
        );
    }
}

/// The radius that holds all but 0.4% of ΣP², and so all but 0.2% of the S/N.
fn matched_filter_radius(psf: &Psf) -> f64 {
    /// Rings of equal area in the numerical integral.
    const STEPS: usize = 1024;
    let step = psf.reach().powi(2) / STEPS as f64;
    let power = |k: usize| psf.radial((k as f64 + 0.5) * step).0.powi(2);
    let mut wanted = 0.996 * (0..STEPS).map(power).sum::<f64>();
    let inside = (0..STEPS).take_while(|&k| {
        wanted -= power(k);
        wanted > 0.0
    });
    ((inside.count() + 1) as f64 * step).sqrt()
}
