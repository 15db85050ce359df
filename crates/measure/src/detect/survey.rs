//! A first look at the whole image: its seeing, and where its best stars are.

use super::error::{Error, Failure};
use super::image::{Output, TiledImage};
use super::psf_map::PsfMap;
use super::tiles::{self, Tiles};
use super::{prepare, psf_stars};
use crate::{Seeing, SeeingMap, Star, seeing};

/// So many sources are kept of the whole image, and at least so many of each tile.
const KEPT_SOURCES: usize = 800;
const MIN_KEPT_PER_TILE: usize = 4;

pub(super) struct Survey {
    pub seeing: Option<Seeing>,
    /// None if the stars are alike everywhere.
    pub map: Option<PsfMap>,
    /// The middle of the tile that has the most stars for a PSF, or else the most data.
    pub richest: [f64; 2],
}

/// What one tile shows.
struct Glance {
    /// On the image, brightest first.
    sources: Vec<Star>,
    seeing: Option<Seeing>,
    psf_stars: usize,
    data_pixels: usize,
    has_noise: bool,
}

impl Survey {
    pub fn of(
        image: &TiledImage<'_>,
        tiles: &Tiles,
        workers: usize,
        output: &dyn Output,
    ) -> Result<Self, Failure> {
        let all = Vec::from_iter(0..tiles.count());
        let glances = tiles::each(&all, workers, |index| match output.cancelled() {
            true => Err(Failure::Cancelled),
            false => glance(image, tiles, index),
        })?;
        let rank = |&index: &usize| {
            (glances[index].psf_stars, glances[index].has_noise, glances[index].data_pixels)
        };
        let richest = all.into_iter().max_by_key(rank).unwrap_or_default();
        if glances.iter().all(|own| own.data_pixels == 0) {
            return Err(Error::NoData.into());
        } else if image.variance.is_none() && !glances.iter().any(|own| own.has_noise) {
            return Err(Error::NoNoise.into());
        }

        // The brightest of each tile come first, so that any first few cover the image.
        let longest = glances.iter().map(|own| own.sources.len()).max().unwrap_or(0);
        let of_rank =
            |rank: usize| glances.iter().filter_map(move |own| own.sources.get(rank).copied());
        let mut sources = Vec::from_iter((0..longest).flat_map(of_rank));
        let seeing = match &glances[..] {
            [only] => only.seeing,
            _ => {
                Seeing::of_stars(&Vec::from_iter(sources.iter().copied().filter(|own| own.stellar)))
                    .or_else(|| {
                        sources.sort_by(|a, b| b.flux.total_cmp(&a.flux));
                        seeing::measure(&mut sources)
                    })
            }
        };
        let size = image.pixels.size();
        let map = seeing.and_then(|typical| {
            let sigmas = SeeingMap::of(&sources, size, typical)?.smooth_sigma(size)?;
            Some(PsfMap::of_sigmas(&sigmas, typical.sigma))
        });
        Ok(Self { seeing, map, richest: tiles.core(richest).centre() })
    }
}

fn glance(image: &TiledImage<'_>, tiles: &Tiles, index: usize) -> Result<Glance, Failure> {
    let rect = tiles.window(index);
    let window = image.read(rect)?;
    let data_pixels = window.pixels.iter().filter(|own| own.is_finite()).count();
    let measured = (data_pixels > 0).then(|| prepare::measure(&window)).flatten();
    let stars = measured.as_ref().map_or(&[][..], |own| &own.stars);
    let on_image = |own: &Star| Star { x: own.x + rect.x as f64, y: own.y + rect.y as f64, ..*own };
    let kept = (KEPT_SOURCES / tiles.count()).max(MIN_KEPT_PER_TILE);
    Ok(Glance {
        sources: stars.iter().filter(|own| !own.damaged).take(kept).map(on_image).collect(),
        seeing: measured.as_ref().and_then(|own| own.seeing),
        psf_stars: stars.iter().filter(|own| own.stellar && own.snr > psf_stars::MIN_SNR).count(),
        data_pixels,
        has_noise: measured.as_ref().is_some_and(|own| own.noise.psf_scale > 0.0),
    })
}
