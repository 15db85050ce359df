//! Sources at the same pixel in both frames: hot pixels, or the stars of frames in register.

use statrs::distribution::{Binomial, DiscreteCDF};

use super::field::Field;
use super::matcher::{Matcher, Pair};
use super::star::Star;

/// How far from a pixel's centre a hot pixel's centroid may lie, along each axis. Only (2 · 0.2)² =
/// 16% of stars lie so close.
const MAX_HOT_PIXEL_OFFSET_PX: f64 = 0.2;
/// Sources with position errors up to this are also tested on their own, since they weigh most in a
/// fit.
const MAX_PRECISE_ERROR_PX: f64 = 0.05;

/// The sources that lie at the same place in both fields.
pub(super) struct StationarySources {
    /// Those known to be hot pixels.
    pub hot: Vec<Pair>,
    /// The rest, which may be stars or hot pixels.
    pub others: Vec<Pair>,
    /// Whether more of them lie on pixel centres than stars would.
    pub crowd_pixel_centres: bool,
}

impl StationarySources {
    pub fn of(Matcher { reference, frame, .. }: Matcher<'_>) -> Self {
        let (mut centred, mut others) = (Vec::new(), Vec::new());
        let (mut offsets, mut precise) = (Vec::new(), Vec::new());
        for (rank, star) in reference.stars.iter().enumerate() {
            let Some((partner, squared)) = frame.neighbour_index.nearest(star.position(), 1.0)
            else {
                continue;
            };
            let twin = &frame.stars[partner];
            let pair = Pair { reference: rank, frame: partner };
            let is_centred =
                |star: &Star| off_centre(star) <= MAX_HOT_PIXEL_OFFSET_PX + star.error.min(0.1);
            // Both lie on the centre of one pixel: they are under 0.5 px apart.
            if is_centred(star) && is_centred(twin) && squared < 0.25 {
                centred.push(pair);
            } else if squared.sqrt() <= tolerance(star, twin) {
                others.push(pair);
            } else {
                continue;
            }
            let offset = off_centre(star).max(off_centre(twin));
            offsets.push(offset);
            precise.extend((star.error.max(twin.error) <= MAX_PRECISE_ERROR_PX).then_some(offset));
        }
        let crowd_pixel_centres =
            [MAX_HOT_PIXEL_OFFSET_PX / 2.0, MAX_HOT_PIXEL_OFFSET_PX].into_iter().any(|limit| {
                has_centred_excess(&offsets, limit) || has_centred_excess(&precise, limit)
            });
        // Synthetic frames often have all their stars on pixel centres.
        if !crowd_pixel_centres
            || !(has_stars_between_pixels(reference) || has_stars_between_pixels(frame))
        {
            others.append(&mut centred);
        }
        Self { hot: centred, others, crowd_pixel_centres }
    }

    pub fn all(&self) -> Vec<Pair> {
        [self.hot.as_slice(), &self.others].concat()
    }
}

/// How far apart, in pixels, two measurements of a source that has not moved may be: 0.1 px plus
/// 3σ, up to one pixel.
pub(super) fn tolerance(a: &Star, b: &Star) -> f64 {
    (0.1 + 3.0 * a.error.hypot(b.error)).min(1.0)
}

/// The distance from the nearest pixel centre, in pixels, along the axis where it is greater.
fn off_centre(star: &Star) -> f64 {
    (star.x - star.x.round()).abs().max((star.y - star.y.round()).abs())
}

/// One-sided binomial test: whether more of these `offsets` from a pixel's centre are within
/// `limit` than the fraction (2 · limit)² expected of stars.
fn has_centred_excess(offsets: &[f64], limit: f64) -> bool {
    /// The probability that one such test takes stars for hot pixels. Up to four are made.
    const BINOMIAL_P_VALUE: f64 = 0.002;
    let centred = offsets.iter().filter(|&&offset| offset <= limit).count() as u64;
    let stars = Binomial::new((2.0 * limit).powi(2), offsets.len() as u64);
    centred > 0 && stars.is_ok_and(|stars| stars.sf(centred - 1) < BINOMIAL_P_VALUE)
}

/// Whether at least three sources lie too far from a pixel centre, and by over 4σ, to be hot
/// pixels.
fn has_stars_between_pixels(field: &Field) -> bool {
    let is_between =
        |star: &&Star| off_centre(star) > MAX_HOT_PIXEL_OFFSET_PX.max(4.0 * star.error);
    field.stars.iter().filter(is_between).count() >= 3
}
