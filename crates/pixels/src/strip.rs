//! A rectangle at any angle, such as a satellite's trail covers.

use std::ops::Range;

/// The points within `half_width` of the straight line between two `ends`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Strip {
    /// They must differ.
    pub ends: [[f64; 2]; 2],
    /// Half of its width.
    pub half_width: f64,
}

impl Strip {
    /// The distance between its ends.
    pub fn length(&self) -> f64 {
        let [a, b] = self.ends;
        ((b[0] - a[0]).powi(2) + (b[1] - a[1]).powi(2)).sqrt()
    }

    /// The point that lies `along` the line from its first end, and `across` it to the left.
    pub fn at(&self, [along, across]: [f64; 2]) -> [f64; 2] {
        let ([x, y], [dx, dy]) = (self.ends[0], self.direction());
        [x + along * dx - across * dy, y + along * dy + across * dx]
    }

    /// The inverse of [`Self::at`], as a function of the point.
    pub fn coordinates(&self) -> impl Fn([f64; 2]) -> [f64; 2] + use<> {
        let ([x0, y0], [dx, dy]) = (self.ends[0], self.direction());
        move |[x, y]| [(x - x0) * dx + (y - y0) * dy, (y - y0) * dx - (x - x0) * dy]
    }

    /// The pixels of row `y` whose centres it holds.
    pub fn columns(&self, y: usize) -> Range<usize> {
        let ([along, across], [dx, dy]) = (self.coordinates()([0.0, y as f64]), self.direction());
        // Each coordinate is linear in x. One that is constant gives infinite bounds.
        let between = |start: f64, slope: f64, limits: [f64; 2]| {
            let [a, b] = limits.map(|limit| (limit - start) / slope);
            [a.min(b), a.max(b)]
        };
        let [a, b] = between(along, dx, [0.0, self.length()]);
        let [c, d] = between(across, -dy, [-self.half_width, self.half_width]);
        a.max(c).ceil() as usize..(b.min(d).floor() + 1.0) as usize
    }

    fn direction(&self) -> [f64; 2] {
        let ([a, b], length) = (self.ends, self.length());
        [(b[0] - a[0]) / length, (b[1] - a[1]) / length]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_row_holds_the_pixels_near_the_line_at_any_angle() {
        for end in [[50.3, 20.2], [20.1, 45.6], [3.7, 20.2], [41.9, 2.4], [20.1, 3.3], [2.2, 48.1]]
        {
            let strip = Strip { ends: [[20.1, 20.2], end], half_width: 2.6 };
            let [dx, dy] = [end[0] - 20.1, end[1] - 20.2];
            for (x, y) in (0..60).flat_map(|y| (0..60).map(move |x| (x, y))) {
                let [px, py] = [x as f64 - 20.1, y as f64 - 20.2];
                let share = (px * dx + py * dy) / (dx * dx + dy * dy);
                let is_near = (px - share * dx).hypot(py - share * dy) <= 2.6;
                let is_inside = (0.0..=1.0).contains(&share) && is_near;
                assert_eq!(strip.columns(y).contains(&x), is_inside, "{end:?} at {x}, {y}");
            }
        }
    }
}
