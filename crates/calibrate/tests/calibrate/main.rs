//! Calibration against plain arithmetic on frames whose truth is known.

mod arithmetic;
mod masters;
mod overscan;

use pixels::{InMemory, Rect, Size, TileSource};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

/// An image whose pixels are `value` of their position and of a unit Gaussian deviate.
fn image(size: Size, seed: u64, value: impl Fn(usize, usize, f64) -> f64) -> InMemory {
    let mut random = Pcg64::seed_from_u64(seed);
    let pixel = |i| value(i % size.width, i / size.width, random.sample(StandardNormal)) as f32;
    InMemory::new(size, (0..size.area()).map(pixel).collect())
}

fn read(source: &dyn TileSource, rect: Rect) -> Vec<f32> {
    let mut tile = vec![0.0; rect.area()];
    source.fill(rect, &mut tile, &mut Vec::new()).unwrap();
    tile
}

/// Reads all of `source`, and checks that odd tiles of it give the same bits.
fn read_all(source: &dyn TileSource) -> Vec<f32> {
    let whole = source.size().rect();
    let values = read(source, whole);
    for tile in whole.split(Size::new(37, 23)) {
        let expected = tile.rows().flat_map(|y| &values[y * whole.width..][tile.columns()]);
        assert!(expected.zip(read(source, tile)).all(|(a, b)| a.to_bits() == b.to_bits()));
    }
    values
}
