//! The headers of a catalogue and of an S/N image.

use fits_io::{Header, ZeroPoint};
use measure::detect::{Catalog, Method, Options, flags};

use super::read::Input;
use crate::product::CREATOR;
use crate::wcs_cards;

/// The image's cards that the user of a catalogue needs.
const KEPT_KEYWORDS: &str = "OBJECT FILTER TELESCOP INSTRUME EXPTIME TEXPTIME DATE-OBS MJD-OBS MJD-AVG \
    MJD-END TIMESYS RADESYS EQUINOX PHOTZPT MAGZERR MAGBAND MAGCOLOR MAGCTERM MAGLIM";

/// A card that no image has but an S/N image.
pub(super) const NOISE_SCALE: &str = "NOISESCL";

/// For the table of a search of `input` that gave the figures in `catalog`.
pub(super) fn of_table(input: &Input, options: &Options, catalog: &Catalog) -> Header {
    let mut header = of_search(input, options, catalog);
    if let Ok(Some(_)) = input.wcs {
        wcs_cards::set_frame(&mut header, input.header());
    }
    header.set("APERTURE", catalog.aperture_radius, "[pixel] radius of FLUX_APER");
    for (number, &radius) in (2..).zip(&options.more_apertures) {
        header.set(
            &format!("APER{number}"),
            radius,
            &format!("[pixel] radius of FLUX_APER_{number}"),
        );
    }
    header.set("FITRAD", catalog.fit_radius, "[pixel] radius of the profile fit");
    header.set("GALSIZE", options.galaxy_size, "FWHM of a galaxy over that of a star");
    header.set("FORCED", options.positions.is_some(), "whether the rows are at given positions");
    header.set(
        "DETIMAGE",
        input.has_detection_image(options),
        "whether SNR is the detection image's",
    );
    for (key, bit, meaning) in [
        ("FLAGSAT", flags::SATURATED, "bit: a pixel is saturated"),
        ("FLAGEDGE", flags::EDGE, "bit: cut by the edge"),
        ("FLAGBLND", flags::BLENDED, "bit: blended"),
        ("FLAGMASK", flags::MASKED, "bit: a pixel has no data"),
        ("FLAGFIT", flags::UNSETTLED, "bit: the profile fit did not settle"),
        ("FLAGSTEP", flags::STEP, "bit: frames of the stack end here"),
    ] {
        header.set(key, bit, meaning);
    }
    header
}

pub(super) fn of_snr_image(input: &Input, options: &Options, catalog: &Catalog) -> Header {
    let (wcs, _) = wcs_cards::whole(input.header(), [0.0; 2]);
    wcs.cards().iter().chain(of_search(input, options, catalog).cards()).cloned().collect()
}

/// How the image was searched, after its own usual cards.
fn of_search(input: &Input, options: &Options, catalog: &Catalog) -> Header {
    let zero_points = input.metadata.zero_points.iter().map(ZeroPoint::key);
    let kept = Vec::from_iter(KEPT_KEYWORDS.split_whitespace().chain(zero_points));
    let cards = input.header().cards().iter().filter(|card| kept.contains(&card.key()));
    let mut header: Header = cards.cloned().collect();
    let name = input.name.file_name().unwrap_or_default().to_string_lossy();
    let method = if options.method == Method::Daofind { "daofind" } else { "matched-filter" };
    header.set("CREATOR", CREATOR, "");
    header.set("IMAGE", name.as_ref(), "the image that was searched");
    header.set("METHOD", method, "the detection filter");
    header.set("FILTRAD", catalog.filter_radius, "[pixel] radius of the detection filter");
    header.set("THRESH", options.threshold, "least SNR");
    header.set("FWHM", catalog.fwhm, "[pixel] before integration over the pixel");
    header.set("PSFSTARS", catalog.psf_stars, "stars that the PSF was refitted to");
    header.set(NOISE_SCALE, catalog.noise_scale, "measured noise of the filter over predicted");
    header.set("CONFUSE", catalog.confusion, "scatter of the filtered sky over its noise");
    header
}
