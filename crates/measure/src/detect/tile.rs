//! Searches one tile, and hands its part of the catalogue and of the S/N image to the output.

use pixels::Rect;

use super::catalog::Catalog;
use super::depth_map::DepthMap;
use super::error::{Error, Failure};
use super::measurer::Measurer;
use super::model::ImageModel;
use super::options::Position;
use super::passes::{self, BAND_ROWS};
use super::positions;
use super::prepare;
use super::psf::Psf;
use super::seams::Rim;
use super::setup::Setup;
use super::source::{Estimate, Source, flags};
use super::tiles::Tiles;

/// Sources go to the output so many at a time, which bounds the memory that they take.
pub(super) const BATCH_SOURCES: usize = 8192;

/// What is left of a tile once it is searched.
#[derive(Default)]
pub(super) struct Searched {
    /// Its figures and its profile. None if it has no data, or no noise.
    pub summary: Option<(Catalog, Psf)>,
    pub rim: Rim,
    /// As [`positions::offsets`].
    pub offsets: Vec<[f64; 2]>,
}

pub(super) fn search(setup: &Setup<'_>, tiles: &Tiles, index: usize) -> Result<Searched, Failure> {
    let (window, core) = (tiles.window(index), tiles.core(index));
    let mut model = match prepare::prepare(setup, window) {
        Err(Failure::Unsearchable(Error::NoData | Error::NoNoise)) => {
            return blank(setup, tiles, index);
        }
        prepared => ImageModel::new(prepared?, window, setup),
    };
    passes::find_objects(&mut model);
    let on_tile = |[x, y]: [f64; 2]| [x - window.x as f64, y - window.y as f64];
    let listed =
        Vec::from_iter(listed(setup).filter(|own| window.size().holds(on_tile(own.1.centre))));
    let places = Vec::from_iter(listed.iter().map(|own| on_tile(own.1.centre)));
    let (forced, offsets) = match setup.options.positions {
        Some(_) => {
            let offsets = positions::offsets(&model, &places);
            (Some(positions::force(&mut model, &places)), offsets)
        }
        None => (None, Vec::new()),
    };

    let depths = setup.image.frames.as_ref().map(|own| DepthMap::read(own, window)).transpose()?;
    let (measurer, mut rim) = (Measurer::new(&model, depths), Rim::default());
    if let Some(objects) = forced {
        let own =
            listed.into_iter().zip(objects).filter(|((_, own), _)| tiles.owns(index, own.centre));
        hand_over(
            setup,
            own.map(|(listed, object)| {
                at_position(measurer.measure(object, listed.1.kron), listed)
            }),
        )?;
    } else {
        let on_image = |[x, y]: [f64; 2]| [x + window.x as f64, y + window.y as f64];
        let depths = model.objects.iter().map(|own| tiles.depth_in(index, on_image(own.centre)));
        let measured = depths.enumerate().filter(|&(_, depth)| Rim::concerns(depth));
        let measured = measured.map(|(object, depth)| (measurer.measure(object, None), depth));
        let found = measured.filter(|(source, _)| source.snr >= setup.options.threshold);
        hand_over(setup, found.filter_map(|(source, depth)| rim.sift(source, depth)))?;
    }
    let summary = Some((measurer.summary(), model.psf.clone()));
    let scale = measurer.scales.filter.noise;
    drop(measurer);
    if setup.options.snr_image {
        hand_over_snr(model, scale, core)?;
    }
    Ok(Searched { summary, rim, offsets })
}

/// The given positions, each with its index.
pub(super) fn listed<'a>(
    setup: &Setup<'a>,
) -> impl Iterator<Item = (usize, &'a Position)> + use<'a> {
    setup.options.positions.iter().flat_map(|own| own.iter().enumerate())
}

/// The row of a position at which nothing can be measured, for the reason that `flag` gives.
pub(super) fn unmeasured((index, position): (usize, &Position), flag: u8) -> Source {
    Source { position: Some(index), ..Source::unmeasured(position.centre, flag) }
}

pub(super) fn hand_over(
    setup: &Setup<'_>,
    sources: impl Iterator<Item = Source>,
) -> Result<(), Failure> {
    let mut sources = sources.take_while(|_| !setup.output.cancelled());
    loop {
        let batch = Vec::from_iter(sources.by_ref().take(BATCH_SOURCES));
        match (setup.output.cancelled(), batch.is_empty()) {
            (true, _) => return Err(Failure::Cancelled),
            (_, true) => return Ok(()),
            _ => setup.output.sources(batch)?,
        }
    }
}

/// The row of a `listed` position, from the measurement of its object.
fn at_position(source: Source, listed @ (index, position): (usize, &Position)) -> Source {
    /// With less of a star on data, the aperture correction is a guess.
    const MIN_SHARE: f64 = 0.02;
    if source.aperture_share < MIN_SHARE {
        return unmeasured(listed, source.flags & (flags::EDGE | flags::MASKED));
    }
    let [x, y] = position.centre.map(|value| Estimate { value, error: 0.0 });
    Source { x, y, position: Some(index), ..source }
}

fn blank(setup: &Setup<'_>, tiles: &Tiles, index: usize) -> Result<Searched, Failure> {
    let own = listed(setup).filter(|(_, own)| tiles.owns(index, own.centre));
    hand_over(setup, own.map(|own| unmeasured(own, flags::MASKED)))?;
    for band in tiles.core(index).bands(BAND_ROWS).filter(|_| setup.options.snr_image) {
        setup.output.snr(band, &vec![f32::NAN; band.area()])?;
    }
    Ok(Searched::default())
}

/// Filters the `core` with its objects put back. `noise_scale` is that of the filter.
fn hand_over_snr(mut model: ImageModel<'_>, noise_scale: f64, core: Rect) -> Result<(), Failure> {
    model.objects.iter().for_each(|object| model.planes.subtract(&model.psf, &object.negated()));
    let (filter, window) = (model.filter(), model.window);
    for part in core.bands(BAND_ROWS).take_while(|_| model.goes_on()) {
        let band = Rect::new(0, part.y - window.y, window.width, part.height);
        let mut snr = vec![0.0; band.area()];
        filter.snr_band(&model.planes, band, false, &mut snr);
        let rows =
            snr.chunks_exact(window.width).flat_map(|row| &row[part.x - window.x..][..part.width]);
        model.setup.output.snr(part, &Vec::from_iter(rows.map(|own| own / noise_scale as f32)))?;
    }
    Ok(())
}
