//! Files from public test suites, against what astropy reads in them.

use std::collections::HashMap;
use std::path::PathBuf;

use crate::{load, open};

#[test]
#[ignore = "needs data/formats in $COADD_SHARED"]
fn every_file_matches_the_manifest() {
    let shared = std::env::var_os("COADD_SHARED").expect("COADD_SHARED names the shared folder");
    let dir = PathBuf::from(shared).join("data/formats");
    let manifest = std::fs::read_to_string(dir.join("MANIFEST.tsv")).unwrap();
    let (titles, rows) = manifest.split_once('\n').unwrap();
    assert_eq!(rows.lines().count(), 39);
    for row in rows.lines() {
        let row: HashMap<&str, &str> = titles.split('\t').zip(row.split('\t')).collect();
        let (file, image) = (row["file"], open(&dir.join(row["file"])));
        if row["shape"].split('x').skip(2).any(|axis| axis != "1") {
            assert!(image.unwrap_err().cause().contains(&format!("a cube ({})", row["shape"])));
            continue;
        }
        let image = image.unwrap();
        assert_eq!(image.hdu().to_string(), row["hdu"], "{file}");
        assert!(row["shape"].starts_with(&image.size().to_string()), "{file}");

        let all = load(&image).unwrap();
        let values = || all.iter().filter(|value| !value.is_nan()).map(|&value| f64::from(value));
        assert_eq!((all.len() - values().count()).to_string(), row["n_nonfinite"], "{file}");
        if row["min"].is_empty() {
            continue;
        }
        // Pixels are single precision, here and in astropy's scaling of 16-bit files.
        let check = |column: &str, found: f64, magnitude: f64| {
            let expected: f64 = row[column].parse().unwrap();
            let tolerance = f64::from(f32::EPSILON) * magnitude.abs();
            assert!((found - expected).abs() <= tolerance, "{file}: {column} is {found}");
        };
        let [min, max] = [f64::min, f64::max].map(|pick| values().reduce(pick).unwrap());
        check("min", min, min);
        check("max", max, max);
        check("sum", values().sum(), values().map(f64::abs).sum());
    }
}
