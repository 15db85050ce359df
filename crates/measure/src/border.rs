//! The constant margins that registration by another program leaves.

use std::ops::Range;

use ndarray::ArrayView2;
use pixels::Rect;

use crate::view::View;

/// The shortest run of equal pixels along an edge that marks a margin. Noise does not make one this
/// long, even at an rms of 0.5 ADU.
const MIN_MARGIN_RUN_PX: usize = 48;

/// The columns of each row that hold real data.
#[derive(Clone, Debug)]
pub struct Border {
    data: Vec<Range<u32>>,
}

impl Border {
    /// Finds the margin of `image`, if it has one around noisy data.
    pub fn find(image: ArrayView2<'_, f32>) -> Option<Self> {
        View::with(image, |image| {
            let fill = fill_value(image)?;
            let data: Vec<_> = (0..image.size.height)
                .map(|y| {
                    let row = image.row(y);
                    let real = |value: &f32| *value != fill && !value.is_nan();
                    let first = row.iter().position(real).unwrap_or(0);
                    first as u32..row.iter().rposition(real).map_or(0, |last| last + 1) as u32
                })
                .collect();
            // In a constant or noiseless image the fill value is the sky, and not a margin. So over
            // a quarter of the adjacent pairs inside must differ; every fourth row is sampled.
            let inside = data.iter().enumerate().step_by(4).flat_map(|(y, span)| {
                image.row(y)[span.start as usize..span.end as usize].windows(2)
            });
            let (pairs, changes) = inside.fold((0, 0), |(n, changes), pair| {
                (n + 1, changes + usize::from(pair[0] != pair[1]))
            });
            let noisy = changes * 4 > pairs && pairs * 40 > image.size.area();
            noisy.then_some(Self { data })
        })
    }

    /// Sets the margin to NaN in `tile`, which holds `rect` of the image.
    pub fn blank(&self, rect: Rect, tile: &mut [f32]) {
        let rows = tile.chunks_exact_mut(rect.width.max(1));
        for (span, row) in self.data[rect.rows()].iter().zip(rows) {
            let column = |x: u32| (x as usize).saturating_sub(rect.x).min(rect.width);
            row[..column(span.start)].fill(f32::NAN);
            row[column(span.end)..].fill(f32::NAN);
        }
    }
}

/// The value of the longest run of equal pixels from a corner along an edge.
fn fill_value(image: View<'_>) -> Option<f32> {
    let (right, top) = (image.size.width as isize - 1, image.size.height as isize - 1);
    let corners = [(0, 0, 1, 1), (right, 0, -1, 1), (0, top, 1, -1), (right, top, -1, -1)];
    let runs = corners.into_iter().flat_map(|(x, y, dx, dy)| {
        let value = image.at(x, y);
        let run = |dx: isize, dy: isize| {
            (0..).take_while(|k| image.at(x + k * dx, y + k * dy) == value).count()
        };
        [(run(dx, 0), value), (run(0, dy), value)]
    });
    runs.max_by_key(|&(run, _)| run)
        .filter(|&(run, _)| run >= MIN_MARGIN_RUN_PX)
        .map(|(_, value)| value)
}
