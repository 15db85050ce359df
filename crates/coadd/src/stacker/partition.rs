//! Cuts the grid into sections, so that a tile holds only the frames that touch it.
//!
//! The cuts follow from the frames' footprints alone. So the result does not depend on the memory
//! or the threads, as it would if each tile chose its own frames.

use std::collections::BTreeSet;

use pixels::{Rect, Size};

use crate::blocks::BLOCK;

/// The margin that a section is charged for, in pixels. The one that is read follows the seeing.
const USUAL_MARGIN: Size = Size::new(BLOCK.width, 12);
/// Costs, in units of one sample that is missing: a sample with data, a pixel of the result, and
/// the setting up of one frame's rejection in one section.
const PRESENT_SAMPLE_COST: usize = 3;
const PIXEL_COST: usize = 4;
const FRAME_COST: usize = 16_384;

/// A rectangle of the grid, and the indices of the frames that touch it, in rising order.
pub(super) struct Part {
    pub rect: Rect,
    pub members: Vec<usize>,
}

/// Halves the grid along the edge of a footprint, again and again, while that saves work.
pub(super) fn of(grid: Size, footprints: &[Rect]) -> Vec<Part> {
    let cost = |part: &Part| part.cost(grid, footprints);
    let whole = Part { rect: grid.rect(), members: (0..footprints.len()).collect() };
    let (mut done, mut open) = (Vec::new(), vec![whole.within(grid.rect(), footprints)]);
    while let Some(part) = open.pop() {
        let halves =
            part.cuts(footprints).map(|rects| rects.map(|own| part.within(own, footprints)));
        let cost_of_both = |[first, second]: &[Part; 2]| cost(first) + cost(second);
        match halves.min_by_key(cost_of_both).filter(|both| cost_of_both(both) < cost(&part)) {
            Some([first, second]) => open.extend([second, first]),
            None => done.push(part),
        }
    }
    done
}

impl Part {
    fn within(&self, rect: Rect, footprints: &[Rect]) -> Self {
        let touches = |&frame: &usize| footprints[frame].intersection(rect).area() > 0;
        Self { rect, members: self.members.iter().copied().filter(touches).collect() }
    }

    /// The two sides of each line between blocks that runs just outside a footprint.
    fn cuts(&self, footprints: &[Rect]) -> impl Iterator<Item = [Rect; 2]> {
        let rect = self.rect;
        let lines = |span: fn(Rect) -> std::ops::Range<usize>, block: usize| {
            let spans = self.members.iter().map(|&frame| span(footprints[frame]));
            let ends =
                spans.flat_map(|own| [own.start / block * block, own.end.next_multiple_of(block)]);
            BTreeSet::from_iter(ends.filter(|&at| at > span(rect).start && at < span(rect).end))
        };
        let upright = lines(Rect::columns, BLOCK.width).into_iter().map(move |x| {
            [Rect { width: x - rect.x, ..rect }, Rect { x, width: rect.columns().end - x, ..rect }]
        });
        let level = lines(Rect::rows, BLOCK.height).into_iter().map(move |y| {
            [Rect { height: y - rect.y, ..rect }, Rect { y, height: rect.rows().end - y, ..rect }]
        });
        upright.chain(level)
    }

    fn cost(&self, grid: Size, footprints: &[Rect]) -> usize {
        let [wide, tall] =
            [USUAL_MARGIN.width, USUAL_MARGIN.height].map(|by| self.rect.grown(by, grid));
        let read = Rect { y: tall.y, height: tall.height, ..wide };
        let of_frame = |&frame: &usize| {
            let present = footprints[frame].intersection(read).area();
            FRAME_COST + read.area() + (PRESENT_SAMPLE_COST - 1) * present
        };
        let pixels = if self.members.is_empty() { 0 } else { PIXEL_COST * read.area() };
        pixels + self.members.iter().map(of_frame).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sections_of_a_mosaic_tile_it_and_hold_few_frames() {
        let panel = |k: usize| Rect::new(k / 3 % 10 * 920, k / 30 * 920, 1024, 1024);
        let (footprints, grid) = (Vec::from_iter((0..300).map(panel)), Size::new(9400, 9304));
        let parts = of(grid, &footprints);
        assert_eq!(parts.iter().map(|part| part.rect.area()).sum::<usize>(), grid.area());
        for Part { rect, members } in &parts {
            let touching = (0..300).filter(|&k| footprints[k].intersection(*rect).area() > 0);
            assert_eq!(*members, Vec::from_iter(touching));
        }
        let samples: usize = parts.iter().map(|part| part.rect.area() * part.members.len()).sum();
        assert!(samples < 2 * 300 * 1024 * 1024, "{samples}");
    }
}
