//! The latest rows of every frame, over one column of tiles.

use std::ops::Range;

use pixels::{Buffer, Rect, Size, SourceError};

use crate::blocks::{BLOCK, Blocks};
use crate::frame::{BlockNoise, Frame};
use crate::lanes::{LANES, Lanes, Span};
use crate::weights::{Ramp, Weights};

/// A frame's noise over one block. Variances are divided by the square of [`SampleRing::unit`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Noise {
    /// The sky variance of one pixel.
    pub variance: f32,
    /// The variance of white noise that would give sums over many pixels the same scatter.
    pub wide_variance: f32,
    /// The photon variance that one unit of signal adds to a pixel.
    pub photon: f32,
}

/// A ring buffer of input rows. A *sample* is one frame's value at one pixel of the output grid.
pub(crate) struct SampleRing {
    /// The region that is read, row by row from its first.
    pub rect: Rect,
    /// A typical sky rms. Variances are kept in its square, which keeps them within the range
    /// of an f32 whatever the frames' units are.
    pub unit: f32,
    pub frames: usize,
    /// The noise, by block and frame.
    pub noise: Blocks<Noise>,
    /// The weights likewise, if they vary.
    pub ramps: Option<Blocks<Ramp>>,
    /// For each frame, a ring of `rows` rows.
    samples: Buffer,
    /// One frame's new rows, on their way into its ring.
    unwrapped: Vec<f32>,
    rows: usize,
    /// Samples from one frame's ring to the next.
    stride: usize,
    /// The first row that has not been read.
    next: usize,
    /// The row, column and frame of each saturated sample, in that order.
    saturated: Vec<[u32; 3]>,
}

impl SampleRing {
    pub fn new(weights: &Weights, unit: f32) -> Self {
        let frames = weights.typical.len();
        let (rect, samples, unwrapped, saturated) = Default::default();
        let (noise, ramps) = (Blocks::new(frames), weights.are_local.then(|| Blocks::new(frames)));
        Self {
            rect,
            unit,
            frames,
            noise,
            ramps,
            samples,
            unwrapped,
            rows: 0,
            stride: 0,
            next: 0,
            saturated,
        }
    }

    /// Starts at the first row of `rect`, with room for `rows` of its rows at a time.
    pub fn start(&mut self, rect: Rect, rows: usize) {
        (self.rect, self.rows, self.next) = (rect, rows.min(rect.height), rect.y);
        // The padding lets the last span be read whole. It is an odd number of runs, so that the
        // same pixel of different frames falls in different cache sets.
        self.stride = (self.rows * rect.width).next_multiple_of(2 * LANES) + 17 * LANES;
        self.samples.reset(self.frames * self.stride);
        self.noise.cover(rect, self.rows);
        self.ramps.iter_mut().for_each(|ramps| ramps.cover(rect, self.rows));
        self.saturated.clear();
    }

