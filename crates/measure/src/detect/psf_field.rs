//! The PSF from place to place in a tile: any map that was given, corrected by the stars.

use pixels::{Mesh, Rect, Size, stats};

use super::local_psf::{Departure, SPREAD, WIDTH};
use super::planes::distance;
use super::psf_map::PsfMap;
use super::star_shape::StarShape;
use crate::surface::{Polynomial, Reading, Surface};

/// The corrections are kept at nodes this far apart, in pixels.
const NODE_SPACING_PX: usize = 24;
/// The highest degree of the polynomial for each term of the departure.
const DEGREES: [usize; 4] = [5, 3, 3, 3];
/// A source whose ln width passes the PSF's by more than this is a galaxy or a blend.
const MAX_EXCESS_WIDTH: f64 = 0.2;
/// Stars agree in ln width within this, and twice their errors.
const AGREEMENT: f64 = 0.06;
/// The typical width is the median of so many of the brightest, among which galaxies are rare.
const TYPICAL_STARS: usize = 80;
/// Stars that give their ln width this well can show a step, as at the seam of a mosaic; and a
/// smaller step than this is left to the polynomial.
const MAX_ERROR_FOR_STEPS: f64 = 0.02;
const MIN_STEP: f64 = 0.02;

#[derive(Clone)]
pub(super) struct PsfField<'a> {
    map: Option<&'a PsfMap>,
    /// Where the tile lies on the map.
    window: Rect,
    corrections: [Mesh; 4],
    width_errors: Mesh,
}

impl<'a> PsfField<'a> {
    pub fn uncorrected(map: Option<&'a PsfMap>, window: Rect) -> Self {
        let zero = Mesh::constant(window.size(), 0.0);
        Self { map, window, corrections: [(); 4].map(|()| zero.clone()), width_errors: zero }
    }

    pub fn at(&self, place: [f64; 2]) -> Departure {
        let mapped = self.mapped(place);
        std::array::from_fn(|k| mapped[k] + f64::from(self.corrections[k].at(place)))
    }

    /// The rms by which the ln width of a star at `place` may differ from the field's.
    pub fn width_error(&self, place: [f64; 2]) -> f64 {
        let of_map = self.map.map_or(0.0, |map| map.error_at(self.on_map(place)));
        of_map.hypot(self.width_errors.within(place).into())
    }

    /// The ln of the width over the tile.
    pub fn widths(&self) -> Mesh {
        self.mesh(|place| self.at(place)[WIDTH])
    }

    /// The same field without the mean of its corrections at these `places`.
    pub fn centred_on(&self, places: &[[f64; 2]]) -> Self {
        let corrections = self.corrections.each_ref().map(|mesh| {
            let sum: f32 = places.iter().map(|&place| mesh.at(place)).sum();
            mesh.map(|_, own| own - sum / places.len().max(1) as f32)
        });
        Self { corrections, ..self.clone() }
    }

    /// The field that the stars among `sources` show, and their indices. They come brightest first.
    ///
    /// A star is a source that agrees with the field, so each round reaches further into the parts
    /// that differ from the rest.
    pub fn fitted(&self, sources: &[StarShape]) -> (Self, Vec<usize>) {
        const ROUNDS: usize = 4;
        let (mut field, mut stars) = (self.clone(), Vec::new());
        for round in 0..ROUNDS {
            let excesses = Vec::from_iter(sources.iter().map(|own| field.excess_width(own)));
            let narrow =
                || excesses.iter().enumerate().filter(|own| own.1.value < MAX_EXCESS_WIDTH);
            let brightest = narrow().take(TYPICAL_STARS).map(|(_, own)| own.value);
            let typical = stats::median(&mut Vec::from_iter(brightest)).unwrap_or_default();
            let typical = narrower_pile(&excesses, typical).unwrap_or(typical);
            let agree = narrow()
                .filter(|(_, own)| (own.value - typical).abs() < AGREEMENT + 2.0 * own.error);
            let chosen = Vec::from_iter(agree.map(|(index, _)| index));
            if round > 0 && chosen == stars {
                break;
            }
            stars = chosen;
            field = self.through(&Vec::from_iter(stars.iter().map(|&index| &sources[index])));
        }
        (field.with_steps(sources), stars)
    }

