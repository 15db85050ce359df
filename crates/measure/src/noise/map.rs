//! The noise from place to place, in a frame where it is uneven.

use pixels::{Mesh, Rect, Size, stats};

use super::patches::{
    BRIGHT_SOURCE_SIGMA, MIXED_DIFFERENCE, PATCH_PX, STRIDE, clip, copy_patches, covariance,
    filter, mask_sources,
};
use crate::view::View;

/// Cells along the image's longer side, at most. One patch is measured in each.
const MAX_CELLS_PER_SIDE: usize = 48;
/// With fewer cells along a side, the median filter cannot clean the map.
const MIN_CELLS_PER_SIDE: usize = 3;
/// A patch needs this share of its pixels, which fix its variance to 10%.
const MIN_FILLED_SHARE: f64 = 0.5;
/// The noise is uneven if this share of the patches, and this many, differ from the median in
/// variance by this factor. That is 4.5 times their error.
const UNEVEN_SHARE: f64 = 0.02;
const UNEVEN_PATCHES: usize = 3;
const UNEVEN_FACTOR: f64 = 1.35;
/// Where sources take up more of a patch than this, fainter ones pass for noise.
const MAX_SOURCE_SHARE: f64 = 0.2;
/// The rms of a Gaussian over its mean absolute value.
const RMS_PER_MEAN_SIZE: f32 = 1.2533;

/// Whether the variance differs among the stored patches of `differences`.
pub(super) fn is_uneven(differences: &[f32]) -> bool {
    let mut variances = Vec::from_iter(differences.chunks(STRIDE * STRIDE).filter_map(variance));
    let median = stats::median(&mut variances).unwrap_or(0.0);
    let usual = median / UNEVEN_FACTOR..=median * UNEVEN_FACTOR;
    let unusual = variances.iter().filter(|own| !usual.contains(own)).count();
    unusual >= UNEVEN_PATCHES && unusual as f64 > UNEVEN_SHARE * variances.len() as f64
}

/// The variance of the sky in each cell of `image`, over the square of its `rms`.
pub(super) fn measure(image: View<'_>, rms: f64) -> Option<Mesh> {
    let Size { width, height } = image.size;
    let side = PATCH_PX.max(width.max(height).div_ceil(MAX_CELLS_PER_SIDE));
    let cells = Size::new(width / side, height / side);
    if cells.width.min(cells.height) < MIN_CELLS_PER_SIDE {
        return None;
    }
    let (mut patch, mut scratch) = ([f32::NAN; STRIDE * STRIDE], [f32::NAN; STRIDE * STRIDE]);
    let map = Mesh::from_cells(image.size, cells, |cell| {
        let corner = |first: usize, length: usize| first + (length - PATCH_PX) / 2;
        let (x, y) = (corner(cell.x, cell.width), corner(cell.y, cell.height));
        copy_patches(image, &[Rect::new(x, y, PATCH_PX, PATCH_PX)], &mut patch);
        patch.iter_mut().for_each(|value| *value /= rms as f32);
        of_patch(&mut patch, &mut scratch).map_or(f32::NAN, |variance| variance as f32)
    });
    let is_known = map.values().iter().any(|value| value.is_finite());
    is_known.then(|| map.median_filtered().without_gaps().median_filtered())
}

fn of_patch(patch: &mut [f32], scratch: &mut [f32]) -> Option<f64> {
    let differences = filter(patch, MIXED_DIFFERENCE, scratch);
    let sizes = differences.iter().step_by(5).map(|own| own.abs()).filter(|size| size.is_finite());
    let (sum, count) = sizes.fold((0.0, 0.0), |(sum, count), size| (sum + size, count + 1.0));
    let rms = RMS_PER_MEAN_SIZE * sum / count;
    let [masked, blocks] = mask_sources(patch, BRIGHT_SOURCE_SIGMA * rms);
    let differences = filter(patch, MIXED_DIFFERENCE, scratch);
    clip(differences, rms);
    variance(differences).filter(|_| masked as f64 <= MAX_SOURCE_SHARE * blocks as f64)
}

fn variance(differences: &[f32]) -> Option<f64> {
    let (variance, count) = covariance(differences, 0);
    (count > MIN_FILLED_SHARE * (PATCH_PX * PATCH_PX) as f64 && variance > 0.0).then_some(variance)
}
