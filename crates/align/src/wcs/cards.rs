//! Reads a WCS from header cards.

use nalgebra::{Matrix2, Rotation3, Vector2};

use super::axes::Axes;
use super::distortion::{PlaneDistortion, TPV_TERMS};
use super::error::WcsError;
use super::iraf::Wat;
use super::map::Wcs;
use super::projection::{Projection, ZPN_TERMS};
use super::sphere::{equatorial_orientation, orientation};
use super::system::{CoordinateSystem, galactic_to_icrs};
use crate::polynomial::Polynomial;

/// Degrees per pixel. If CDELT · PC gives larger pixels, PC is taken as a bare rotation and a CD
/// matrix is preferred. `fits-io` applies the same rule.
const MAX_PIXEL_SCALE_DEG: f64 = 0.5;

/// A larger A_ORDER or B_ORDER is invalid. This bounds the table of coefficients.
const MAX_SIP_ORDER: f64 = 20.0;

impl Wcs {
    /// Reads the primary WCS from a header, given ways to look up its numbers and its strings.
    ///
    /// None if the header has no celestial axes. `text` must keep the blanks that a WAT card starts
    /// with.
    pub fn from_cards(
        number: impl Fn(&str) -> Option<f64>,
        text: impl Fn(&str) -> Option<String>,
    ) -> Result<Option<Self>, WcsError> {
        Cards { number: &number, text: &text }.wcs()
    }
}

struct Cards<'a> {
    number: &'a dyn Fn(&str) -> Option<f64>,
    text: &'a dyn Fn(&str) -> Option<String>,
}

