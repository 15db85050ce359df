//! The headers of a stack's HDUs.

use fits_io::{Header, mjd_to_iso};

use super::grid::{Variance, View};
use super::psf::Psf;
use super::{Stack, report};
use crate::CREATOR;
use crate::frame::Frame;
use crate::report::Report;
use crate::settings::GroupKey;

/// SATURATE where no frame has a level.
const NEVER_SATURATES: f64 = 1e30;

/// The reference's cards that hold for the stack too. Any other may describe just one exposure.
const KEPT: &str = "OBJECT FILTER FILTERS FILTER1 FILTER2 FILTER01 FILTER02 FILTNAM TELESCOP \
    INSTRUME CAMERA DETECTOR CCDNAME CCDNUM OBSERVAT OBSERVER ORIGIN PROPID RA DEC OBJCTRA \
    OBJCTDEC EQUINOX RADESYS TIMESYS SITELAT SITELONG SITEELEV LATITUDE LONGITUD OBSGEO-X \
    OBSGEO-Y OBSGEO-Z OBSGEO-B OBSGEO-L OBSGEO-H FOCALLEN APTDIA APTAREA XPIXSZ YPIXSZ PIXSCALE \
    XBINNING YBINNING CCDSUM ROWORDER MAGZERO MAGZP PHOTZP PHOTZPT PHOTFLAM PHOTPLAM";

/// The WCS of `frame`, for a grid that starts at `origin` in its trimmed pixels.
pub(super) fn wcs_cards(frame: &Frame, origin: [f64; 2]) -> Header {
    let cards = frame.image.header().cards().iter();
    let mut header: Header = cards.filter(|c| align::is_wcs_keyword(c.key())).cloned().collect();
    let kept = frame.recipe.readout.kept;
    for (key, shift) in
        [("CRPIX1", origin[0] + kept.x as f64), ("CRPIX2", origin[1] + kept.y as f64)]
    {
        if shift != 0.0 && header.contains("CRVAL1") {
            header.set(key, header.number(key).unwrap_or(0.0) - shift, "");
        }
    }
    header
}

/// For the image, VAR, NUSED, MASK and PSF.
pub(super) fn of_planes(stack: &Stack<'_>) -> [Header; 5] {
    let reference = &stack.reference().frame;
    let wcs = wcs_cards(reference, stack.grid.origin);
    let unit = reference.metadata.unit.clone().unwrap_or("adu".to_owned());

    let mut image = inherited(stack, &wcs);
    image.set("BUNIT", &unit, "the reference frame's unit");
    add_times(&mut image, stack);
    add_levels(&mut image, stack);
    add_settings(&mut image, stack);

    let [mut variance, mut used, mut mask] = [(); 3].map(|()| wcs.clone());
    let is_simple = unit.chars().all(char::is_alphabetic);
    let squared = if is_simple { format!("{unit}**2") } else { format!("({unit})**2") };
    variance.set("BUNIT", squared, "variance of each pixel");
    used.set("COMMENT", "Frames that went into each pixel", "");
    mask.set("MASKSAT", coadd::mask::SATURATED, "bit: a saturated sample went in");
    mask.set("MASKNULL", coadd::mask::NO_DATA, "bit: no frame has data");
    mask.set("MASKREJ", coadd::mask::REJECTED, "bit: a sample was rejected");
    [image, variance, used, mask, Header::default()]
}

/// Adds what is known only once the stack is made.
pub(super) fn add_results([image, .., psf_header]: &mut [Header; 5], report: &Report, psf: &Psf) {
    let fwhm = report.fwhm.optimal.unwrap_or(f64::NAN);
    image.set("FWHM", fwhm, "[pixel] before integration over the pixel");
    image.set("SNR", report.snr.delivered, "of a star of flux WFLUX, as delivered");
    image.set("SNREQUAL", report.snr.equal, "of that star in the plain mean");
    psf_header.set("FWHM", fwhm, "[pixel] before integration over the pixel");
    psf_header.set("PSFSTARS", psf.stars, "stars in the median; 0 for a model");
}

/// For the count of rejections, and then for each frame's mask.
pub(super) fn of_rejection_masks(stack: &Stack<'_>) -> Vec<Header> {
    let wcs = wcs_cards(&stack.reference().frame, stack.grid.origin);
    let of_frame = |frame: &Frame| {
        let mut header = wcs.clone();
        header.set("FILENAME", frame.path().to_string_lossy().as_ref(), "1 where it was rejected");
        header.set("MJD-OBS", frame.start_mjd().unwrap_or(f64::NAN), "start of the exposure");
        header
    };
    let masks = stack.members().map(|member| of_frame(&member.frame));
    std::iter::once(inherited(stack, &wcs)).chain(masks).collect()
}

fn inherited(stack: &Stack<'_>, wcs: &Header) -> Header {
    let reference = &stack.reference().frame;
    let is_kept = |key: &str| {
        KEPT.split_whitespace().any(|kept| kept == key)
            || stack.job.settings.input.group_by.contains(&GroupKey::Keyword(key.to_owned()))
    };
    let own = reference.image.header().cards().iter().filter(|card| is_kept(card.key()));
    let mut header: Header = own.chain(wcs.cards()).cloned().collect();
    if let Some(object) = stack.job.object {
        header.set("OBJECT", object, "");
    }
    if let Some(filter) = reference.metadata.filter.as_ref().filter(|_| !header.contains("FILTER"))
    {
        header.set("FILTER", &filter.value, "");
    }
    header.set("CREATOR", CREATOR, "");
    header
}

