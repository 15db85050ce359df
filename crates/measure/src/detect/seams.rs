//! Gives each source near the seam of two tiles to one of them.
//!
//! Both fit it, to slightly different places. If each kept what lies in its core, a source on the
//! seam could be kept twice, or not at all.

use pixels::NeighbourIndex;

use super::source::Source;

/// Two tiles agree on a source's place within this many pixels.
const DOUBT_PX: f64 = 1.5;

/// The sources of one tile that lie near its seams.
#[derive(Default)]
pub(super) struct Rim {
    /// Those that another tile may have too.
    doubtful: Vec<Source>,
    /// The places of those a little further in, which it has kept.
    kept: Vec<[f64; 2]>,
}

impl Rim {
    /// Whether a source at this `depth` in the core needs to be measured at all.
    pub fn concerns(depth: f64) -> bool {
        depth > -DOUBT_PX
    }

    /// Returns the `source` if it is surely the tile's own, and otherwise holds it back.
    pub fn sift(&mut self, source: Source, depth: f64) -> Option<Source> {
        if depth < DOUBT_PX {
            self.doubtful.push(source);
            return None;
        }
        self.kept.extend((depth < 3.0 * DOUBT_PX).then_some(place(&source)));
        Some(source)
    }
}

/// Each doubtful source that no other tile has kept, and that no earlier one has in doubt.
pub(super) fn settle(rims: Vec<Rim>) -> Vec<Source> {
    let mut all = Vec::new();
    for (tile, rim) in rims.iter().enumerate() {
        all.extend(rim.kept.iter().map(|&place| (place, tile, true)));
        all.extend(rim.doubtful.iter().map(|source| (place(source), tile, false)));
    }
    let index = NeighbourIndex::new(all.iter().map(|own| own.0));
    let mut settled = Vec::new();
    for (tile, rim) in rims.into_iter().enumerate() {
        settled.extend(rim.doubtful.into_iter().filter(|source| {
            let mut is_taken = false;
            index.within(place(source), DOUBT_PX, |other, _| {
                let (_, owner, is_kept) = all[other];
                is_taken |= owner < tile || owner != tile && is_kept;
            });
            !is_taken
        }));
    }
    settled
}

fn place(source: &Source) -> [f64; 2] {
    [source.x.value, source.y.value]
}
