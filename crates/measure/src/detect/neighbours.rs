//! Finds the objects near a point.

use super::planes::{Object, squared_norm};

/// The objects in strips of rows, each sorted by column.
pub(super) struct Neighbours {
    strip_height: f64,
    strips: Vec<Vec<([f64; 2], usize)>>,
}

impl Neighbours {
    /// Searches are quickest for distances of about `typical` pixels.
    pub fn of(objects: &[Object], typical: f64) -> Self {
        let mut strips = Vec::new();
        for (index, object) in objects.iter().enumerate() {
            let strip = (object.centre[1] / typical) as usize;
            strips.resize(strips.len().max(strip + 1), Vec::new());
            strips[strip].push((object.centre, index));
        }
        strips.iter_mut().for_each(|strip| strip.sort_by(|a, b| a.0[0].total_cmp(&b.0[0])));
        Self { strip_height: typical, strips }
    }

    /// The index of each object within `radius` of `[x, y]`.
    pub fn within(&self, [x, y]: [f64; 2], radius: f64) -> impl Iterator<Item = usize> {
        let [first, last] = [y - radius, y + radius].map(|y| (y / self.strip_height) as usize);
        (self.strips.iter().take(last + 1).skip(first))
            .flat_map(move |strip| {
                let left = strip.partition_point(|(centre, _)| centre[0] < x - radius);
                strip[left..].iter().take_while(move |(centre, _)| centre[0] <= x + radius)
            })
            .filter(move |(centre, _)| {
                squared_norm([centre[0] - x, centre[1] - y]) <= radius * radius
            })
            .map(|&(_, index)| index)
    }
}
