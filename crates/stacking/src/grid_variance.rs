//! A frame's variance plane, carried on to the grid.

use align::{Kernel, Rays, Resampling};
use coadd::BLOCK;
use pixels::{Levelled, Rect, Size, SourceError, TileSource};

use crate::gridded::{GriddedFrame, Motion};
use crate::variance_plane::Variances;

struct GridVariance<'a> {
    gridded: &'a GriddedFrame,
    source: Box<dyn TileSource + 'a>,
}

/// The variance of each sample of a frame, in the stack's units. None unless it has a plane.
pub(crate) fn of(gridded: &GriddedFrame) -> Option<coadd::VariancePlane<'_>> {
    let GriddedFrame { frame, scale, transform, motion, cloud, .. } = gridded;
    let (plane, reading) = (frame.exposure.variance.as_ref()?, frame.plane.clone()?);
    let has_photon_noise = reading.has_photon_noise;
    let gain = cloud.as_ref().map(|cloud| cloud.gain().map(|_, gain| gain * gain));
    let scaled = Levelled::scaled(Variances(plane, reading), scale.powi(-2) as f32).with_gain(gain);
    let moved = |kernel| {
        Resampling::within(gridded.footprint(), transform.clone(), gridded.grid_size(), kernel)
    };
    let source: Box<dyn TileSource> = match motion {
        Motion::None => Box::new(scaled),
        Motion::WholePixels => Box::new(moved(Kernel::Nearest).apply(scaled, Rays::Ignore)),
        Motion::Interpolated => {
            let source = Box::new(moved(Kernel::Bilinear).apply(scaled, Rays::Ignore));
            Box::new(GridVariance { gridded, source })
        }
    };
    Some(coadd::VariancePlane { source, has_photon_noise })
}

impl TileSource for GridVariance<'_> {
    fn size(&self) -> Size {
        self.source.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], _: &mut Vec<u32>) -> Result<(), SourceError> {
        let GriddedFrame { frame, transform, resampling, .. } = self.gridded;
        self.source.fill(rect, tile, &mut Vec::new())?;
        for part in rect.split(BLOCK) {
            let (x, y) = (part.x - part.x % BLOCK.width, part.y - part.y % BLOCK.height);
            let block = Rect { x, y, ..BLOCK.rect() };
            let gain = resampling.noise_gain(block, frame.wide_over_pixel_variance()).pixel;
            // Resampling has multiplied the plane by the ratio of the pixels' areas, as if it were
            // flux.
            let factor = (gain / transform.scale(block.centre()).powi(2)) as f32;
            for y in part.rows() {
                tile[rect.index(part.x, y)..][..part.width]
                    .iter_mut()
                    .for_each(|own| *own *= factor);
            }
        }
        Ok(())
    }
}