    /// Reads on to row `end`, or to the last, and returns the rows that are new.
    pub fn read_to(
        &mut self,
        frames: &[&Frame<'_>],
        weights: &Weights,
        end: usize,
    ) -> Result<Range<usize>, SourceError> {
        let fresh = self.next..end.clamp(self.next, self.rect.rows().end);
        if fresh.is_empty() {
            return Ok(fresh);
        }
        self.next = fresh.end;
        self.saturated.retain(|&[y, ..]| y as usize + self.rows >= fresh.end);
        let rect = Rect { y: fresh.start, height: fresh.len(), ..self.rect };
        let mut saturated = Vec::new();
        for (number, frame) in frames.iter().enumerate() {
            let mut fill = |piece: Rect, tile: &mut [f32]| {
                frame.source.fill(piece, tile, &mut saturated)?;
                let [x, y, width] = [piece.x, piece.y, piece.width].map(|length| length as u32);
                let place = |index| [y + index / width, x + index % width, number as u32];
                self.saturated.extend(saturated.drain(..).map(place));
                Ok::<_, SourceError>(())
            };
            // Where the ring wraps, a turned frame is still read in one piece, and then copied.
            let is_copied = frame.is_turned && rect.bands(self.rows).count() > 1;
            if is_copied {
                self.unwrapped.resize(rect.area(), 0.0);
                fill(rect, &mut self.unwrapped)?;
            }
            for piece in rect.bands(self.rows) {
                let first = number * self.stride + piece.y % self.rows * rect.width;
                let tile = &mut self.samples[first..][..piece.area()];
                match is_copied {
                    true => tile.copy_from_slice(
                        &self.unwrapped[rect.index(piece.x, piece.y)..][..piece.area()],
                    ),
                    false => fill(piece, tile)?,
                }
            }
        }
        self.saturated.sort();
        for y in fresh.clone() {
            self.enter_noise(frames, y);
            if let Some(ramps) = &mut self.ramps {
                let (first, blocks) =
                    ([rect.x, y - y % BLOCK.height], rect.width.div_ceil(BLOCK.width));
                ramps.enter(
                    y,
                    std::iter::once_with(|| weights.ramps(frames, first, blocks)).flatten(),
                );
            }
        }
        Ok(fresh)
    }

    /// Splits `rows` into pairs that start on even rows, as the 2x2 bins need.
    pub fn pairs(&self, rows: Range<usize>) -> impl Iterator<Item = Rect> {
        Rect { y: rows.start, height: rows.len(), ..self.rect }.bands(2)
    }

    fn enter_noise(&mut self, frames: &[&Frame<'_>], y: usize) {
        let unit = f64::from(self.unit);
        let block = |x| Rect { x, y: y - y % BLOCK.height, ..BLOCK.rect() };
        let blocks = self.rect.columns().step_by(BLOCK.width).map(block);
        let all = std::iter::once_with(|| noise_over(blocks, frames)).flatten();
        let scaled = all.map(|noise| Noise {
            variance: (noise.pixel / unit).powi(2) as f32,
            wide_variance: (noise.wide / unit).powi(2) as f32,
            photon: (noise.photon / (unit * unit)) as f32,
        });
        self.noise.enter(y, scaled);
    }

    #[inline(always)]
    fn index(&self, frame: usize, x: usize, y: usize) -> usize {
        let row = (y as u32 % self.rows as u32) as usize;
        frame * self.stride + row * self.rect.width + x - self.rect.x
    }

    #[inline(always)]
    pub fn at(&self, frame: usize, x: usize, y: usize) -> f32 {
        self.samples[self.index(frame, x, y)]
    }

    pub fn row(&self, frame: usize, columns: Range<usize>, y: usize) -> &[f32] {
        &self.samples[self.index(frame, columns.start, y)..][..columns.len()]
    }

    /// The run from (`x`, `y`) in each frame. Lanes past the end of the row hold other pixels.
    #[inline(always)]
    pub fn through(&self, x: usize, y: usize) -> impl Iterator<Item = &Lanes> {
        let first = self.index(0, x, y);
        let rings = self.samples.chunks_exact(self.stride);
        rings.map(move |ring| ring[first..].first_chunk().expect("a ring has spare runs"))
    }

    /// For each block along two `rows`, each frame's spans in them.
    #[inline(always)]
    pub fn blocks(
        &self,
        rows: [usize; 2],
    ) -> impl Iterator<Item = impl Iterator<Item = [&Span; 2]>> {
        let [lower, upper] = rows.map(|y| self.index(0, self.rect.x, y));
        let rings = self.samples.chunks_exact(self.stride);
        (0..self.rect.width).step_by(BLOCK.width).map(move |x| {
            rings.clone().map(move |ring| [span(ring, lower + x), span(ring, upper + x)])
        })
    }

    /// The run from (`x`, `y`) in one `frame`.
    #[inline(always)]
    pub fn run(&self, frame: usize, x: usize, y: usize) -> &Lanes {
        &span(&self.samples, self.index(frame, x, y))[0]
    }

    /// The column and row of each pixel in the 3x3 around (`x`, `y`), clipped to `rect`.
    pub fn around(&self, x: usize, y: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let unbounded = Size::new(usize::MAX, usize::MAX);
        Rect::new(x, y, 1, 1).grown(1, unbounded).intersection(self.rect).pixels()
    }

    /// The frame and position of each saturated sample in `rect`.
    pub fn saturated_in(&self, rect: Rect) -> impl Iterator<Item = (usize, usize, usize)> {
        let from = |row: usize| self.saturated.partition_point(|&[y, ..]| (y as usize) < row);
        (self.saturated[from(rect.y)..from(rect.rows().end)].iter())
            .map(|&[y, x, frame]| (frame as usize, x as usize, y as usize))
            .filter(move |&(frame, x, y)| {
                rect.columns().contains(&x) && !self.at(frame, x, y).is_nan()
            })
    }
}

/// The noise of every frame in each of `blocks`. It is collected in a loop apart from the scaling,
/// so that the CPU can overlap the calls.
fn noise_over(blocks: impl Iterator<Item = Rect>, frames: &[&Frame<'_>]) -> Vec<BlockNoise> {
    let blocks = Vec::from_iter(blocks);
    let mut all = Vec::with_capacity(blocks.len() * frames.len());
    for block in &blocks {
        all.extend(frames.iter().map(|frame| (frame.noise)(*block)));
    }
    all
}

#[inline(always)]
fn span(samples: &[f32], first: usize) -> &Span {
    samples[first..].as_chunks().0.first_chunk().expect("a ring has spare runs")
}
