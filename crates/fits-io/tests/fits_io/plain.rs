use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use fits_io::Scratch;
use pixels::{Rect, Size, TileSource};

use crate::samples::gzipped;
use crate::{assert_same, cfitsio, hdu, open, primary, read, with_file};

const NAN: f32 = f32::NAN;

#[test]
fn every_bitpix_gives_its_physical_values() {
    macro_rules! stored {
        ($type:ty: $($value:expr),+) => { [$(<$type>::to_be_bytes($value)),+].concat() };
    }
    for (cards, data, expected) in [
        ("8", stored!(u8: 0, 200, 255), [0.0, 200.0, 255.0]),
        ("8|BZERO=-128|BLANK=255", stored!(u8: 0, 200, 255), [-128.0, 72.0, NAN]),
        ("16", stored!(i16: -32768, -1, 32767), [-32768.0, -1.0, 32767.0]),
        ("16|BZERO=32768", stored!(i16: -32768, 27233, 32767), [0.0, 60001.0, 65535.0]),
        ("16|BZERO=3.2768D4|BLANK=-32768.0", stored!(i16: -32768, 0, 1), [NAN, 32768.0, 32769.0]),
        ("16|BSCALE=0.5|BZERO='10'|BLANK=3", stored!(i16: -4, 3, 5), [8.0, NAN, 12.5]),
        ("16|BSCALE=2E-16|BLANK=99999", stored!(i16: 0, 1, -2), [0.0, 2e-16, -4e-16]),
        ("32|BZERO=2147483648", stored!(i32: i32::MIN, i32::MIN + 7, 0), [0.0, 7.0, 2147483648.0]),
        ("64|BLANK=2", stored!(i64: -5, 2, 1 << 40), [-5.0, NAN, 1_099_511_627_776.0]),
        (
            "64|BZERO=9223372036854775808",
            stored!(i64: i64::MIN, i64::MIN + 1, i64::MIN + 1000),
            [0.0, 1.0, 1000.0],
        ),
        ("-32|BLANK=-1", stored!(f32: -1.0, NAN, f32::INFINITY), [-1.0, NAN, NAN]),
        ("-32|BSCALE=2|BZERO=1", stored!(f32: 1.5, NAN, -3.0), [4.0, NAN, -5.0]),
        ("-64", stored!(f64: 1e-16, f64::NAN, 1e300), [1e-16, NAN, NAN]),
    ] {
        let file = hdu(&format!("SIMPLE=T|NAXIS=2|NAXIS1=3|NAXIS2=1|BITPIX={cards}"), &data);
        assert_same(&with_file(&file, read).unwrap(), &expected, cards);
    }
}

#[test]
fn the_ceiling_is_the_greatest_value_that_can_be_stored() {
    for (cards, ceiling) in [("", 255.0), ("BLANK=255", 254.0), ("BSCALE=-2|BZERO=9", 9.0)] {
        assert_eq!(with_file(&primary(cards), open).unwrap().ceiling(), Some(ceiling), "{cards}");
    }
}

#[test]
fn any_rectangle_is_that_part_of_the_image() {
    // Rows longer than one system call moves.
    let (dir, size) = (tempfile::tempdir().unwrap(), Size::new(20_000, 5));
    let path = dir.path().join("ramp.fits");
    cfitsio::write(&path, -64, size, &Vec::from_iter((0..size.area()).map(|k| k as f64)), &[]);
    let reader = open(&path).unwrap().reader(&Scratch::new(dir.path())).unwrap();
    for rect in [Rect::new(0, 1, 20_000, 3), Rect::new(7, 2, 19_000, 3), Rect::new(19_999, 4, 1, 1)]
    {
        let mut tile = vec![0.0; rect.area()];
        reader.fill(rect, &mut tile, &mut Vec::new()).unwrap();
        let ramp = rect.rows().flat_map(|y| rect.columns().map(move |x| (y * 20_000 + x) as f32));
        assert_same(&tile, &ramp.collect::<Vec<_>>(), &format!("{rect:?}"));
    }
    assert!(reader.fill(Rect::new(0, 5, 1, 1), &mut [0.0], &mut Vec::new()).is_err());
}

#[test]
fn a_sloppy_ending_or_gzip_changes_nothing() {
    let file = primary("");
    let unpadded = &file[..2884];
    let two_members = [gzipped(&file[..1000]), gzipped(&file[1000..])].concat();
    let with_junk = [&file[..], b"trailing junk"].concat();
    for bytes in [unpadded, &with_junk, &gzipped(&file), &gzipped(unpadded), &two_members] {
        assert_eq!(with_file(bytes, read).unwrap(), [1.0, 2.0, 3.0, 4.0]);
    }
}

#[test]
fn a_name_is_taken_as_it_is() {
    let dir = tempfile::tempdir().unwrap();
    let names: [&[u8]; 6] = [b"m31[r].fits", b"a+1", b"!x (2).FIT", b"-", b"plain.gz", b"caf\xe9"];
    for name in names {
        let path = dir.path().join(OsStr::from_bytes(name));
        fs::write(&path, primary("")).unwrap();
        assert_eq!(read(&path).unwrap(), [1.0, 2.0, 3.0, 4.0]);
    }
    // CFITSIO would read plain.gz in its place.
    let error = open(&dir.path().join("plain")).unwrap_err();
    assert!(error.cause().contains("No such file"), "{error}");
}

#[test]
fn a_file_that_shrinks_or_goes_between_two_reads_is_an_error() {
    let shrink = |path: &Path| fs::write(path, &primary("")[..2882]).unwrap();
    let replace = |path: &Path| {
        fs::write(path.with_extension("new"), [primary(""), vec![0; 2880]].concat()).unwrap();
        fs::rename(path.with_extension("new"), path).unwrap();
    };
    let remove = |path: &Path| fs::remove_file(path).unwrap();
    let changes: [(fn(&Path), _); 3] =
        [(shrink, "changed while in use"), (replace, "changed while in use"), (remove, "No such")];
    for (change, cause) in changes {
        with_file(&primary(""), |path| {
            let reader = open(path).unwrap().reader(&Scratch::new("")).unwrap();
            let read = || reader.fill(reader.size().rect(), &mut [0.0; 4], &mut Vec::new());
            read().unwrap();
            change(path);
            let error = read().unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        });
    }
}