impl Cards<'_> {
    fn wcs(&self) -> Result<Option<Wcs>, WcsError> {
        let types = [1, 2].map(|axis| self.word(&format!("CTYPE{axis}")).unwrap_or_default());
        let Some(axes) = Axes::of(types)? else { return Ok(None) };
        let (to_equator, system) = match axes.longitude.as_str() {
            "RA" => (Rotation3::identity(), CoordinateSystem::from_cards(|key| self.word(key))),
            "GLON" => (galactic_to_icrs(), CoordinateSystem::ICRS),
            _ => return Err(axes.unsupported()),
        };
        let (code, numbers) = (axes.projection.as_str(), axes.numbers);
        let wat = matches!(code, "TNX" | "ZPX").then(|| Wat::read(self.text)).transpose()?;
        let projection = self.projection(&axes, wat.as_ref())?;
        self.refuse_other_conventions()?;
        let crpix = Vector2::new(self.required("CRPIX1")?, self.required("CRPIX2")?);
        let mut matrix = self.matrix(numbers)?;
        if numbers == [2, 1] {
            matrix.swap_rows(0, 1);
        }
        // Some headers describe one distortion both ways; CTYPE then says which to use.
        let has_pv = code == "TPV" || code == "TAN" && self.has_scamp_terms(numbers);
        let sip = self.sip(axes.declares_sip)?;
        let sip = sip.filter(|_| axes.declares_sip || !has_pv && wat.is_none());
        let distortion = match &wat {
            Some(wat) => wat.distortion()?,
            None => (has_pv && sip.is_none()).then(|| self.tpv(numbers)).transpose()?,
        };
        // Readers disagree on which coordinate each term then takes.
        if distortion.is_some() && numbers != [1, 2] {
            return Err(WcsError::Unsupported("distortion with Dec as the first axis".into()));
        }
        let orientation = to_equator * self.orientation(numbers, &projection, has_pv)?;
        let origin = crpix.add_scalar(-1.0);
        Ok(Some(Wcs { origin, sip, matrix, distortion, projection, orientation, system }))
    }

    fn projection(&self, axes: &Axes, wat: Option<&Wat>) -> Result<Projection, WcsError> {
        let [longitude, latitude] = axes.numbers;
        // Drafts of the standard had PROJPm for the PV cards of the latitude axis.
        let term = |m: usize| {
            let in_wat = wat.and_then(|wat| wat.number(&format!("projp{m}")));
            let in_cards = self.optional(&format!("PV{latitude}_{m}"))?;
            Ok(in_wat.or(in_cards).or(self.optional(&format!("PROJP{m}"))?).unwrap_or(0.0))
        };
        let projection = match axes.projection.as_str() {
            "TAN" | "TPV" | "TNX" => return Ok(Projection::Gnomonic),
            "SIN" => Projection::Orthographic([term(1)?, term(2)?]),
            "ARC" => Projection::Equidistant,
            "STG" => Projection::Stereographic,
            "ZEA" => Projection::EqualArea,
            "CAR" => Projection::PlateCarree,
            "ZPN" | "ZPX" if term(1)? <= 0.0 => {
                return Err(WcsError::Missing(format!("PV{latitude}_1")));
            }
            "ZPN" | "ZPX" => {
                Projection::Polynomial((0..ZPN_TERMS).map(term).collect::<Result<_, _>>()?)
            }
            _ => return Err(axes.unsupported()),
        };
        // SCAMP can add its polynomial to any projection, which no standard provides for.
        match (5..TPV_TERMS).any(|m| self.has_term(longitude, m)) {
            true => Err(WcsError::Unsupported(format!("PV terms on {}", axes.projection))),
            false => Ok(projection),
        }
    }

    fn refuse_other_conventions(&self) -> Result<(), WcsError> {
        for key in ["CPDIS1", "CPDIS2", "CQDIS1", "CQDIS2", "D2IMDIS1", "D2IMDIS2", "AXISCORR"] {
            if self.word(key).is_some() {
                return Err(WcsError::Unsupported(format!("the distortion in {key}")));
            }
        }
        Ok(())
    }

    /// Degrees per pixel along the header's own axes. PC outranks CD unless it is a bare rotation,
    /// and both outrank CROTA.
    fn matrix(&self, [longitude, latitude]: [usize; 2]) -> Result<Matrix2<f64>, WcsError> {
        let cdelt = [self.optional("CDELT1")?, self.optional("CDELT2")?];
        let scales = Matrix2::from_diagonal(&cdelt.map(|value| value.unwrap_or(1.0)).into());
        let pc = self.elements(|i, j| format!("PC{i}_{j}"), Matrix2::identity())?;
        let cd = self.elements(|i, j| format!("CD{i}_{j}"), Matrix2::zeros())?;
        let cd = cd.or(self.elements(|i, j| format!("CD00{i}00{j}"), Matrix2::zeros())?);
        let old_pc = self.elements(|i, j| format!("PC00{i}00{j}"), Matrix2::identity())?;
        let step = cdelt[0].filter(|&step| step != 0.0).unwrap_or(1.0);
        let pc =
            pc.filter(|pc| cd.is_none() || (step * pc.row(0).norm()).abs() < MAX_PIXEL_SCALE_DEG);
        let matrix = match (pc, cd, old_pc) {
            (Some(pc), ..) | (None, None, Some(pc)) => scales * pc,
            (None, Some(cd), _) => cd,
            _ if cdelt.contains(&None) => return Err(WcsError::Missing("CD or CDELT".into())),
            _ => {
                let angle = self.optional(&format!("CROTA{latitude}"))?.unwrap_or(0.0);
                let sense = if longitude == 1 { 1.0 } else { -1.0 };
                let (sin, cos) = (sense * angle).to_radians().sin_cos();
                Matrix2::new(cos, -sin, sin, cos) * scales
            }
        };
        let matrix = Matrix2::from_diagonal(&[self.unit(1)?, self.unit(2)?].into()) * matrix;
        let is_regular = matrix.determinant().abs() > 1e-9 * matrix.norm_squared();
        is_regular.then_some(matrix).ok_or_else(|| WcsError::Invalid("pixel scale".into()))
    }

    /// The matrix with these names, if any of its cards is there.
    fn elements(
        &self,
        name: impl Fn(usize, usize) -> String,
        mut matrix: Matrix2<f64>,
    ) -> Result<Option<Matrix2<f64>>, WcsError> {
        let mut is_given = false;
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            if let Some(value) = self.optional(&name(i + 1, j + 1))? {
                matrix[(i, j)] = value;
                is_given = true;
            }
        }
        Ok(is_given.then_some(matrix))
    }

    /// Degrees per unit of an axis, from its CUNIT.
    fn unit(&self, axis: usize) -> Result<f64, WcsError> {
        match self.word(&format!("CUNIT{axis}")).as_deref() {
            None | Some("DEG" | "DEGREE" | "DEGREES") => Ok(1.0),
            Some("ARCMIN") => Ok(1.0 / 60.0),
            Some("ARCSEC") => Ok(1.0 / 3600.0),
            Some("MAS") => Ok(1.0 / 3.6e6),
            Some("RAD") => Ok(1.0_f64.to_degrees()),
            Some(other) => Err(WcsError::Unsupported(format!("CUNIT{axis} = '{other}'"))),
        }
    }

    /// The rotation from the axes of the `projection` to the header's, from CRVAL, LONPOLE and
    /// LATPOLE. Unless the PV cards hold distortion (`has_pv`), those of the longitude axis have
    /// their standard meaning: φ₀, θ₀, LONPOLE and LATPOLE for m = 1 to 4.
    fn orientation(
        &self,
        axes: [usize; 2],
        projection: &Projection,
        has_pv: bool,
    ) -> Result<Rotation3<f64>, WcsError> {
        let value = |axis| Ok(self.required(&format!("CRVAL{axis}"))? * self.unit(axis)?);
        let origin = [value(axes[0])?, value(axes[1])?];
        if origin[1].abs() > 90.0 {
            return Err(WcsError::Invalid(format!("CRVAL{}", axes[1])));
        }
        let pv = |m| if has_pv { Ok(None) } else { self.optional(&format!("PV{}_{m}", axes[0])) };
        let is_zenithal = *projection != Projection::PlateCarree;
        let (phi, theta) = (pv(1)?.unwrap_or(0.0), if is_zenithal { 90.0 } else { 0.0 });
        if pv(2)?.is_some_and(|stated| stated != theta) || !is_zenithal && phi != 0.0 {
            return Err(WcsError::Unsupported("a reference point off the tangent point".into()));
        }
        let usual = phi + if origin[1] >= theta { 0.0 } else { 180.0 };
        let lonpole = pv(3)?.or(self.optional("LONPOLE")?).unwrap_or(usual);
        if is_zenithal {
            return Ok(orientation(origin, lonpole));
        }
        let latpole = pv(4)?.or(self.optional("LATPOLE")?).unwrap_or(90.0);
        equatorial_orientation(origin, lonpole, latpole).ok_or(WcsError::Invalid("LONPOLE".into()))
    }

    /// The forward polynomial. AP and BP only approximate its inverse, so they are not read.
    fn sip(&self, is_declared: bool) -> Result<Option<Polynomial>, WcsError> {
        if self.optional("A_ORDER")?.or(self.optional("B_ORDER")?).is_none() {
            let has_terms =
                ["A_2_0", "A_1_1", "A_0_2"].iter().any(|key| (self.number)(key).is_some());
            let missing = is_declared && has_terms;
            return if missing { Err(WcsError::Missing("A_ORDER".into())) } else { Ok(None) };
        }
        const SIDE: usize = MAX_SIP_ORDER as usize + 1;
        let mut terms = vec![[[0.0; 2]; SIDE]; SIDE];
        (terms[1][0][0], terms[0][1][1]) = (1.0, 1.0);
        let mut highest = 1;
        for (k, letter) in ["A", "B"].into_iter().enumerate() {
            let key = format!("{letter}_ORDER");
            let order = self.required(&key)?;
            if order.fract() != 0.0 || !(0.0..=MAX_SIP_ORDER).contains(&order) {
                return Err(WcsError::Invalid(key));
            }
            let order = order as usize;
            highest = highest.max(order);
            for (i, j) in (0..=order).flat_map(|i| (0..=order - i).map(move |j| (i, j))) {
                terms[i][j][k] += self.optional(&format!("{letter}_{i}_{j}"))?.unwrap_or(0.0);
            }
        }
        Ok(Some(Polynomial::from_terms([0.0; 2], 1.0, highest, |i, j| terms[i][j])))
    }

    /// Whether there are PV cards that plain TAN has no use for, as SCAMP writes them.
    fn has_scamp_terms(&self, [longitude, latitude]: [usize; 2]) -> bool {
        (0..TPV_TERMS).any(|m| self.has_term(latitude, m) || m > 4 && self.has_term(longitude, m))
    }

    fn has_term(&self, axis: usize, m: usize) -> bool {
        (self.number)(&format!("PV{axis}_{m}")).is_some_and(|term| term != 0.0)
    }

    fn tpv(&self, axes: [usize; 2]) -> Result<PlaneDistortion, WcsError> {
        let mut terms = [[0.0; TPV_TERMS]; 2];
        for (terms, axis) in terms.iter_mut().zip(axes) {
            for (m, term) in terms.iter_mut().enumerate() {
                *term = self.optional(&format!("PV{axis}_{m}"))?.unwrap_or(f64::from(m == 1));
            }
            if terms[1] == 0.0 && terms[2] == 0.0 {
                return Err(WcsError::Invalid(format!("PV{axis}_1")));
            }
        }
        Ok(PlaneDistortion::tpv(terms))
    }

    /// A string card, trimmed and in upper case. None if it is absent or blank.
    fn word(&self, key: &str) -> Option<String> {
        (self.text)(key).map(|text| text.trim().to_ascii_uppercase()).filter(|w| !w.is_empty())
    }

    /// A card that is there but holds no number is an error, since its default would be wrong.
    fn optional(&self, key: &str) -> Result<Option<f64>, WcsError> {
        match (self.number)(key) {
            Some(value) if value.is_finite() => Ok(Some(value)),
            None if self.word(key).is_none() => Ok(None),
            _ => Err(WcsError::Invalid(key.into())),
        }
    }

    fn required(&self, key: &str) -> Result<f64, WcsError> {
        self.optional(key)?.ok_or_else(|| WcsError::Missing(key.into()))
    }
}