fn add_times(header: &mut Header, stack: &Stack<'_>) {
    let frames = || stack.members().map(|member| &member.frame);
    let exposure = stack.reference().frame.seconds_in_values();
    let total: Option<f64> = frames().map(Frame::total_exposure).sum();
    header.set("NCOMBINE", stack.views.len(), "frames stacked");
    header.set("EXPTIME", exposure.unwrap_or(f64::NAN), "[s] that the pixel values stand for");
    header.set("TEXPTIME", total.unwrap_or(f64::NAN), "[s] sum over the frames");

    let weighted = frames().zip(stack.weighting.weights());
    let timed: Vec<([f64; 3], f64)> =
        weighted.filter_map(|(frame, &u)| Some((frame.span()?, u))).collect();
    let Some(first) = timed.iter().map(|([start, ..], _)| *start).reduce(f64::min) else { return };
    let end = timed.iter().map(|([.., end], _)| *end).fold(first, f64::max);
    let moment: f64 = timed.iter().map(|([_, middle, _], u)| u * (middle - first)).sum();
    let middle = first + moment / timed.iter().map(|(_, u)| u).sum::<f64>();
    header.set("DATE-OBS", mjd_to_iso(first), "start of the first frame");
    header.set("MJD-OBS", first, "start of the first frame");
    header.set("MJD-AVG", middle, "weighted mean of the mid-exposures");
    header.set("MJD-END", end, "end of the last frame");
}

fn add_levels(header: &mut Header, stack: &Stack<'_>) {
    let weighted = || stack.views.iter().zip(stack.weighting.weights());
    let skies = weighted().zip(stack.skies);
    let sky: f64 = skies.map(|((view, u), sky)| u * sky.mean() * view.brightness_factor()).sum();
    header.set("SKYLEVEL", sky, "mean sky that was removed");
    let levels =
        stack.views.iter().filter_map(|v| Some(v.member.frame.headroom? * v.brightness_factor()));
    let level = levels.fold(NEVER_SATURATES, f64::min);
    header.set("SATURATE", level, "lowest level at which a frame saturates");

    // The stack's units for one electron of a frame.
    let per_electron = |view: &View<'_>| {
        view.member.frame.detector.gain().map(|gain| 1.0 / (gain * view.member.scale))
    };
    let photon: Option<f64> = weighted().map(|(view, u)| Some(u * u * per_electron(view)?)).sum();
    let read = weighted().map(|(view, u)| {
        let pixels = view.brightness_factor() * view.member.scale;
        Some((u * view.member.frame.detector.read_noise()? * per_electron(view)?).powi(2) * pixels)
    });
    let gain = photon.map_or(f64::NAN, f64::recip);
    header.set("GAIN", gain, "[e-/unit] effective");
    header.set(
        "RDNOISE",
        gain * read.sum::<Option<f64>>().unwrap_or(f64::NAN).sqrt(),
        "[e-] effective",
    );

    let variance = |kind: fn(Variance) -> f64| {
        weighted().map(|(view, u)| u * u * kind(view.sky_variance())).sum::<f64>()
    };
    let shared = stack.plan.shared_noise;
    let correlated =
        (variance(|of| of.wide) * shared.star / (variance(|of| of.pixel) * shared.pixel)).sqrt();
    header.set("NOISECOR", correlated, "rms of a wide aperture over sqrt(sum of VAR)");
}

fn add_settings(header: &mut Header, stack: &Stack<'_>) {
    let (settings, options, clip) =
        (stack.job.settings, &stack.weighting.options, &stack.plan.clip);
    let reference = stack.reference().frame.path().file_name().unwrap_or_default();
    header.set(
        "REFFRAME",
        reference.to_string_lossy().as_ref(),
        "sets the grid and the flux scale",
    );
    header.set("ALIGN", settings.align.method.name(), "align.method");
    header.set("FOOTPRNT", settings.align.footprint.name(), "align.footprint");
    header.set("KERNEL", settings.align.kernel.name(), "align.kernel");
    header.set("WOBJECT", options.objective.name(), "weights.objective");
    header.set("WFLUX", stack.weighting.flux, "weights.flux");
    header.set(
        "WRADIUS",
        stack.weighting.solution.radius.unwrap_or(f64::NAN),
        "[pixel] weights.radius",
    );
    header.set("WCENTRE", options.centring.name(), "weights.centring");
    header.set("WPSF", options.psf.name(), "weights.psf");
    header.set("WSOURCE", options.source_fwhm, "[pixel] weights.source_fwhm");
    if options.objective == weights::Objective::ProfileFit {
        header.set("WFLATERR", options.flat_error, "weights.flat_error");
        header.set("WPSFERR", options.psf_error, "weights.psf_error");
    }
    header.set("COMBINE", &clip.method, "stack.method");
    header.set("CLIPFRAC", clip.fraction, "stack.fraction");
    header.set("RESTORE", clip.restored, "stack.restore");
    header.set(
        "CLIPSIG",
        if clip.restored { settings.stack.threshold } else { f64::NAN },
        "stack.threshold",
    );
    header.set("SKYMODE", settings.stack.sky.name(), "stack.sky");
    for step in report::calibration_steps(stack) {
        match header.contains(step.keyword) {
            true => header.history(&format!("Some frames had {} {}", step.name, step.detail)),
            false => header.set(step.keyword, step.detail, step.name),
        }
    }
}
