//! The background that is taken off each frame.

pub(crate) mod bumps;
mod flatness;
mod glow;
mod joint_fit;
mod lattice;
mod matching;
mod pairs;
mod patches;
pub(crate) mod trend;

pub(crate) use matching::Frames;
use pixels::{Mesh, TileSource};

use crate::gridded::GriddedFrame;
use crate::{Context, Error, Notices, SkyMode};

/// For each frame, its background in its own pixels and units.
pub(crate) fn backgrounds(
    all: Frames<'_>,
    mode: SkyMode,
    context: &Context<'_>,
    notices: &mut Notices,
) -> Result<Vec<Mesh>, Error> {
    let skies = all.frames.iter().map(|own| (own.frame.size(), &own.frame.measured.sky));
    match mode {
        SkyMode::Constant => {
            Ok(skies.map(|(size, sky)| Mesh::constant(size, sky.level as f32)).collect())
        }
        SkyMode::Subtract => Ok(skies.map(|(_, sky)| sky.mesh.clone()).collect()),
        SkyMode::Match => matching::backgrounds(all, context, notices),
    }
}

/// Lets the clear frames serve where the sky of a cloudy one is too uneven to be taken off.
pub(crate) fn distrust_bends(frames: &mut [GriddedFrame], backgrounds: &[Mesh]) {
    if frames.iter().any(|own| own.cloud.is_none()) {
        for (GriddedFrame { frame, cloud, .. }, background) in frames.iter_mut().zip(backgrounds) {
            cloud
                .iter_mut()
                .for_each(|own| own.distrust_bends(background, frame.measured.noise.psf_scale));
        }
    }
}
