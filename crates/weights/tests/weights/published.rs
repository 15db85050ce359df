//! The paper's examples, and the figures that it prints for them.

use weights::{Frame, Objective, Options, Radius, Solution};

/// The star's flux in ADU, in the four rows of every block.
pub const FLUXES: [f64; 4] = [200.0, 2000.0, 5000.0, 20000.0];

/// What differs between the 21 frames of an example.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Varies {
    /// σ from 1 to 3 pixels, under a sky of 1000 ADU.
    Seeing,
    /// Sky from 1000 to 3000 ADU, at σ = 1 pixel.
    Sky,
}

impl Varies {
    pub fn frames(self, flux: f64) -> Vec<Frame> {
        let frame = |factor: f64| match self {
            Self::Seeing => Frame::from_detector(factor, 1000.0, flux, 3.0, 5.0),
            Self::Sky => Frame::from_detector(1.0, 1000.0 * factor, flux, 3.0, 5.0),
        };
        (0..21).map(|step| frame(1.0 + 0.1 * f64::from(step))).collect()
    }
}

/// Four rows of a table.
pub struct Block {
    pub table: u8,
    pub objective: Objective,
    pub radius: Radius,
    pub varies: Varies,
    pub snr: [f64; 4],
    pub fwhm: [f64; 4],
    pub equal_snr: [f64; 4],
    pub equal_fwhm: f64,
    pub aperture: Option<[f64; 4]>,
}

impl Block {
    /// Table 4 is matched only without the flat-field and PSF errors.
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        (options.objective, options.radius) = (self.objective, self.radius);
        (options.flat_error, options.psf_error) = (0.0, 0.0);
        options
    }

    /// A row of the table in docs/weights.md: our figures, with the paper's in brackets.
    pub fn beside(&self, row: usize, ours: &Solution) -> String {
        let held = if self.radius == Radius::Constant { ", constant radius" } else { "" };
        let aperture = (ours.radius.zip(self.aperture))
            .map_or(String::new(), |(ours, paper)| format!("{ours:.2} ({:.1}) ", paper[row]));
        let cells = [
            format!("{}: {}{held}", self.table, self.objective),
            format!("{:?}", self.varies).to_lowercase(),
            FLUXES[row].to_string(),
            format!("{:.2} ({:.1})", ours.snr, self.snr[row]),
            format!("{:.2} ({:.1})", ours.equal.snr, self.equal_snr[row]),
            format!("{:.2} ({:.2})", ours.fwhm, self.fwhm[row]),
        ];
        format!("| {} | {aperture}|", cells.join(" | "))
    }
}

/// Tables 1 to 4, with the swapped columns of two rows put right. Table 4's block for variable sky
/// is left out, as equation 14 does not give it.
pub const BLOCKS: [Block; 8] = [
    Block {
        table: 1,
        objective: Objective::MatchedFilter,
        radius: Radius::Auto,
        varies: Varies::Seeing,
        snr: [7.7, 74.3, 175.5, 573.8],
        fwhm: [3.18, 3.21, 3.26, 3.4],
        equal_snr: [7.3, 71.2, 170.2, 570.4],
        equal_fwhm: 3.47,
        aperture: None,
    },
    Block {
        table: 1,
        objective: Objective::MatchedFilter,
        radius: Radius::Auto,
        varies: Varies::Sky,
        snr: [10.0, 95.3, 221.3, 685.9],
        fwhm: [2.35, 2.35, 2.35, 2.35],
        equal_snr: [9.5, 91.4, 214.4, 678.0],
        equal_fwhm: 2.35,
        aperture: None,
    },
    Block {
        table: 2,
        objective: Objective::Daofind,
        radius: Radius::Auto,
        varies: Varies::Seeing,
        snr: [2.4, 23.2, 55.1, 181.0],
        fwhm: [3.51, 3.51, 3.51, 3.51],
        equal_snr: [1.6, 16.0, 38.1, 126.7],
        equal_fwhm: 3.47,
        aperture: None,
    },
    Block {
        table: 2,
        objective: Objective::Daofind,
        radius: Radius::Constant,
        varies: Varies::Seeing,
        snr: [2.4, 22.5, 52.1, 159.2],
        fwhm: [2.82, 2.84, 2.86, 2.92],
        equal_snr: [1.6, 16.0, 38.1, 126.7],
        equal_fwhm: 3.47,
        aperture: None,
    },
    Block {
        table: 2,
        objective: Objective::Daofind,
        radius: Radius::Auto,
        varies: Varies::Sky,
        snr: [4.8, 46.0, 107.7, 340.9],
        fwhm: [2.35, 2.35, 2.35, 2.35],
        equal_snr: [4.6, 44.1, 104.2, 336.3],
        equal_fwhm: 2.35,
        aperture: None,
    },
    Block {
        table: 3,
        objective: Objective::Aperture,
        radius: Radius::Auto,
        varies: Varies::Seeing,
        snr: [7.0, 67.2, 159.9, 540.6],
        fwhm: [3.16, 3.18, 3.22, 3.32],
        equal_snr: [6.5, 63.2, 152.6, 530.8],
        equal_fwhm: 3.47,
        aperture: Some([2.3, 2.4, 2.5, 3.0]),
    },
    Block {
        table: 3,
        objective: Objective::Aperture,
        radius: Radius::Auto,
        varies: Varies::Sky,
        snr: [9.5, 90.2, 211.3, 678.1],
        fwhm: [2.35, 2.35, 2.35, 2.35],
        equal_snr: [9.0, 86.4, 204.2, 667.5],
        equal_fwhm: 2.35,
        aperture: Some([1.6, 1.6, 1.7, 1.9]),
    },
    Block {
        table: 4,
        objective: Objective::ProfileFit,
        radius: Radius::Auto,
        varies: Varies::Seeing,
        snr: [7.6, 73.1, 173.1, 565.5],
        fwhm: [3.18, 3.21, 3.24, 3.34],
        equal_snr: [7.2, 69.6, 166.5, 557.3],
        equal_fwhm: 3.47,
        aperture: None,
    },
];