    /// The map with a polynomial correction through these `stars`.
    fn through(&self, stars: &[&StarShape]) -> Self {
        let fit = |term: usize, reading: &dyn Fn(&StarShape) -> Reading| {
            let unmapped =
                |own: Reading| Reading { value: own.value - self.mapped(own.place)[term], ..own };
            let readings = Vec::from_iter(stars.iter().map(|star| unmapped(reading(star))));
            Polynomial::fit(&readings, self.window.size(), DEGREES[term], |place| {
                self.mapped(place)[WIDTH]
            })
        };
        let [first, second, spread] =
            [1, 2, SPREAD].map(|term| fit(term, &|star| star.reading(term)));
        // Width and spread trade against each other, so the widths are read at the fitted spread.
        let spread_at = |place| self.mapped(place)[SPREAD] + spread.at(place);
        let width = fit(WIDTH, &|star| star.width_if(spread_at(star.place)));
        Self {
            corrections: [&width, &first, &second, &spread]
                .map(|own| self.mesh(|place| own.at(place))),
            width_errors: self.mesh(|place| width.error_at(place).hypot(width.scatter)),
            ..*self
        }
    }

    /// With a local surface through the widths of `sources`, if no polynomial has followed them.
    fn with_steps(mut self, sources: &[StarShape]) -> Self {
        let (size, excesses) =
            (self.window.size(), sources.iter().map(|own| self.excess_width(own)));
        let serves =
            |own: &Reading| own.value.abs() < MAX_EXCESS_WIDTH && own.error < MAX_ERROR_FOR_STEPS;
        let readings = Vec::from_iter(excesses.filter(serves));
        let nodes = size.width.max(size.height).div_ceil(NODE_SPACING_PX);
        let surface =
            Surface::if_varying(&readings, size, nodes).filter(|own| own.range > MIN_STEP);
        if let Some(Surface { values, misfits, scatter, .. }) = surface {
            self.corrections[WIDTH] =
                self.corrections[WIDTH].map(|place, own| own + values.within(place));
            self.width_errors = self.mesh(|place| scatter.hypot(misfits.within(place).into()));
        }
        self
    }

    /// The ln width of a `source`, less the field's.
    fn excess_width(&self, source: &StarShape) -> Reading {
        let own = self.at(source.place);
        let reading = source.width_if(own[SPREAD]);
        Reading { value: reading.value - own[WIDTH], ..reading }
    }

    fn mesh(&self, value: impl Fn([f64; 2]) -> f64) -> Mesh {
        let cells =
            [self.window.width, self.window.height].map(|side| side.div_ceil(NODE_SPACING_PX));
        let nodes = Mesh::from_cells(self.window.size(), Size::new(cells[0], cells[1]), |_| 0.0);
        nodes.map(|place, _| value(place) as f32)
    }

    fn mapped(&self, place: [f64; 2]) -> Departure {
        self.map.map_or([0.0; 4], |map| map.at(self.on_map(place)))
    }

    fn on_map(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [x + self.window.x as f64, y + self.window.y as f64]
    }
}

/// The ln width of the stars, if galaxies outnumber them and so have set the `typical` one.
///
/// They are a tight pile among the `widths`, with few sources to either side. Unlike the stars of a
/// sharp corner, they lie scattered among the rest.
fn narrower_pile(widths: &[Reading], typical: f64) -> Option<f64> {
    const HALF_WIDTH: f64 = 0.02;
    const MIN_STARS: usize = 8;
    /// A narrower source is a defect.
    const MAX_SHORTFALL: f64 = 0.6;
    let within =
        |middle: f64, half: f64| widths.iter().filter(move |own| (own.value - middle).abs() < half);
    let is_narrower = |own: &f64| (AGREEMENT..MAX_SHORTFALL).contains(&(typical - own));
    let is_pile = |&middle: &f64| {
        let [pile, around] = [1.0, 3.0].map(|by| within(middle, by * HALF_WIDTH).count());
        pile >= MIN_STARS && 3 * pile > 2 * around
    };
    let middle = widths
        .iter()
        .map(|own| own.value)
        .filter(is_narrower)
        .filter(is_pile)
        .min_by(f64::total_cmp)?;
    let has_wider_neighbour = |star: &&Reading| {
        let others = widths.iter().filter(|own| own.place != star.place);
        let nearest = others
            .min_by(|a, b| distance(a.place, star.place).total_cmp(&distance(b.place, star.place)));
        nearest.is_some_and(|own| own.value > middle + AGREEMENT)
    };
    let pile = || within(middle, 2.0 * HALF_WIDTH);
    let is_scattered = 2 * pile().filter(has_wider_neighbour).count() > pile().count();
    stats::median(&mut Vec::from_iter(pile().map(|own| own.value))).filter(|_| is_scattered)
}
