//! The headers of a stack's HDUs.

use fits_io::{Header, Unit, mjd_to_iso};
use stacking::{Results, Stack, Warp};

use super::prepared::PreparedStack;
use super::zero_points::MAGZERO;
use crate::product::CREATOR;
use crate::report::Report;
use crate::settings::{Grid, GroupKey};
use crate::values::ADU;

/// SATURATE where no frame has a level.
const NEVER_SATURATES: f64 = 1e30;

/// The reference's cards that hold for the stack too. Any other may describe just one exposure.
const KEPT: &str = "OBJECT FILTER FILTERS FILTER1 FILTER2 FILTER01 FILTER02 FILTNAM PUPIL TELESCOP \
    INSTRUME CAMERA OBSERVAT OBSERVER ORIGIN PROPID RA DEC OBJCTRA OBJCTDEC TIMESYS SITELAT \
    SITELONG SITEELEV LATITUDE LONGITUD OBSGEO-X OBSGEO-Y OBSGEO-Z OBSGEO-B OBSGEO-L OBSGEO-H \
    FOCALLEN APTDIA APTAREA PHOTZPT PHOTPLAM MAGBAND MAGCOLOR MAGCTERM";
/// Those that hold only on its own pixels, and only if the stack is of one detector.
const KEPT_ON_OWN_PIXELS: &str =
    "EQUINOX RADESYS XPIXSZ YPIXSZ PIXSCALE XBINNING YBINNING CCDSUM ROWORDER";
const KEPT_OF_ONE_DETECTOR: &str = "DETECTOR CCDNAME CCDNUM";

/// For the image. A number that is not known is set as NaN, which leaves its card out.
pub(super) fn of_stack(prepared: &PreparedStack<'_>, wcs: &Header) -> Header {
    let unit = prepared.adopted.unit.as_deref();
    let mut header = inherited(prepared, wcs);
    add_unit(&mut header, unit.unwrap_or(ADU));
    add_times(&mut header, &prepared.stack);
    add_levels(&mut header, &prepared.stack);
    add_settings(&mut header, prepared);
    if let Some(astrometry) = prepared.stack.astrometry() {
        header.set("WCSSTARS", astrometry.residuals.len(), "stars of the reference catalogue");
        header.set("WCSRESID", astrometry.median(), "[arcsec] their median distance from the WCS");
    }
    for step in prepared.calibration_steps() {
        match header.contains(step.keyword) {
            true => header.history(&format!("Some frames had {} {}", step.name, step.detail)),
            false => header.set(step.keyword, step.detail, step.name),
        }
    }
    header
}

/// Adds what is known only once the stack is made, and gives the header of its PSF. The
/// `predicted_fwhm` of a star serves if the stack has none that can be measured.
pub(super) fn add_results(
    header: &mut Header,
    results: &Results,
    predicted_fwhm: Option<f64>,
) -> Header {
    let (Results { psf, snr, measured, .. }, mut of_psf) = (results, Header::default());
    let fwhm = measured.fwhm.or(predicted_fwhm).unwrap_or(f64::NAN);
    for own in [&mut *header, &mut of_psf] {
        own.set("FWHM", fwhm, "[pixel] before integration over the pixel");
    }
    header.set("SNR", snr.delivered, "of a star of flux WFLUX, as delivered");
    header.set("SNREQUAL", snr.equal, "of that star in the plain mean");
    of_psf.set("PSFSTARS", psf.stars, "stars in the median; 0 for a model");
    of_psf
}

