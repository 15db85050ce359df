//! The part of a frame that one tile is interpolated from, made safe for a kernel with lobes.
//!
//! A missing pixel would spread over 36 others, and a ray would leave a dark ring. Each is taken
//! out of the pixels and kept as a *blemish*, which follows with the narrow kernel. What is taken
//! out is added back, so a star that is mistaken for a ray keeps its flux.

use pixels::simd::vectorised;
use pixels::{RayTest, Rect, SourceError, TileSource};

use super::kernel::LEAD;

/// The frame is seen with this many missing pixels around it, so that coordinates stay positive.
pub(super) const PAD: usize = 8;
/// Side of the blocks for which the window notes whether they hold a blemish.
const BLOCK: usize = 16;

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

/// How a pixel stands to saturation.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Saturation {
    #[default]
    Clear,
    /// The wide kernel from here would take in a saturated pixel, and ring at its sharp edge.
    Near,
    Saturated,
}

#[derive(Default)]
pub(super) struct Window {
    /// In padded coordinates.
    pub rect: Rect,
    pub values: Vec<f32>,
    /// What was taken out of each pixel: the light of a ray, or NaN where there is no data.
    pub blemishes: Vec<f32>,
    pub saturation: Vec<Saturation>,
    /// The pixels at which either of those is set.
    marked: Vec<usize>,
    marked_blocks: Vec<bool>,
    repairs: Vec<f32>,
    inner: Vec<f32>,
}

impl Window {
    pub fn load(
        &mut self,
        source: &dyn TileSource,
        rect: Rect,
        rays: Rays,
    ) -> Result<(), SourceError> {
        for index in self.marked.drain(..) {
            (self.blemishes[index], self.saturation[index]) = (0.0, Saturation::Clear);
        }
        self.rect = rect;
        let length = self.values.len().max(rect.area());
        self.values.resize(length, 0.0);
        self.blemishes.resize(length, 0.0);
        self.saturation.resize(length, Saturation::Clear);

        let saturated = self.read(source)?;
        self.repair(rays);
        saturated.into_iter().for_each(|index| self.mark_saturated(index));
        let across = rect.width.div_ceil(BLOCK);
        self.marked_blocks.clear();
        self.marked_blocks.resize(across * rect.height.div_ceil(BLOCK), false);
        for index in &self.marked {
            self.marked_blocks[index / rect.width / BLOCK * across + index % rect.width / BLOCK] =
                true;
        }
        Ok(())
    }

    fn mark_saturated(&mut self, index: usize) {
        let (x, y, width) = (index % self.rect.width, index / self.rect.width, self.rect.width);
        let span =
            |at: usize, length: usize| at.saturating_sub(LEAD + 1)..(at + LEAD + 1).min(length);
        for near in
            span(y, self.rect.height).flat_map(|y| span(x, width).map(move |x| y * width + x))
        {
            if self.saturation[near] == Saturation::Clear {
                self.saturation[near] = Saturation::Near;
                self.marked.push(near);
            }
        }
        self.saturation[index] = Saturation::Saturated;
    }

    /// Whether `part` of the window may hold a blemish or a saturated pixel.
    pub fn is_marked(&self, part: Rect) -> bool {
        let (x, y) = (part.x - self.rect.x, part.y - self.rect.y);
        let across = self.rect.width.div_ceil(BLOCK);
        let columns = x / BLOCK..(x + part.width).div_ceil(BLOCK);
        (y / BLOCK..(y + part.height).div_ceil(BLOCK))
            .any(|row| self.marked_blocks[row * across..][columns.clone()].contains(&true))
    }

    /// Fills `values`, and returns the indices of the saturated ones.
    fn read(&mut self, source: &dyn TileSource) -> Result<Vec<usize>, SourceError> {
        let rect = self.rect;
        let known = Rect { x: PAD, y: PAD, ..source.size().rect() }.intersection(rect);
        let unpadded = Rect { x: known.x - PAD, y: known.y - PAD, ..known };
        let (values, mut saturated) = (&mut self.values[..rect.area()], Vec::new());
        if known == rect {
            source.fill(unpadded, values, &mut saturated)?;
        } else {
            values.fill(f32::NAN);
            if known.area() > 0 {
                self.inner.resize(known.area(), 0.0);
                source.fill(unpadded, &mut self.inner, &mut saturated)?;
                for (y, row) in known.rows().zip(self.inner.chunks_exact(known.width)) {
                    values[rect.index(known.x, y)..][..known.width].copy_from_slice(row);
                }
            }
        }
        let moved = |i: u32| {
            rect.index(known.x + i as usize % known.width, known.y + i as usize / known.width)
        };
        Ok(saturated.into_iter().map(moved).collect())
    }

    /// Moves missing pixels and rays to `blemishes`, and puts their neighbours' value in their place.
    fn repair(&mut self, rays: Rays) {
        const RUN: usize = 16;
        let (width, values) = (self.rect.width, &self.values[..self.rect.area()]);
        let floor = match rays {
            Rays::Ignore => f32::INFINITY,
            Rays::Confine(test) | Rays::Mask(test) => test.floor(),
        };
        let examine = |index: usize| -> Option<(f32, f32)> {
            let at = |index: usize| values.get(index).copied().unwrap_or(f32::NAN);
            let [row, column] =
                [1, width].map(|step| [at(index.wrapping_sub(step)), at(index + step)]);
            match (values[index], rays) {
                (value, _) if value.is_nan() => Some((between(row, column), f32::NAN)),
                (value, Rays::Confine(test)) => {
                    test.under_ray(value, row, column).map(|v| (v, value - v))
                }
                (value, Rays::Mask(test)) => {
                    test.under_ray(value, row, column).map(|v| (v, f32::NAN))
                }
                (_, Rays::Ignore) => None,
            }
        };
        vectorised(
            #[inline(always)]
            || {
                for (run, first) in values.chunks(RUN).zip((0..).step_by(RUN)) {
                    if run.iter().fold(true, |quiet, &value| quiet & (value <= floor)) {
                        continue;
                    }
                    for index in first..first + run.len() {
                        if let Some((repaired, blemish)) = examine(index) {
                            self.marked.push(index);
                            self.repairs.push(repaired);
                            self.blemishes[index] = blemish;
                        }
                    }
                }
            },
        );
        for (&index, repaired) in self.marked.iter().zip(self.repairs.drain(..)) {
            self.values[index] = repaired;
        }
    }
}

/// The mean of the neighbours that have data; the sky, 0, if none has.
fn between(row: [f32; 2], column: [f32; 2]) -> f32 {
    let known = row.into_iter().chain(column).filter(|value| !value.is_nan());
    let (sum, count) = known.fold((0.0, 0.0f32), |(sum, count), value| (sum + value, count + 1.0));
    sum / count.max(1.0)
}
