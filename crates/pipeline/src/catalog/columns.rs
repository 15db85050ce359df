//! The columns of a catalogue, which are the same in every format.

use std::f64::consts::LN_10;

use fits_io::Unit;
use measure::detect::{Class, Estimate, Options, Source};

use super::read::Input;
use crate::values::ADU;

/// A class is stored as its index here.
pub(super) const CLASSES: [Class; 4] = [Class::Star, Class::Galaxy, Class::Cosmic, Class::Unknown];

/// All but NUMBER, which counts the rows as they are written. A row is packed into words.
#[derive(Default)]
pub(super) struct Columns<'a> {
    pub all: Vec<Column<'a>>,
    /// Of a row.
    pub words: usize,
}

pub(super) struct Column<'a> {
    pub name: String,
    pub unit: String,
    pub kind: Kind,
    first_word: usize,
    value: Box<dyn Fn(&Source) -> f64 + Sync + 'a>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// Coordinates, which single precision would round.
    Precise,
    Real,
    Whole,
    Class,
}

impl Column<'_> {
    /// Its value in a packed `row`.
    pub fn of(&self, row: &[u32]) -> f64 {
        match (self.kind, &row[self.first_word..]) {
            (Kind::Precise, words) => bytemuck::cast([words[0], words[1]]),
            (_, words) => f32::from_bits(words[0]).into(),
        }
    }

    /// The same for a column of [`Kind::Class`].
    pub fn class_of(&self, row: &[u32]) -> Class {
        CLASSES[self.of(row) as usize]
    }
}

pub(super) fn class_index(class: Class) -> usize {
    CLASSES.iter().position(|&own| own == class).unwrap_or(CLASSES.len() - 1)
}

impl<'a> Columns<'a> {
    /// A new column goes last, since programs count them.
    pub fn new(input: &'a Input, options: &Options) -> Self {
        let unit = input.header().text("BUNIT").filter(|unit| !unit.is_empty());
        let unit = Unit::parse(unit.as_deref().unwrap_or(ADU));
        let (unit, zero_point) =
            (&*unit.map(|own| own.to_string()).unwrap_or_default(), input.zero_point());

        let mut own = Self::default();
        own.add("X", "pix", Kind::Precise, |source| source.x.value + 1.0);
        own.add("Y", "pix", Kind::Precise, |source| source.y.value + 1.0);
        own.real("XERR", "pix", |source| source.x.error);
        own.real("YERR", "pix", |source| source.y.error);
        if let Ok(Some(wcs)) = &input.wcs {
            let sky = |source: &Source| wcs.pixel_to_sky([source.x.value, source.y.value]);
            own.add("RA", "deg", Kind::Precise, move |source| sky(source)[0]);
            own.add("DEC", "deg", Kind::Precise, move |source| sky(source)[1]);
        }
        own.real("SNR", "", |source| source.snr);
        own.flux("APER", unit, |source| source.aperture_flux);
        own.real("APER_SHARE", "", |source| source.aperture_share);
        own.flux("PSF", unit, |source| source.psf_flux);
        own.real("CHI2", "", |source| source.chi2);
        own.real("BACKGROUND", unit, |source| source.background);
        own.estimate(["STAR_GALAXY", "STAR_GALAXY_ERR"], "", |source| source.star_galaxy);
        own.estimate(["STAR_COSMIC", "STAR_COSMIC_ERR"], "", |source| source.star_cosmic);
        own.add("CLASS", "", Kind::Class, |source| class_index(source.class) as f64);
        own.add("FLAGS", "", Kind::Whole, |source| source.flags.into());
        own.magnitude("APER", zero_point, |source| source.aperture_flux);
        own.magnitude("PSF", zero_point, |source| source.psf_flux);

        own.real("PSF_FWHM", "pix", |source| source.psf_fwhm);
        own.flux("AUTO", unit, |source| source.extent.kron_flux);
        own.magnitude("AUTO", zero_point, |source| source.extent.kron_flux);
        own.real("KRON_RADIUS", "", |source| source.extent.kron_radius);
        own.real("FLUX_RADIUS", "pix", |source| source.extent.half_light_radius);
        own.real("A_IMAGE", "pix", |source| source.extent.shape.major);
        own.real("B_IMAGE", "pix", |source| source.extent.shape.minor);
        own.real("THETA_IMAGE", "deg", |source| source.extent.shape.angle);
        own.real("ELLIPTICITY", "", |s| 1.0 - s.extent.shape.minor / s.extent.shape.major);
        own.add("FLAGS_AUTO", "", Kind::Whole, |source| source.extent.flags.into());
        for index in 0..options.more_apertures.len() {
            let (number, flux) = (index + 2, move |s: &Source| s.more_apertures[index].flux);
            own.flux(&format!("APER_{number}"), unit, flux);
            own.real(&format!("APER_SHARE_{number}"), "", move |s| s.more_apertures[index].share);
            own.magnitude(&format!("APER_{number}"), zero_point, flux);
        }
        own
    }

    /// Appends the row of a `source` to `words`.
    pub fn pack(&self, source: &Source, words: &mut Vec<u32>) {
        for Column { kind, value, .. } in &self.all {
            match kind {
                Kind::Precise => words.extend(bytemuck::cast::<f64, [u32; 2]>(value(source))),
                _ => words.push((value(source) as f32).to_bits()),
            }
        }
    }

    /// X, Y and CLASS, which every catalogue has.
    pub fn of_regions(&self) -> [&Column<'a>; 3] {
        let class = self.all.iter().position(|own| own.kind == Kind::Class);
        [0, 1, class.unwrap_or_default()].map(|index| &self.all[index])
    }

    fn add(
        &mut self,
        name: &str,
        unit: &str,
        kind: Kind,
        value: impl Fn(&Source) -> f64 + Sync + 'a,
    ) {
        let (name, unit, first_word) = (name.to_owned(), unit.to_owned(), self.words);
        self.all.push(Column { name, unit, kind, first_word, value: Box::new(value) });
        self.words += if kind == Kind::Precise { 2 } else { 1 };
    }

    fn real(&mut self, name: &str, unit: &str, value: impl Fn(&Source) -> f64 + Sync + 'a) {
        self.add(name, unit, Kind::Real, value);
    }

    fn estimate(&mut self, [name, error]: [&str; 2], unit: &str, of: impl Measured + 'a) {
        self.real(name, unit, move |source| of(source).value);
        self.real(error, unit, move |source| of(source).error);
    }

    fn flux(&mut self, name: &str, unit: &str, flux: impl Measured + 'a) {
        self.estimate([&format!("FLUX_{name}"), &format!("FLUXERR_{name}")], unit, flux);
    }

    /// There is none without a `zero_point`, nor for a flux that is not positive.
    fn magnitude(&mut self, name: &str, zero_point: Option<f64>, flux: impl Measured + 'a) {
        let Some(zero_point) = zero_point else { return };
        self.estimate(
            [&format!("MAG_{name}"), &format!("MAGERR_{name}")],
            "mag",
            move |source: &Source| {
                let Estimate { value, error } = flux(source);
                let value = if value > 0.0 { value } else { f64::NAN };
                Estimate {
                    value: zero_point - 2.5 * value.log10(),
                    error: 2.5 / LN_10 * error / value,
                }
            },
        );
    }
}

/// Picks one estimate of a source.
trait Measured: Fn(&Source) -> Estimate + Copy + Sync {}

impl<F: Fn(&Source) -> Estimate + Copy + Sync> Measured for F {}
