//! The cards that a camera would write.

use fits_io::{Header, Value};
use jiff::SignedDuration;
use pixels::Size;

use crate::{Calibration, Exposure, Night, Pointing};

impl Night {
    /// The header of a frame's file.
    pub fn header(&self, frame: usize) -> Header {
        let exposure = &self.frames[frame];
        let elapsed = self.frames[..frame].iter().map(|earlier| earlier.exposure_time).sum();
        let mut header = self.camera_cards("LIGHT", exposure, elapsed);
        header.set("OBJECT", &self.object, "");
        header.set("FILTER", &self.filter, "");
        if let Some(pointing) = self.pointing {
            self.set_wcs(&mut header, pointing, exposure);
        }
        for (key, text) in &exposure.cards {
            let number = text.parse().map(Value::Integer).or(text.parse().map(Value::Real));
            match number {
                _ if text.is_empty() => header.remove(key),
                Ok(number) => header.set(key, number, ""),
                Err(_) => header.set(key, text, ""),
            }
        }
        header
    }

    /// Calibration frames are taken a minute apart, each kind in its own hour before the night.
    pub(crate) fn calibration_header(&self, calibration: Calibration, index: usize) -> Header {
        let exposure =
            Exposure { exposure_time: calibration.exposure_time(), ..Exposure::default() };
        let elapsed = 60.0 * index as f64 - 3600.0 * calibration.series_id() as f64;
        let mut header = self.camera_cards(&calibration.name().to_uppercase(), &exposure, elapsed);
        if matches!(calibration, Calibration::Flat { .. }) {
            header.set("FILTER", &self.filter, "");
        }
        header
    }

    fn camera_cards(&self, kind: &str, exposure: &Exposure, elapsed_seconds: f64) -> Header {
        let start = self.start.saturating_add(SignedDuration::from_secs_f64(elapsed_seconds));
        let mut header = Header::default();
        header.set("INSTRUME", "coadd simulate", "");
        header.set("IMAGETYP", kind, "");
        header.set("DATE-OBS", format!("{start:.3}"), "start of the exposure, UTC");
        header.set("EXPTIME", exposure.exposure_time, "[s]");
        header.set("BUNIT", "ADU", "");
        header.set("GAIN", self.gain, "[e-/ADU]");
        header.set("RDNOISE", self.read_noise, "[e-]");
        if let Some(level) = self.saturation {
            header.set("SATURATE", level, "[ADU]");
        }
        header.set("XBINNING", exposure.binning, "");
        header.set("YBINNING", exposure.binning, "");
        let active = exposure.binned(self.size);
        let Size { width, height } = self.with_overscan(active);
        if width > active.width {
            header.set("BIASSEC", format!("[{}:{width},1:{height}]", active.width + 1), "overscan");
            header.set("TRIMSEC", format!("[1:{},1:{height}]", active.width), "exposed pixels");
        }
        header
    }

    fn set_wcs(&self, header: &mut Header, pointing: Pointing, exposure: &Exposure) {
        let middle = exposure.position(self.size, self.size.rect().centre());
        // CD is the inverse of the sky-to-frame matrix. That is orthogonal with a scale of
        // 1/binning, so its inverse is its transpose times binning².
        let degrees = pointing.pixel_scale / 3600.0 * exposure.binning.pow(2) as f64;
        let axes = [("RA---TAN", pointing.ra, [-1.0, 0.0]), ("DEC--TAN", pointing.dec, [0.0, 1.0])];
        header.set("RADESYS", "ICRS", "");
        for (i, (kind, coordinate, direction)) in (1..).zip(axes) {
            header.set(&format!("CTYPE{i}"), kind, "");
            header.set(&format!("CRVAL{i}"), coordinate, "[deg]");
            header.set(&format!("CRPIX{i}"), middle[i - 1] + 1.0, "");
            for (j, step) in (1..).zip(exposure.offset_in_frame(direction)) {
                header.set(&format!("CD{i}_{j}"), step * degrees, "[deg/pixel]");
            }
        }
    }
}
