//! The part of a frame that one tile is interpolated from, prepared for a kernel with negative
//! lobes.
//!
//! Under Lanczos-3 a missing pixel would spoil 36 output pixels, and a cosmic ray would leave a
//! dark ring. Each is replaced by an estimate from its neighbours, and the difference is kept as a
//! *defect*. Defects are interpolated with the narrow (bilinear) kernel and added back, so a star
//! that is mistaken for a ray keeps its flux.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, mask32x16};
use pixels::simd::{LANES, level, set_lanes};
use pixels::{RayTest, Rect, SourceError, TileSource};

use super::kernel::LEADING_TAPS;

/// The frame is padded with this many missing pixels, so that the coordinates of every tap and
/// repair stay positive.
pub(super) const PADDING_PX: usize = 8;
/// A missing pixel is filled from pixels up to this far away, since the wide kernel reaches as far
/// into a gap. Filling with sky would leave a dark line where a frame ends on bright light.
pub(super) const REPAIR_RADIUS_PX: usize = 2;
/// Side of the blocks for which the window records whether any pixel is marked, so that clean cells
/// skip the checks on each pixel.
const MARK_BLOCK_PX: usize = 16;

/// What becomes of a pixel that looks like a cosmic ray.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub enum Rays {
    /// It is interpolated like any other.
    #[default]
    Ignore,
    /// It is spread over the four nearest pixels, for the stacker to judge.
    Confine(RayTest),
    /// It counts as missing. This is for stacks too small to judge it.
    Mask(RayTest),
}

/// What special handling an output pixel needs, if floor(position) is this pixel of the window.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mark {
    #[default]
    Clear,
    /// The narrow kernel from here includes a defect.
    NearDefect,
    /// The wide kernel from here would include a saturated pixel, and ring at its sharp edge.
    NearSaturation,
    Saturated,
}

#[derive(Default)]
pub(super) struct Window {
    /// In padded coordinates.
    pub rect: Rect,
    pub values: Vec<f32>,
    /// What was taken out of each pixel: the light of a ray, or NaN where there is no data.
    pub defects: Vec<f32>,
    pub marks: Vec<Mark>,
    /// The pixels whose mark is not clear. Those with a defect are among them.
    marked: Vec<usize>,
    marked_blocks: Vec<bool>,
    /// The index of each defect, and the value that takes its place.
    repairs: Vec<(usize, f32)>,
    /// The first index of each run that lies too deep in a gap to be repaired.
    deep_runs: Vec<usize>,
}

impl Window {
    pub fn load(
        &mut self,
        source: &dyn TileSource,
        rect: Rect,
        rays: Rays,
    ) -> Result<(), SourceError> {
        for index in self.marked.drain(..) {
            (self.defects[index], self.marks[index]) = (0.0, Mark::Clear);
        }
        self.rect = rect;
        let length = self.values.len().max(rect.area());
        self.values.resize(length, 0.0);
        self.defects.resize(length, 0.0);
        self.marks.resize(length, Mark::Clear);

        self.marked_blocks.clear();
        self.marked_blocks.resize(
            rect.width.div_ceil(MARK_BLOCK_PX) * rect.height.div_ceil(MARK_BLOCK_PX),
            false,
        );

        let saturated = self.read(source)?;
        self.find_defects(rays);
        while let Some((index, repaired)) = self.repairs.pop() {
            self.values[index] = repaired;
            self.mark(index, 1, 0, Mark::NearDefect);
        }
        while let Some(first) = self.deep_runs.pop() {
            self.clear_run(first);
        }
        for index in saturated {
            self.mark(index, LEADING_TAPS + 1, LEADING_TAPS, Mark::NearSaturation);
            self.marks[index] = Mark::Saturated;
        }
        Ok(())
    }

    /// Does for a deep run what a repair does for a pixel. Its neighbours are missing too, and
    /// need no mark from it.
    fn clear_run(&mut self, first: usize) {
        let (run, width) = (first..first + LANES, self.rect.width);
        self.values[run.clone()].fill(0.0);
        self.defects[run.clone()].fill(f32::NAN);
        self.marks[run.clone()].fill(Mark::NearDefect);
        self.marked.extend(run);
        let row = first / width / MARK_BLOCK_PX * width.div_ceil(MARK_BLOCK_PX);
        for x in [first % width, first % width + LANES - 1] {
            self.marked_blocks[row + x / MARK_BLOCK_PX] = true;
        }
    }

    /// Marks the pixels from `before` pixel `index` to `after` it, along both axes.
    fn mark(&mut self, index: usize, before: usize, after: usize, mark: Mark) {
        let Rect { width, height, .. } = self.rect;
        let span = |at: usize, length: usize| at.saturating_sub(before)..length.min(at + after + 1);
        let (rows, columns) = (span(index / width, height), span(index % width, width));
        for (x, y) in rows.flat_map(|y| columns.clone().map(move |x| (x, y))) {
            let near = &mut self.marks[y * width + x];
            self.marked.extend((*near == Mark::Clear).then_some(y * width + x));
            *near = mark.max(*near);
            self.marked_blocks
                [y / MARK_BLOCK_PX * width.div_ceil(MARK_BLOCK_PX) + x / MARK_BLOCK_PX] = true;
        }
    }

    /// Whether `part` of the window may hold a defect or a saturated pixel.
    pub fn is_marked(&self, part: Rect) -> bool {
        let (x, y) = (part.x - self.rect.x, part.y - self.rect.y);
        let across = self.rect.width.div_ceil(MARK_BLOCK_PX);
        let columns = x / MARK_BLOCK_PX..(x + part.width).div_ceil(MARK_BLOCK_PX);
        (y / MARK_BLOCK_PX..(y + part.height).div_ceil(MARK_BLOCK_PX))
            .any(|row| self.marked_blocks[row * across..][columns.clone()].contains(&true))
    }

