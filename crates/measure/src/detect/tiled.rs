//! The search of a whole image, tile by tile, within a limit on memory.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::background::background_cell;
use super::catalog::Catalog;
use super::error::{Error, Failure};
use super::image::{Output, TiledImage};
use super::options::Options;
use super::positions;
use super::psf::Psf;
use super::seams;
use super::setup::Setup;
use super::source::flags;
use super::survey::Survey;
use super::tile;
use super::tiles::{self, Tiles};

/// Bytes for each pixel of a tile: its planes and its S/N take 13, and the rest is for sources.
const TILE_BYTES_PER_PIXEL: u64 = 15;
const DETECTION_BYTES_PER_PIXEL: u64 = 4;
/// What the most crowded tile needs beyond that, for each pixel.
const CROWD_BYTES_PER_PIXEL: u64 = 16;
/// So much of that is left to the caller's allowance, which lets a small image take little.
const SPARE_BYTES: u64 = 16 << 20;

/// Finds, measures and classes the sources of `image`, and hands them to `output`. The catalogue
/// that it returns has only the figures.
///
/// The tiles take about `memory` bytes at most, and 16 MiB more in a very crowded field. The result
/// is the same, bit for bit, for any memory and any number of threads.
pub fn search(
    image: &TiledImage<'_>,
    options: &Options,
    memory: u64,
    output: &dyn Output,
) -> Result<Catalog, Failure> {
    options.validate()?;
    let size = image.pixels.size();
    if image.variance.iter().chain(&image.detection).any(|plane| plane.size() != size) {
        return Err(Error::Shape.into());
    }
    let bare = Tiles::bare(size);
    // Refuse at once what the least margin rules out, and with that figure.
    let cell = |fwhm: f64| options.background_cell.unwrap_or(background_cell(fwhm));
    let known = image
        .psf
        .as_ref()
        .filter(|_| options.fwhm.is_none())
        .map_or(options.fwhm.unwrap_or(0.0), Psf::observed_fwhm);
    workers(image, &Tiles::for_search(size, options, known, cell(known)), memory)?;
    let survey = Survey::of(image, &bare, workers(image, &bare, memory)?, output)?;
    let psf = match (options.fwhm, &image.psf) {
        (None, Some(psf)) => psf.clone(),
        _ => Psf::gaussian(
            options.fwhm.or(survey.seeing.map(|own| own.fwhm())).ok_or(Error::NoStars)?,
        )?,
    };
    let cell = cell(psf.observed_fwhm());
    let tiles = Tiles::for_search(size, options, psf.observed_fwhm(), cell);
    let mut setup = Setup {
        image,
        options,
        output,
        psf,
        map: image.psf_map.as_ref().or(survey.map.as_ref()),
        refits_profile: true,
        aperture_radius: options.aperture_radius,
        background_cell: cell,
    };

    let (workers, done) = (workers(image, &tiles, memory)?, AtomicUsize::new(0));
    let search = |setup: &Setup<'_>, index| {
        let searched = tile::search(setup, &tiles, index)?;
        output.progress(done.fetch_add(1, Ordering::Relaxed) + 1, tiles.count());
        Ok::<_, Failure>(searched)
    };
    let first = (0..tiles.count()).find(|&index| tiles.owns(index, survey.richest)).unwrap_or(0);
    let tile::Searched { summary, rim, mut offsets } = search(&setup, first)?;
    let (mut summaries, mut rims) = (Vec::new(), vec![rim]);
    if let Some((figures, psf)) = summary {
        (setup.psf, setup.aperture_radius) = (psf, Some(figures.aperture_radius));
        summaries.push(figures);
    }
    setup.refits_profile = false;
    let others = Vec::from_iter((0..tiles.count()).filter(|&index| index != first));
    let figures = |own: tile::Searched| (own.summary.map(|own| own.0), own.rim, own.offsets);
    for (summary, rim, own) in
        tiles::each(&others, workers, |index| search(&setup, index).map(figures))?
    {
        summaries.extend(summary);
        rims.push(rim);
        offsets.extend(own);
    }

    let outside = tile::listed(&setup).filter(|(_, own)| !size.holds(own.centre));
    let outside = outside.map(|own| tile::unmeasured(own, flags::EDGE));
    tile::hand_over(&setup, seams::settle(rims).into_iter().chain(outside))?;
    let figures = Catalog::of_tiles(&summaries).ok_or(Error::NoNoise)?;
    Ok(Catalog { position_offset: positions::common_offset(&offsets, figures.fwhm), ..figures })
}

/// How many of the `tiles` fit in `memory` at once.
fn workers(image: &TiledImage<'_>, tiles: &Tiles, memory: u64) -> Result<usize, Failure> {
    let area = tiles.largest_area() as u64;
    let planes =
        TILE_BYTES_PER_PIXEL + u64::from(image.detection.is_some()) * DETECTION_BYTES_PER_PIXEL;
    let (planes, crowd) = (area * planes, area * CROWD_BYTES_PER_PIXEL);
    let needed = planes + crowd.saturating_sub(SPARE_BYTES);
    let spare = memory.checked_sub(needed).ok_or(Failure::TooLittleMemory { needed })?;
    let more = spare / (planes + crowd).max(1);
    Ok(1 + more.min(rayon::current_num_threads() as u64 - 1) as usize)
}
