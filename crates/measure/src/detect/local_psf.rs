//! The PSF at one place: the image's profile, widened, sheared and spread.

use super::psf::{Psf, REACH_FWHM};

/// How the PSF of a place departs from the image's profile: the ln of its width, the two components
/// of its shear, and its [spread](super::psf::SPREAD_LN_WIDTH).
pub(super) type Departure = [f64; 4];
pub(super) const WIDTH: usize = 0;
pub(super) const SPREAD: usize = 3;
/// The range of each term. Beyond these the profile would be no PSF.
const LIMITS: [[f64; 2]; 4] = [[-1.0, 1.0], [-0.35, 0.35], [-0.35, 0.35], [-1.0, 2.0]];

/// A [`Departure`], ready to be applied to the profile that it was made for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct LocalPsf {
    pub departure: Departure,
    /// The FWHM after integration over the pixel. The search's lengths are multiples of it.
    pub fwhm: f64,
    /// The coefficients of x², xy and y² in the profile's r².
    metric: [f64; 3],
    /// The profile's pixels in one of the image's.
    area: f64,
    /// The longest distance at which r² is 1.
    longest: f64,
}

impl LocalPsf {
    pub fn new(psf: &Psf, departure: Departure) -> Self {
        let departure: Departure =
            std::array::from_fn(|k| departure[k].max(LIMITS[k][0]).min(LIMITS[k][1]));
        let [along_x, along_y] = [[1.0, 0.0], [0.0, 1.0]].map(|unit| to_profile(departure, unit));
        let [xx, xy, yy] = psf.metric();
        let product = |a: [f64; 2], b: [f64; 2]| {
            xx * a[0] * b[0] + 0.5 * xy * (a[0] * b[1] + a[1] * b[0]) + yy * a[1] * b[1]
        };
        let metric @ [xx, xy, yy] =
            [product(along_x, along_x), 2.0 * product(along_x, along_y), product(along_y, along_y)];
        let scale = departure[WIDTH].exp();
        Self {
            departure,
            fwhm: scale * psf.observed_fwhm(),
            metric,
            area: scale.powi(-2),
            longest: (0.5 * (xx + yy - (xx - yy).hypot(xy))).sqrt().recip(),
        }
    }

    /// Its width over the profile's.
    pub fn scale(&self) -> f64 {
        self.area.sqrt().recip()
    }

    pub fn reach(&self) -> f64 {
        REACH_FWHM * self.fwhm
    }

    /// The distance beyond which it stays under `level`, in any direction.
    pub fn reach_above(&self, psf: &Psf, level: f64) -> f64 {
        self.longest * psf.r2_above(level / self.area, self.departure[SPREAD]).sqrt()
    }

    /// Its value at a `distance` from the centre, over its peak, as if it were round.
    pub fn share_of_peak(&self, psf: &Psf, distance: f64) -> f64 {
        let at = |r2| psf.spread_radial(r2, self.departure[SPREAD]).0;
        at(distance * distance * self.area) / at(0.0)
    }

    #[inline]
    pub fn r2(&self, [x, y]: [f64; 2]) -> f64 {
        (self.metric[0] * x + self.metric[1] * y) * x + self.metric[2] * y * y
    }

    #[inline]
    pub fn at(&self, psf: &Psf, offset: [f64; 2]) -> f64 {
        self.area * psf.spread_radial(self.r2(offset), self.departure[SPREAD]).0
    }

    /// Adds `flux` times its values to a `row` of pixels, of which the first is at this offset.
    #[inline]
    pub fn add_row(&self, psf: &Psf, flux: f64, [x, y]: [f64; 2], row: &mut [f32]) {
        let ([xx, xy, _], spread, factor) = (self.metric, self.departure[SPREAD], flux * self.area);
        let (mut r2, mut rise) = (self.r2([x, y]), xx * (2.0 * x + 1.0) + xy * y);
        for value in row {
            *value += (factor * psf.spread_radial(r2, spread).0) as f32;
            (r2, rise) = (r2 + rise, rise + 2.0 * xx);
        }
    }

    /// The value at `offset`, and its derivatives by the star's x and y.
    #[inline]
    pub fn with_gradient(&self, psf: &Psf, offset @ [x, y]: [f64; 2]) -> [f64; 3] {
        let (value, slope) = psf.spread_radial(self.r2(offset), self.departure[SPREAD]);
        let ([xx, xy, yy], slope) = (self.metric, -self.area * slope);
        [self.area * value, slope * (2.0 * xx * x + xy * y), slope * (2.0 * yy * y + xy * x)]
    }

    /// The value at `offset`, and its derivative by the ln of the width.
    #[inline]
    pub fn with_widening(&self, psf: &Psf, offset: [f64; 2]) -> [f64; 2] {
        let r2 = self.r2(offset);
        let (value, slope) = psf.spread_radial(r2, self.departure[SPREAD]);
        [self.area * value, -2.0 * self.area * (value + r2 * slope)]
    }

    /// The derivatives at `offset` by each term of the departure. Those by the shear are for a
    /// round PSF.
    pub fn by_departure(&self, psf: &Psf, offset @ [x, y]: [f64; 2]) -> Departure {
        let r2 = self.r2(offset);
        let sheared = 2.0 * self.area.powi(2) * psf.spread_radial(r2, self.departure[SPREAD]).1;
        let spread = self.area * (psf.spread_radial(r2, 1.0).0 - psf.radial(r2).0);
        [
            self.with_widening(psf, offset)[1],
            sheared * (x * x - y * y),
            sheared * 2.0 * x * y,
            spread,
        ]
    }

    /// Where an `offset` falls on the profile, and the factor on the profile's value there.
    pub fn on_profile(&self, offset: [f64; 2]) -> ([f64; 2], f64) {
        (to_profile(self.departure, offset), self.area)
    }
}

fn to_profile([width, first, second, _]: Departure, [x, y]: [f64; 2]) -> [f64; 2] {
    let factor = (-width).exp() / (1.0 - first * first - second * second).sqrt();
    [(1.0 + first) * x + second * y, second * x + (1.0 - first) * y].map(|own| factor * own)
}