    /// Fills `values`, and returns the indices of the saturated ones.
    fn read(&mut self, source: &dyn TileSource) -> Result<Vec<usize>, SourceError> {
        let rect = self.rect;
        let known =
            Rect { x: PADDING_PX, y: PADDING_PX, ..source.size().rect() }.intersection(rect);
        let unpadded = Rect { x: known.x - PADDING_PX, y: known.y - PADDING_PX, ..known };
        let (values, mut saturated) = (&mut self.values[..rect.area()], Vec::new());
        if known == rect {
            source.fill(unpadded, values, &mut saturated)?;
        } else {
            // The rows are read one after another, and then moved to their places, last first.
            if known.area() > 0 {
                source.fill(unpadded, &mut values[..known.area()], &mut saturated)?;
            }
            let mut end = values.len();
            for y in known.rows().rev().filter(|_| known.width > 0) {
                let (from, to) = (known.index(known.x, y), rect.index(known.x, y));
                values.copy_within(from..from + known.width, to);
                values[to + known.width..end].fill(f32::NAN);
                end = to;
            }
            values[..end].fill(f32::NAN);
        }
        let moved = |i: u32| {
            rect.index(known.x + i as usize % known.width, known.y + i as usize / known.width)
        };
        Ok(saturated.into_iter().map(moved).collect())
    }

    /// Notes missing pixels and rays in `defects`, and their neighbours' value in `repairs`.
    fn find_defects(&mut self, rays: Rays) {
        let (width, values) = (self.rect.width, &self.values[..self.rect.area()]);
        let floor = match rays {
            Rays::Ignore => f32::INFINITY,
            Rays::Confine(test) | Rays::Mask(test) => test.floor(),
        };
        let examine = |index: usize| -> Option<(f32, f32)> {
            let at = |index: usize| values.get(index).copied().unwrap_or(f32::NAN);
            let pair = |step: usize| [at(index.wrapping_sub(step)), at(index + step)];
            let [row, column] = [1, width].map(pair);
            match (values[index], rays) {
                (value, _) if value.is_nan() => {
                    let nearest = mean(&[row, column]);
                    let steps = [1, width - 1, width, width + 1];
                    let further = || mean(&steps.map(|step| pair(REPAIR_RADIUS_PX * step)));
                    // Deep in a gap, use 0, which is the level of the subtracted sky.
                    Some((nearest.or_else(further).unwrap_or(0.0), f32::NAN))
                }
                (value, Rays::Confine(test)) => {
                    test.under_ray(value, row, column).map(|v| (v, value - v))
                }
                (value, Rays::Mask(test)) => {
                    test.under_ray(value, row, column).map(|v| (v, f32::NAN))
                }
                (_, Rays::Ignore) => None,
            }
        };
        let mut note = |index: usize| {
            if let Some((repaired, defect)) = examine(index) {
                self.repairs.push((index, repaired));
                self.defects[index] = defect;
            }
        };
        // The runs that have a row on either side.
        let inner = width..values.len() - width - LANES;
        dispatch!(level(), simd => {
            for first in inner.clone().step_by(LANES) {
                let around = &values[first - width..first + width + LANES];
                let value = f32x16::from_slice(simd, &around[width..][..LANES]);
                if value.simd_le(floor).all_true() {
                    continue;
                }
                if value.is_nan().all_true() && is_deep(simd, values, width, first) {
                    self.deep_runs.push(first);
                    continue;
                }
                let row = f32x16::from_slice(simd, &around[width - 1..][..LANES])
                    + f32x16::from_slice(simd, &around[width + 1..][..LANES]);
                let column = f32x16::from_slice(simd, &around[..LANES])
                    + f32x16::from_slice(simd, &around[2 * width..]);
                // Fast rejection: a pixel is no ray if its neighbours' mean is at least half its
                // value along both the row and the column.
                let is_soft = row.simd_ge(value) & column.simd_ge(value);
                let notable = (!(value.simd_le(floor) | is_soft)).to_bitmask() as u16;
                set_lanes(notable).for_each(|lane| note(first + lane));
            }
        });
        let done = width + inner.len().next_multiple_of(LANES);
        (0..width).chain(done..values.len()).for_each(note);
    }
}

/// Whether the run from index `first` lies in one row, with no data within a repair's reach of it.
#[inline(always)]
fn is_deep<S: Simd>(simd: S, values: &[f32], width: usize, first: usize) -> bool {
    const REACH: usize = REPAIR_RADIUS_PX;
    let (x, y) = (first % width, first / width);
    let is_inside = (REACH..width.saturating_sub(LANES + REACH)).contains(&x)
        && (REACH..values.len() / width - REACH).contains(&y);
    if !is_inside {
        return false;
    }
    let mut missing = mask32x16::splat(simd, true);
    for row in y - REACH..y + REACH + 1 {
        for first in [row * width + x - REACH, row * width + x + REACH] {
            missing &= f32x16::from_slice(simd, &values[first..][..LANES]).is_nan();
        }
    }
    missing.all_true()
}

/// The mean of those in the `pairs` that have data.
#[inline(always)]
fn mean(pairs: &[[f32; 2]]) -> Option<f32> {
    let known = pairs.as_flattened().iter().filter(|value| !value.is_nan());
    let (sum, count) = known.fold((0.0, 0.0f32), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}
