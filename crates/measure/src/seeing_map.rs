//! How the stars of one image change across it, as under tilt, field curvature or coma.

use pixels::{Mesh, Size};

use crate::surface::{Polynomial, Reading, Surface};
use crate::{Seeing, Star};

/// More stars than this, the brightest, add little.
const MAX_STARS: usize = 400;
/// Optics change slowly, so this many nodes along a side follow them.
const MAX_NODES: usize = 8;
/// Widths and ellipticities that span less than this are taken as constant.
const MIN_WIDTH_RANGE: f64 = 0.05;
const MIN_ELLIPTICITY_RANGE: f64 = 0.05;
/// Noise makes a star look elongated, by this over its S/N.
const ELLIPTICITY_NOISE: f64 = 2.5;
/// Stars whose ellipticity noise moves by more than this do not count toward it.
const MAX_ELLIPTICITY_ERROR: f64 = 0.05;
/// The error of a bright star's width, as a share, and of its ellipticity.
const ERROR_FLOOR: f64 = 0.01;

/// The [`Seeing`] at each place of an image.
#[derive(Clone, Debug)]
pub struct SeeingMap {
    /// What holds where there is no surface.
    typical: Seeing,
    /// ln σ.
    widths: Option<Mesh>,
    ellipticities: Option<Mesh>,
}

impl SeeingMap {
    /// From those of the `sources` that are marked as stars, in an image of this `size` and
    /// `typical` seeing. They come brightest first. None if the stars are alike everywhere.
    pub fn of(sources: &[Star], size: Size, typical: Seeing) -> Option<Self> {
        let stars = || sources.iter().filter(|star| star.stellar).take(MAX_STARS);
        let reading = |star: &Star, value, noise: f64| Reading {
            place: star.position(),
            value,
            error: (noise / star.snr).hypot(ERROR_FLOOR),
        };
        let surface = |readings: Vec<Reading>, least_range: f64| {
            Surface::if_varying(&readings, size, MAX_NODES).filter(|own| own.range > least_range)
        };
        let widths = stars().map(|star| reading(star, star.sigma.ln(), 1.0));
        let widths = surface(widths.collect(), MIN_WIDTH_RANGE);
        let ellipticities = stars().map(|star| reading(star, star.ellipticity, ELLIPTICITY_NOISE));
        let ellipticities = ellipticities.filter(|own| own.error < MAX_ELLIPTICITY_ERROR);
        let ellipticities = surface(ellipticities.collect(), MIN_ELLIPTICITY_RANGE);

        let scatter = widths.as_ref().map_or(typical.scatter, |own| own.scatter.hypot(ERROR_FLOOR));
        (widths.is_some() || ellipticities.is_some()).then(|| Self {
            typical: Seeing { scatter, ..typical },
            widths: widths.map(|own| own.values),
            ellipticities: ellipticities.map(|own| own.values),
        })
    }

    /// The seeing at `point`, or at the nearest place in the image.
    pub fn at(&self, point: [f64; 2]) -> Seeing {
        let at = |mesh: &Option<Mesh>| mesh.as_ref().map(|mesh| f64::from(mesh.within(point)));
        Seeing {
            sigma: at(&self.widths).map_or(self.typical.sigma, f64::exp),
            ellipticity: at(&self.ellipticities)
                .unwrap_or(self.typical.ellipticity)
                .clamp(0.0, 0.99),
            ..self.typical
        }
    }

    /// Sigma over the image, which has this `size`, without the kinks between the nodes. None if
    /// only the ellipticity varies.
    pub fn smooth_sigma(&self, size: Size) -> Option<Mesh> {
        /// A quartic holds defocus, tilt and field curvature. This many nodes along a side follow
        /// it to 0.03%.
        const DEGREE: usize = 4;
        const NODES: usize = 32;
        let (widths, typical) = (self.widths.as_ref()?, self.typical.sigma.ln());
        let cells = |side: usize| Size::new(side.min(size.width), side.min(size.height));
        let reading = |(place, _)| Reading {
            place,
            value: f64::from(widths.at(place)) - typical,
            error: ERROR_FLOOR,
        };
        let nodes = Mesh::from_cells(size, cells(MAX_NODES), |_| 0.0);
        let fit =
            Polynomial::fit(&Vec::from_iter(nodes.nodes().map(reading)), size, DEGREE, |_| 0.0);
        let fine = Mesh::from_cells(size, cells(NODES), |_| 0.0);
        Some(fine.map(|place, _| (typical + fit.at(place)).exp() as f32))
    }

    /// The least and the greatest sigma, in pixels.
    pub fn sigma_range(&self) -> [f64; 2] {
        let sigmas = || self.widths.iter().flat_map(Mesh::values).map(|&ln| f64::from(ln).exp());
        [f64::min, f64::max].map(|pick| sigmas().fold(self.typical.sigma, pick))
    }
}
