//! Whatever CFITSIO compresses must read here as it reads there.

use std::ffi::{c_int, c_long};
use std::fs;

use fits_io::Scratch;
use pixels::{InMemory, Size};
use rand::prelude::*;

use crate::cfitsio::{self, GZIP_1, GZIP_2, HCOMPRESS, PLIO, Packing, RICE, UNSIGNED_16};
use crate::samples::{gzipped, sky};
use crate::{assert_same, open, read, with_file};

/// More pixels than the dither's 10,000 random numbers.
const SIZE: Size = Size::new(133, 94);
/// One tile, strips, and tiles that are cut at both edges.
const TILES: [[c_long; 2]; 3] = [[133, 94], [133, 16], [32, 30]];

/// The pixels before compression, and after it.
fn round_trip(bitpix: c_int, values: &[f64], cards: &[&str], packing: Packing) -> [Vec<f32>; 2] {
    let dir = tempfile::tempdir().unwrap();
    let (plain, packed) = (dir.path().join("a.fits"), dir.path().join("a.fz"));
    cfitsio::write(&plain, bitpix, SIZE, values, cards);
    cfitsio::pack(&plain, &packed, packing);
    let case = format!("BITPIX {bitpix}, {cards:?}, {packing:?}");
    [plain, packed].map(|path| {
        let hdu = cfitsio::scan(&path).unwrap().unwrap();
        let ours = read(&path).unwrap_or_else(|error| panic!("{case}: {error}"));
        assert_same(&ours, &cfitsio::read(&path, hdu).unwrap(), &case);
        ours
    })
}

/// A sky whose first rows are constant and whose last are random over `range`.
fn every_kind_of_block(range: std::ops::RangeInclusive<i32>) -> Vec<f64> {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let mut values = sky(SIZE, 100.0, 5.0, f64::from(*range.end()));
    values[..32 * SIZE.width].fill(42.0);
    values[80 * SIZE.width..].fill_with(|| rng.random_range(range.clone()).into());
    values
}

#[test]
fn integers_come_back_exactly_from_every_codec() {
    let wide = -2_000_000_000..=2_000_000_000;
    for (bitpix, range, codecs) in [
        (8, 0..=255, &[RICE, GZIP_1, GZIP_2, HCOMPRESS, PLIO][..]),
        (16, -32_768..=32_767, &[RICE, GZIP_1, GZIP_2, HCOMPRESS]),
        (UNSIGNED_16, 0..=65_535, &[RICE, GZIP_1, GZIP_2, HCOMPRESS]),
        (32, wide, &[RICE, GZIP_1, GZIP_2]),
        (32, 0..=1_000_000, &[HCOMPRESS]),
    ] {
        let values = every_kind_of_block(range);
        for (&codec, tile) in codecs.iter().flat_map(|codec| TILES.map(|tile| (codec, tile))) {
            let [before, after] = round_trip(bitpix, &values, &[], Packing::new(codec, tile));
            assert_eq!(before, after);
        }
    }
}

/// PLIO gets runs, since CFITSIO overruns its buffer when it packs noise of many bits.
#[test]
fn a_mask_comes_back_exactly_from_plio() {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(2);
    for (bitpix, greatest) in [(16, 32_767.0), (32, 16_000_000.0)] {
        let mut values = Vec::new();
        while values.len() < SIZE.area() {
            let level = *[0.0, 0.0, 1.0, 2.0, 64.0, 5000.0, greatest].choose(&mut rng).unwrap();
            values.extend(std::iter::repeat_n(level, rng.random_range(1..12)));
        }
        for tile in TILES {
            let values = &values[..SIZE.area()];
            let [before, after] = round_trip(bitpix, values, &[], Packing::new(PLIO, tile));
            assert_eq!(before, after);
        }
    }
}

#[test]
fn scaled_integers_keep_their_blanks() {
    let cards = ["BSCALE  = 0.25", "BZERO   = 1000.0", "BLANK   = 42"];
    for codec in [RICE, GZIP_2, HCOMPRESS, PLIO] {
        let packing = Packing::new(codec, TILES[1]);
        let [before, after] = round_trip(16, &every_kind_of_block(0..=4000), &cards, packing);
        assert!(after[0].is_nan());
        assert_same(&after, &before, "lossless");
    }
}

/// Noise of 7, with nulls, exact zeros, and tiles that are too even to be quantised.
fn floats() -> Vec<f64> {
    let mut values: Vec<f64> = sky(SIZE, 1e5, 700.0, 4e6).iter().map(|v| v / 100.0).collect();
    values[..32 * SIZE.width].fill(3.25);
    values.iter_mut().skip(5000).step_by(97).for_each(|value| *value = f64::NAN);
    values.iter_mut().skip(5001).step_by(97).for_each(|value| *value = 0.0);
    values
}

#[test]
fn quantised_floats_keep_their_nulls_under_every_dither() {
    for (bitpix, codec) in [(-32, RICE), (-64, RICE), (-32, GZIP_1), (-64, GZIP_2)] {
        for (dither, tile) in [-1, 1, 2].into_iter().flat_map(|d| TILES.map(|tile| (d, tile))) {
            let packing = Packing { dither, ..Packing::new(codec, tile) };
            let [before, after] = round_trip(bitpix, &floats(), &[], packing);
            let is_close = |(a, b): (&f32, &f32)| (a - b).abs() < 2.0 || (a.is_nan() && b.is_nan());
            assert!(before.iter().zip(&after).all(is_close), "{packing:?}");
        }
    }
}

#[test]
fn lossless_floats_come_back_exactly() {
    for (bitpix, codec) in [(-32, GZIP_1), (-32, GZIP_2), (-64, GZIP_1), (-64, GZIP_2)] {
        let packing = Packing { levels: 0.0, ..Packing::new(codec, TILES[2]) };
        let [before, after] = round_trip(bitpix, &floats(), &[], packing);
        assert_same(&after, &before, "lossless");
    }
}

#[test]
fn lossy_hcompress_is_smoothed_as_cfitsio_does() {
    for bitpix in [16, 32, -32] {
        let packing = Packing { scale: 2.5, ..Packing::new(HCOMPRESS, TILES[1]) };
        let [before, after] = round_trip(bitpix, &sky(SIZE, 900.0, 9.0, 2e4), &[], packing);
        assert_ne!(before, after);
    }
}

#[test]
fn a_compressed_frame_is_decoded_once_and_shows_its_own_header() {
    let dir = tempfile::tempdir().unwrap();
    let (plain, packed) = (dir.path().join("a.fits"), dir.path().join("a.fz"));
    cfitsio::write(&plain, 16, SIZE, &sky(SIZE, 900.0, 9.0, 2e4), &["GAIN    = 2.5"]);
    cfitsio::pack(&plain, &packed, Packing::new(RICE, [133, 1]));
    let expected = read(&plain).unwrap();
    assert_eq!(with_file(&gzipped(&fs::read(&packed).unwrap()), read).unwrap(), expected);

    let image = open(&packed).unwrap();
    let cards = ["BITPIX", "NAXIS1", "GAIN", "TFIELDS"].map(|key| image.header().number(key));
    assert_eq!((cards, image.extname()), ([Some(16.0), Some(133.0), Some(2.5), None], None));
    let reader = image.reader(&Scratch::new(dir.path())).unwrap();
    fs::write(&packed, "").unwrap();
    assert_eq!(InMemory::load(&reader).unwrap().values(), expected);
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 2, "scratch space has no name");
}
