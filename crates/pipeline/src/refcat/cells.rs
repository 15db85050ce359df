//! Divides the sky into zones of declination, and each into cells that are about square.

/// A cell of the Galactic bulge then holds a few megabytes of Gaia, and a wide field few cells.
const SIDE_DEG: f64 = 0.5;
const ZONES: u32 = (180.0 / SIDE_DEG) as u32;
const MAX_CELLS_IN_ZONE: u32 = 2 * ZONES;

/// The number of the cell that holds a place. All angles are in degrees.
pub(super) fn of([ra, dec]: [f64; 2]) -> u32 {
    let zone = zone_of(dec);
    numbered(zone, step(zone, ra))
}

/// The cells that a circle may touch, each once.
pub(super) fn within([ra, dec]: [f64; 2], radius: f64) -> impl Iterator<Item = u32> {
    let half_width = match dec.abs() + radius < 90.0 {
        true => (radius.to_radians().sin() / dec.to_radians().cos()).asin().to_degrees(),
        false => 180.0,
    };
    (zone_of(dec - radius)..=zone_of(dec + radius)).flat_map(move |zone| {
        let steps = step(zone, ra - half_width)..=step(zone, ra + half_width);
        steps.take(cells_in(zone) as usize).map(move |step| numbered(zone, step))
    })
}

fn zone_of(dec: f64) -> u32 {
    (((dec + 90.0) / SIDE_DEG) as u32).min(ZONES - 1)
}

fn cells_in(zone: u32) -> u32 {
    let dec = (f64::from(zone) + 0.5) * SIDE_DEG - 90.0;
    (f64::from(MAX_CELLS_IN_ZONE) * dec.to_radians().cos()).ceil() as u32
}

/// How many cells of a `zone` lie between RA 0 and `ra`, which may be beyond 0 to 360.
fn step(zone: u32, ra: f64) -> i64 {
    (ra / 360.0 * f64::from(cells_in(zone))).floor() as i64
}

fn numbered(zone: u32, step: i64) -> u32 {
    zone * MAX_CELLS_IN_ZONE + step.rem_euclid(cells_in(zone).into()) as u32
}
