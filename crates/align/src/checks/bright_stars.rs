//! Checks a match by the stars that it leaves without a partner.
//!
//! A match that is wrong, or right over only part of the field, may still pair a few stars well.
//! It cannot pair most of the bright ones.

use pixels::{Size, stats};

use crate::matching::Registration;

/// Fewer expected stars than this cannot refute a match: chance alone may lose half of them.
const MIN_EXPECTED_STARS: usize = 10;
/// The share of the expected stars that must be paired. Saturation and blends take some.
const MIN_PAIRED_SHARE: f64 = 0.5;
/// A star is expected in the other list if it is this many times as bright as the faintest there,
/// where that list is complete.
const MIN_FLUX_OVER_FAINTEST: f64 = 3.0;

/// All the sources of a frame, for [`Registration::pairs_the_bright_stars`].
#[derive(Clone, Debug)]
pub struct StarCensus {
    sources: Vec<Source>,
    size: Size,
}

#[derive(Clone, Copy, Debug)]
struct Source {
    position: [f64; 2],
    flux: f64,
    is_star: bool,
}

impl StarCensus {
    /// Takes each source's position, its flux and whether it is shaped like a star. They are
    /// brightest first, and in the order of the list that was matched.
    pub fn new(sources: impl IntoIterator<Item = ([f64; 2], f64, bool)>, size: Size) -> Self {
        let source = |(position, flux, is_star)| Source { position, flux, is_star };
        Self { sources: sources.into_iter().map(source).collect(), size }
    }

    /// Whether enough of the stars that `other` must show are among the `paired`. `flux_ratio` and
    /// `place` lead from this frame to the other.
    fn finds_partners(
        &self,
        paired: impl Iterator<Item = usize>,
        other: &Self,
        flux_ratio: f64,
        place: impl Fn([f64; 2]) -> Option<[f64; 2]>,
    ) -> bool {
        let mut is_paired = vec![false; self.sources.len()];
        paired.for_each(|index| is_paired[index] = true);
        let faintest = other.sources.last().map_or(0.0, |source| source.flux);
        let least_flux = MIN_FLUX_OVER_FAINTEST * faintest / flux_ratio;
        let is_expected = |source: &Source| {
            source.is_star
                && source.flux > least_flux
                && place(source.position).is_some_and(|at| other.size.holds(at))
        };
        let expected = self.sources.iter().zip(is_paired).filter(|(source, _)| is_expected(source));
        let (count, found) = expected
            .fold((0, 0), |(count, found), (_, paired)| (count + 1, found + u32::from(paired)));
        count < MIN_EXPECTED_STARS || f64::from(found) >= MIN_PAIRED_SHARE * count as f64
    }
}

impl Registration {
    /// Whether the match pairs most of the stars that both frames must show.
    ///
    /// # Panics
    /// If a census is shorter than the list that was matched.
    pub fn pairs_the_bright_stars(&self, reference: &StarCensus, frame: &StarCensus) -> bool {
        let ratios =
            self.pairs.iter().map(|&(a, b)| frame.sources[b].flux / reference.sources[a].flux);
        let ratio = stats::median(&mut Vec::from_iter(ratios)).unwrap_or(1.0);
        let forward = |point| Some(self.transform.apply(point));
        let backward = |point| self.transform.invert_point(point);
        // A mask or a cloud hides stars from one frame, so it is enough that either side is served.
        reference.finds_partners(self.pairs.iter().map(|pair| pair.0), frame, ratio, forward)
            || frame.finds_partners(
                self.pairs.iter().map(|p| p.1),
                reference,
                1.0 / ratio,
                backward,
            )
    }
}
