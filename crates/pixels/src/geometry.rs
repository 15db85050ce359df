//! Sizes and rectangles on a pixel grid.

use std::fmt;
use std::ops::Range;

/// The extent of an image, in pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Size {
    /// Columns (NAXIS1).
    pub width: usize,
    /// Rows (NAXIS2).
    pub height: usize,
}

impl Size {
    /// A size of `width` columns and `height` rows.
    pub const fn new(width: usize, height: usize) -> Self {
        Self { width, height }
    }

    /// The number of pixels.
    pub const fn area(self) -> usize {
        self.width * self.height
    }

    /// Whether `[x, y]` falls on one of the pixels.
    pub fn holds(self, [x, y]: [f64; 2]) -> bool {
        let within = |at: f64, length: usize| (0.0..length as f64).contains(&(at + 0.5));
        within(x, self.width) && within(y, self.height)
    }

    /// The rectangle that covers the whole image.
    pub const fn rect(self) -> Rect {
        Rect::new(0, 0, self.width, self.height)
    }

    /// The pixels within `reach` of `[x, y]` along both axes, as far as the image goes.
    #[inline]
    pub fn around(self, [x, y]: [f64; 2], reach: f64) -> Rect {
        let span = |centre: f64| {
            let first = (centre - reach).ceil().max(0.0) as usize;
            (first, ((centre + reach + 1.0) as usize).saturating_sub(first))
        };
        let ((x, width), (y, height)) = (span(x), span(y));
        Rect::new(x, y, width, height).intersection(self.rect())
    }

    /// The row-major indices of `count` pixels. Steps of the golden ratio spread them evenly,
    /// whatever the width.
    pub fn scattered(self, count: usize) -> impl Iterator<Item = usize> {
        const GOLDEN_STEP: f64 = 0.618_033_988_749_895;
        (1..=count).map(move |k| ((k as f64 * GOLDEN_STEP).fract() * self.area() as f64) as usize)
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// A rectangle of pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rect {
    /// First column.
    pub x: usize,
    /// First row.
    pub y: usize,
    /// Columns.
    pub width: usize,
    /// Rows.
    pub height: usize,
}

impl Rect {
    /// The rectangle whose first pixel is (`x`, `y`).
    pub const fn new(x: usize, y: usize, width: usize, height: usize) -> Self {
        Self { x, y, width, height }
    }

    /// The extent, without the position.
    pub const fn size(self) -> Size {
        Size::new(self.width, self.height)
    }

    /// The number of pixels.
    pub const fn area(self) -> usize {
        self.width * self.height
    }

    /// The columns covered.
    pub const fn columns(self) -> Range<usize> {
        self.x..self.x + self.width
    }

    /// The rows covered.
    pub const fn rows(self) -> Range<usize> {
        self.y..self.y + self.height
    }

    /// Whether it covers pixel (`x`, `y`).
    #[inline]
    pub fn contains(self, x: usize, y: usize) -> bool {
        self.columns().contains(&x) && self.rows().contains(&y)
    }

    /// The column and the row of each pixel, row by row.
    pub fn pixels(self) -> impl Iterator<Item = (usize, usize)> {
        self.rows().flat_map(move |y| self.columns().map(move |x| (x, y)))
    }

    /// The middle, as (x, y).
    #[inline]
    pub fn centre(self) -> [f64; 2] {
        let middle = |first: usize, length: usize| first as f64 + (length as f64 - 1.0) / 2.0;
        [middle(self.x, self.width), middle(self.y, self.height)]
    }

    /// Where image pixel (`x`, `y`) lies in a buffer that holds this rectangle.
    #[inline]
    pub const fn index(self, x: usize, y: usize) -> usize {
        (y - self.y) * self.width + (x - self.x)
    }

    /// The pixels in both rectangles, which may be none.
    pub fn intersection(self, other: Rect) -> Rect {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let right = self.columns().end.min(other.columns().end);
        let top = self.rows().end.min(other.rows().end);
        Rect::new(x, y, right.saturating_sub(x), top.saturating_sub(y))
    }

    /// The smallest rectangle that holds both.
    pub fn union(self, other: Rect) -> Rect {
        let (x, y) = (self.x.min(other.x), self.y.min(other.y));
        let right = self.columns().end.max(other.columns().end);
        Rect::new(x, y, right - x, self.rows().end.max(other.rows().end) - y)
    }

    /// This rectangle with `margin` more pixels on each side, as far as `image` reaches.
    pub fn grown(self, margin: usize, image: Size) -> Rect {
        let (x, y) = (self.x.saturating_sub(margin), self.y.saturating_sub(margin));
        let (right, top) = (self.columns().end + margin, self.rows().end + margin);
        Rect::new(x, y, right - x, top - y).intersection(image.rect())
    }

    /// The pieces into which a grid of `cell`s, fixed at the image's origin, cuts this rectangle.
    pub fn split(self, cell: Size) -> impl Iterator<Item = Rect> {
        let rows = self.y / cell.height..self.rows().end.div_ceil(cell.height);
        let columns = self.x / cell.width..self.columns().end.div_ceil(cell.width);
        rows.flat_map(move |row| columns.clone().map(move |column| (column, row)))
            .map(move |(i, j)| Rect::new(i * cell.width, j * cell.height, cell.width, cell.height))
            .map(move |whole| whole.intersection(self))
            .filter(|piece| piece.area() > 0)
    }

    /// The same for cells of so many `rows`, and of any width.
    pub fn bands(self, rows: usize) -> impl Iterator<Item = Rect> {
        self.split(Size::new(self.columns().end.max(1), rows))
    }
}