/// Adds the depth of the `report`, and a zero point that was fitted.
pub(super) fn add_magnitudes(header: &mut Header, report: &Report) {
    if let Some(own) = report.photometry.as_ref().filter(|own| own.stars > 0) {
        header.set(MAGZERO, own.zero_point, "magnitude of a pixel sum of 1");
        header.set("MAGZERR", own.error.unwrap_or(f64::NAN), "its standard error");
        header.set("MAGSTARS", own.stars, "stars of the reference catalogue in its fit");
        own.column.iter().for_each(|column| header.set("MAGBAND", column, "refcat.magnitude"));
        header.remove("MAGCOLOR");
        own.colour.iter().for_each(|colour| header.set("MAGCOLOR", colour, "refcat.colour"));
        header.set("MAGCTERM", own.colour_term.unwrap_or(f64::NAN), "add this times MAGCOLOR");
    }
    header.set("FLUXLIM", report.depth.flux.unwrap_or(f64::NAN), "flux of a star at S/N 5");
    header.set("MAGLIM", report.depth.magnitude.unwrap_or(f64::NAN), "its magnitude");
}

/// For the count of rejections, and for each frame's mask.
pub(super) fn of_rejection_masks(
    prepared: &PreparedStack<'_>,
    wcs: &Header,
) -> (Header, Vec<Header>) {
    let of_warp = |warp: &Warp| {
        let (mut header, exposure) = (wcs.clone(), warp.frame().exposure());
        header.set("FILENAME", exposure.id.name(), "1 where it was rejected");
        header.set("MJD-OBS", exposure.time.start_mjd.unwrap_or(f64::NAN), "start of the exposure");
        header
    };
    (inherited(prepared, wcs), prepared.stack.warps().iter().map(of_warp).collect())
}

/// Its pixels are no flux, so it has no zero point.
pub(super) fn of_detection_image(prepared: &PreparedStack<'_>, wcs: &Header) -> Header {
    let mut header = inherited(prepared, wcs);
    ["PHOTZPT", "MAGBAND", "MAGCOLOR", "MAGCTERM"].into_iter().for_each(|key| header.remove(key));
    header.set("BUNIT", "1", "the S/N of a star at this pixel");
    header
}

fn inherited(prepared: &PreparedStack<'_>, wcs: &Header) -> Header {
    let job = prepared.job;
    let has_own_pixels = prepared.has_reference_pixels();
    let is_kept = |key: &str| {
        let is_in = |keys: &str| keys.split_whitespace().any(|kept| kept == key);
        is_in(KEPT)
            || has_own_pixels && is_in(KEPT_ON_OWN_PIXELS)
            || !job.settings.input.together && is_in(KEPT_OF_ONE_DETECTOR)
            || job.settings.input.group_by.contains(&GroupKey::Keyword(key.to_owned()))
    };
    let own = prepared.reference_image().header().cards().iter().filter(|card| is_kept(card.key()));
    // A .head file may have moved the WCS to another system.
    let has_system = wcs.contains("RADESYS") || wcs.contains("EQUINOX");
    let own = own.filter(|card| !has_system || !align::is_wcs_keyword(card.key()));
    let mut header: Header = own.chain(wcs.cards()).cloned().collect();
    if let Some(object) = job.object {
        header.set("OBJECT", object, "");
    }
    if let Some(band) = prepared.band().filter(|_| !header.contains("FILTER")) {
        header.set("FILTER", band, "");
    }
    header.set("CREATOR", CREATOR, "");
    header
}

/// astropy refuses an image whose BUNIT it cannot read, so such a unit moves to a card of its own.
fn add_unit(header: &mut Header, stated: &str) {
    match Unit::parse(stated) {
        Some(unit) => header.set("BUNIT", unit.to_string(), "the reference frame's unit"),
        None => {
            header.set("BUNIT", "1", "see BUNITREF");
            header.set("BUNITREF", stated, "the reference frame's unit");
        }
    }
}

