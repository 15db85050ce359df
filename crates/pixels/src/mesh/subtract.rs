//! Subtracts a mesh from a tile, or multiplies by it, with SIMD, in strips of columns.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use super::surface::Mesh;
use crate::simd::{self, LANES};
use crate::{Rect, Size};

/// The width of a strip. Its surface (8 KiB) stays in the L1 cache from one row to the next.
const STRIP_COLUMNS: usize = 1024;

impl Mesh {
    /// Takes the surface off `tile`, which holds `rect`.
    pub fn subtract_from(&self, rect: Rect, tile: &mut [f32]) {
        self.subtract_and_scale(rect, tile, 1.0);
    }

    /// Sets each pixel of `tile`, which holds `rect`, to (pixel − surface) · `factor`.
    pub(crate) fn subtract_and_scale(&self, rect: Rect, tile: &mut [f32], factor: f32) {
        self.apply::<false>(rect, tile, factor);
    }

    /// Multiplies each pixel of `tile`, which holds `rect`, by the surface.
    pub(crate) fn multiply(&self, rect: Rect, tile: &mut [f32]) {
        self.apply::<true>(rect, tile, 1.0);
    }

    fn apply<const MULTIPLIES: bool>(&self, rect: Rect, tile: &mut [f32], factor: f32) {
        let mut strip = Strip::default();
        let strips = rect.split(Size::new(STRIP_COLUMNS, rect.rows().end.max(1)));
        dispatch!(simd::level(), simd => {
            for Rect { x, width, .. } in strips {
                let mut between = None;
                for (y, row) in rect.rows().zip(tile.chunks_exact_mut(rect.width)) {
                    let (j, next, t) = self.down().locate(y as f64);
                    if between.replace(j) != Some(j) {
                        strip.trace(simd, self, x..x + width, [j, next]);
                    }
                    strip.apply::<_, MULTIPLIES>(simd, &mut row[x - rect.x..][..width], t, factor);
                }
            }
        });
    }
}

/// The surface over a strip: its value along one row of nodes, and its rise to the next row.
/// Aligned to a cache line, since a vector that straddles two costs two loads.
#[repr(align(64))]
struct Strip {
    below: [f32; STRIP_COLUMNS + LANES],
    rise: [f32; STRIP_COLUMNS + LANES],
}

impl Default for Strip {
    fn default() -> Self {
        Self { below: [0.0; STRIP_COLUMNS + LANES], rise: [0.0; STRIP_COLUMNS + LANES] }
    }
}

impl Strip {
    /// Interpolates two `rows` of nodes linearly over `columns`.
    #[inline(always)]
    fn trace<S: Simd>(&mut self, simd: S, mesh: &Mesh, columns: Range<usize>, rows: [usize; 2]) {
        let (across, steps) = (mesh.across(), f32x16::from_fn(simd, |lane| lane as f32));
        let mut first = columns.start;
        while first < columns.end {
            let (i, next, _) = across.locate(first as f64);
            let end = if next + 1 < across.cells {
                across.centre(next).ceil() as usize
            } else {
                columns.end
            };
            let (origin, end) = (across.centre(i) as f32, end.clamp(first + 1, columns.end));
            let [lower, upper] = rows.map(|j| {
                let [from, to] = [i, next].map(|i| mesh.values[j * across.cells + i]);
                (from, (to - from) * across.cells as f32 / across.length as f32)
            });
            // A vector may write past `end`; the next segment overwrites the excess.
            for x in (first..end).step_by(LANES) {
                let distance = steps + x as i32 as f32 - origin;
                let (below, above) = (distance * lower.1 + lower.0, distance * upper.1 + upper.0);
                below.store_slice(&mut self.below[x - columns.start..][..LANES]);
                (above - below).store_slice(&mut self.rise[x - columns.start..][..LANES]);
            }
            first = end;
        }
    }

    /// Sets `row` to (pixel − surface) · `factor`, or to pixel · surface. It lies a fraction `t` of
    /// the way from one row of nodes to the next.
    #[inline(always)]
    fn apply<S: Simd, const MULTIPLIES: bool>(
        &self,
        simd: S,
        row: &mut [f32],
        t: f32,
        factor: f32,
    ) {
        let (whole, rest) = row.as_chunks_mut::<LANES>();
        let mut surface = self.below.as_chunks().0.iter().zip(self.rise.as_chunks().0);
        for (pixels, (below, rise)) in whole.iter_mut().zip(surface.clone()) {
            let load = |values: &_| f32x16::load_array_ref(simd, values);
            let (own, level) = (load(pixels), load(below) + load(rise) * t);
            *pixels = *if MULTIPLIES { own * level } else { (own - level) * factor };
        }
        if let Some((below, rise)) = surface.nth(whole.len()) {
            for ((pixel, below), rise) in rest.iter_mut().zip(below).zip(rise) {
                let level = below + rise * t;
                *pixel = if MULTIPLIES { *pixel * level } else { (*pixel - level) * factor };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_taken_off_a_pixel_is_the_surface_there_in_any_rectangle() {
        let size = Size::new(2500, 9);
        // Cells both wider and narrower than a vector.
        for cells in [Size::new(19, 3), Size::new(500, 2), Size::new(1, 1)] {
            let mesh = Mesh::from_cells(size, cells, |cell| ((cell.x * 7 + cell.y) % 11) as f32);
            let taken = |rect: Rect| {
                let mut tile = vec![0.0; rect.area()];
                mesh.subtract_from(rect, &mut tile);
                tile
            };
            let whole = taken(size.rect());
            for piece in size.rect().split(Size::new(1111, 4)) {
                for (index, value) in taken(piece).into_iter().enumerate() {
                    let (x, y) = (piece.x + index % piece.width, piece.y + index / piece.width);
                    assert_eq!(value, whole[y * size.width + x]);
                    assert!((value + mesh.at([x as f64, y as f64])).abs() < 1e-4, "{x} {y}");
                }
            }
        }
    }
}
