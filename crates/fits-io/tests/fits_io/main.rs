//! Reading and writing, against CFITSIO, the standard and files made byte by byte.

mod cfitsio;
mod compressed;
mod damage;
mod hdus;
mod headers;
mod plain;
mod samples;
mod shared_files;
mod writer;

use std::io::Write;
use std::path::Path;

use fits_io::{HduChoice, Image, Scratch};
use pixels::{InMemory, SourceError};

/// An HDU's bytes, from its `cards`, which `|` separates, and its `data`.
fn hdu(cards: &str, data: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for card in cards.split('|').map(str::trim).filter(|card| !card.is_empty()).chain(["END"]) {
        let card = match card.split_once('=') {
            Some((key, value)) if key.len() <= 8 => format!("{key:8}= {value}"),
            Some((key, value)) => format!("HIERARCH {key} = {value}"),
            None => card.to_owned(),
        };
        bytes.extend(card.bytes().chain([b' '; 80]).take(80));
    }
    bytes.resize(bytes.len().next_multiple_of(2880), b' ');
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(2880), 0);
    bytes
}

/// A primary HDU without pixels.
fn empty_primary(cards: &str) -> Vec<u8> {
    hdu(&format!("SIMPLE=T|BITPIX=8|NAXIS=0|{cards}"), &[])
}

/// A primary HDU of 2x2 bytes.
fn primary(cards: &str) -> Vec<u8> {
    hdu(&format!("SIMPLE=T|BITPIX=8|NAXIS=2|NAXIS1=2|NAXIS2=2|{cards}"), &[1, 2, 3, 4])
}

/// An image extension of 2x2 bytes.
fn extension(cards: &str) -> Vec<u8> {
    let opening = "XTENSION='IMAGE'|BITPIX=8|NAXIS=2|NAXIS1=2|NAXIS2=2|PCOUNT=0|GCOUNT=1";
    hdu(&format!("{opening}|{cards}"), &[5, 6, 7, 8])
}

/// Lends the path of a file that holds `bytes`.
fn with_file<R>(bytes: &[u8], work: impl FnOnce(&Path) -> R) -> R {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    work(file.path())
}

fn open(path: &Path) -> Result<Image, fits_io::Error> {
    Ok(fits_io::open(path, &HduChoice::Auto)?.remove(0))
}

fn load(image: &Image) -> Result<Vec<f32>, SourceError> {
    let reader = image.reader(&Scratch::new(std::env::temp_dir()))?;
    Ok(InMemory::load(&reader)?.values().to_vec())
}

fn read(path: &Path) -> Result<Vec<f32>, SourceError> {
    load(&open(path)?)
}

/// Why a file of `bytes` cannot be read.
#[track_caller]
fn refusal(bytes: &[u8]) -> String {
    with_file(bytes, read).expect_err("the file should be refused").to_string()
}

/// Equal to the bit, with NaN where the other has NaN.
#[track_caller]
fn assert_same(found: &[f32], expected: &[f32], case: &str) {
    assert_eq!(found.len(), expected.len(), "{case}");
    for (index, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!(a == b || (a.is_nan() && b.is_nan()), "{case}: pixel {index} is {a}, not {b}");
    }
}