fn add_times(header: &mut Header, stack: &Stack) {
    let exposure = stack.unit_seconds();
    header.set("NCOMBINE", stack.warps().len(), "frames stacked");
    header.set("EXPTIME", exposure.unwrap_or(f64::NAN), "[s] that the pixel values stand for");
    header.set(
        "TEXPTIME",
        stack.total_exposure().unwrap_or(f64::NAN),
        "[s] sum over the frames of a typical pixel",
    );
    if let Some(span) = stack.span() {
        header.set("DATE-OBS", mjd_to_iso(span.start), "start of the first frame");
        header.set("MJD-OBS", span.start, "start of the first frame");
        header.set("MJD-AVG", span.middle, "weighted mean of the mid-exposures");
        header.set("MJD-END", span.end, "end of the last frame");
    }
    if let Some(tracking) = stack.tracking() {
        let [east, north] = tracking.rates.unwrap_or([f64::NAN; 2]);
        header.set("MOTIONE", east, "[arcsec/h] to the east, which the stack follows");
        header.set("MOTIONN", north, "[arcsec/h] to the north");
        header.set("MOTIONX", tracking.pixel_rates[0], "[pixel/h] the same along x");
        header.set("MOTIONY", tracking.pixel_rates[1], "[pixel/h] the same along y");
        header.set("MJD-TRK", tracking.epoch, "epoch at which the WCS gives the target's place");
    }
}

fn add_levels(header: &mut Header, stack: &Stack) {
    let levels = stack.levels();
    let saturation = levels.saturation.map_or(NEVER_SATURATES, |level| level.min(NEVER_SATURATES));
    header.set("SKYLEVEL", levels.sky, "mean sky that was removed");
    header.set("SATURATE", saturation, "lowest level at which a frame saturates");
    header.set("GAIN", levels.gain.unwrap_or(f64::NAN), "[e-/unit] effective");
    header.set("RDNOISE", levels.read_noise.unwrap_or(f64::NAN), "[e-] effective");
    header.set(
        "NOISECOR",
        levels.noise_correlation,
        "rms of a wide aperture over sqrt(sum of VAR)",
    );
}

fn add_settings(header: &mut Header, prepared: &PreparedStack<'_>) {
    let (settings, stack) = (prepared.job.settings, &prepared.stack);
    let reference = prepared.reference_image().path().file_name().unwrap_or_default();
    header.set("REFFRAME", &*reference.to_string_lossy(), "sets the grid and the flux scale");
    header.set("ALIGN", settings.align.method.name(), "align.method");
    header.set("FOOTPRNT", settings.align.footprint.name(), "align.footprint");
    let grid = match &settings.align.grid {
        Grid::Auto => None,
        Grid::Field => Some("field".into()),
        Grid::File(path) => path.file_name().map(|name| name.to_string_lossy()),
    };
    grid.into_iter().for_each(|grid| header.set("GRID", &*grid, "align.grid"));
    header.set("KERNEL", settings.align.kernel.name(), "align.kernel");

    let (weighting, options) = (stack.weighting(), &stack.weighting().options);
    header.set("WOBJECT", weighting.name(), "weights.objective");
    header.set("WLOCAL", stack.has_local_weights(), "the weights vary over the field");
    header.set("WFLUX", weighting.flux, "weights.flux");
    header.set("WRADIUS", weighting.solution.radius.unwrap_or(f64::NAN), "[pixel] weights.radius");
    header.set("WCENTRE", options.centring.name(), "weights.centring");
    header.set("WPSF", options.psf.name(), "weights.psf");
    header.set("WSOURCE", options.source_fwhm, "[pixel] weights.source_fwhm");
    if options.objective == weights::Objective::ProfileFit {
        header.set("WFLATERR", options.flat_error, "weights.flat_error");
        header.set("WPSFERR", options.psf_error, "weights.psf_error");
    }

    let clip = stack.clip();
    let threshold = if clip.restored { settings.stack.threshold } else { f64::NAN };
    header.set("COMBINE", settings.stack.method.name(), "stack.method");
    header.set("CLIPFRAC", clip.fraction, "stack.fraction");
    header.set("RESTORE", clip.restored, "stack.restore");
    header.set("CLIPSIG", threshold, "stack.threshold");
    header.set("SKYMODE", settings.stack.sky.name(), "stack.sky");
    header.set("LAYOUT", settings.output.layout.name(), "output.layout");
}
