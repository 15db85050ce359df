//! The headline figures of a stack, for the terminal and the morning report.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::report::{FrameReport, Measured, NoticeReport, Report};

/// A file that is in no stack, and why.
pub type SetAside = (PathBuf, String);

/// What the index says of a stack, ready to be shown.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The number of frames in the stack.
    pub used: usize,
    /// The others.
    pub set_aside: Vec<SetAside>,
    /// Total exposure, in seconds.
    pub exposure: Option<f64>,
    /// The S/N delivered, as predicted.
    pub snr: Option<f64>,
    /// The S/N of the mean with equal weights.
    pub equal_snr: Option<f64>,
    /// The stack's FWHM, in pixels.
    pub fwhm: Option<f64>,
    /// The FWHM with equal weights.
    pub equal_fwhm: Option<f64>,
    /// The extra exposure that a mean weighted by exposure time needs to reach the measured S/N,
    /// as a fraction of `exposure`.
    /// It is negative where clipping costs more than the weights gain.
    pub time_saved: Option<f64>,
    /// The report's warnings.
    pub warnings: Vec<String>,
    /// The report's notices.
    #[serde(default)]
    pub notices: Vec<NoticeReport>,
    /// The name of the field.
    pub object: Option<String>,
    /// The name of the filter.
    pub filter: Option<String>,
    /// The starts of the first frame and of the last, as modified Julian dates.
    pub dates: Option<[f64; 2]>,
    /// The stack's FWHM, in arcseconds.
    pub seeing: Option<f64>,
    /// The flux of a star at S/N 5.
    pub limiting_flux: Option<f64>,
    /// Its magnitude.
    pub limiting_magnitude: Option<f64>,
}

impl Summary {
    /// Summarises `report`. One that is too old to hold measured figures gives its predictions.
    pub fn of(report: &Report) -> Self {
        let finite = |value: f64| Some(value).filter(|value| value.is_finite());
        let predicted = Measured {
            fwhm: report.fwhm.optimal,
            equal_fwhm: report.fwhm.equal,
            snr_gain_over_exposure: Some(report.snr.delivered / report.snr.equal),
            ..Measured::default()
        };
        let measured = report.measured.unwrap_or(predicted);
        let starts = report.frames.iter().filter(|frame| frame.used).filter_map(|frame| frame.mjd);
        Self {
            object: report.object.clone(),
            filter: report.filter.clone(),
            dates: starts.map(|mjd| [mjd; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]),
            seeing: measured.fwhm.zip(report.pixel_scale).map(|(pixels, scale)| pixels * scale),
            limiting_flux: report.depth.flux,
            limiting_magnitude: report.depth.magnitude,
            used: report.frames.iter().filter(|frame| frame.used).count(),
            set_aside: set_aside(&report.frames),
            exposure: report.total_exposure,
            snr: finite(report.snr.delivered),
            equal_snr: finite(report.snr.equal),
            fwhm: measured.fwhm,
            equal_fwhm: measured.equal_fwhm,
            // S/N grows as the square root of time.
            time_saved: measured.snr_gain_over_exposure.and_then(|gain| finite(gain * gain - 1.0)),
            warnings: report.warnings.clone(),
            notices: report.notices.clone(),
        }
    }
}

fn set_aside(frames: &[FrameReport]) -> Vec<SetAside> {
    let unused = frames.iter().filter(|frame| !frame.used);
    unused.map(|frame| (frame.path.clone(), frame.reason.clone().unwrap_or_default())).collect()
}

/// `value` to about four significant figures, whatever its unit.
pub fn format_figure(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        1e-2..1e7 => {
            let decimals = (3.0 - value.abs().log10().floor()).clamp(0.0, 4.0) as usize;
            format!("{value:.decimals$}")
        }
        _ => format!("{value:.3e}"),
    }
}

/// `seconds` in the unit that suits it.
pub fn format_duration(seconds: f64) -> String {
    match seconds.abs() {
        ..10.0 => format!("{seconds:.1} s"),
        10.0..1000.0 => format!("{seconds:.0} s"),
        1000.0..7200.0 => format!("{:.1} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tenth_more_snr_is_worth_21_per_cent_more_time() {
        let mut report = Report::default();
        (report.snr.delivered, report.snr.equal) = (5.5, 5.0);
        assert!((Summary::of(&report).time_saved.unwrap() - 0.21).abs() < 1e-12);
    }

    #[test]
    fn figures_keep_their_digits_in_any_unit() {
        let figures = [12_345.6, 1.23456, -0.5, 1.23456e-16].map(format_figure);
        assert_eq!(figures, ["12346", "1.235", "-0.5000", "1.235e-16"]);
    }
}
