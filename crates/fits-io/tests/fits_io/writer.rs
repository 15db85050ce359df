use std::fs;
use std::path::Path;
use std::process::Command;

use fits_io::{
    Column, Format, HduChoice, Header, Plane, Staged, Table, TableWriter, Writer, is_partial,
};
use pixels::{Rect, Size};

use crate::{assert_same, cfitsio, hdu, open};

/// An odd width, so that tiles of 8 and 16 bits start within a word of the checksum.
const SIZE: Size = Size::new(37, 23);
const FORMATS: [(Option<&str>, Format); 4] = [
    (None, Format::F32),
    (Some("SIGNED"), Format::I16),
    (Some("UNSIGNED"), Format::U16),
    (Some("MASK"), Format::U8),
];

fn planes(header_cards: usize) -> [Plane<'static>; 4] {
    FORMATS.map(|(extname, format)| Plane { extname, size: SIZE, format, header_cards })
}

fn pixel(plane: usize, index: usize) -> f32 {
    let float = if index % 50 == 7 { f32::NAN } else { index as f32 * 1e-16 };
    [float, 400.0 - index as f32, (index * 77) as f32, (index % 256) as f32][plane]
}

/// Writes a plane of each format and a table, with a thread for each tile.
fn write(path: &Path, header: &Header, room: usize, tile: Size) {
    let writer = Writer::create(path, &planes(room)).unwrap();
    let write_tile = |rect: Rect| {
        let indices = || rect.rows().flat_map(|y| rect.columns().map(move |x| y * SIZE.width + x));
        let values = |plane| indices().map(move |index| pixel(plane, index));
        writer.write(0, rect, &Vec::from_iter(values(0))).unwrap();
        writer.write(1, rect, &Vec::from_iter(values(1).map(|value| value as i16))).unwrap();
        writer.write(2, rect, &Vec::from_iter(values(2).map(|value| value as u16))).unwrap();
        writer.write(3, rect, &Vec::from_iter(values(3).map(|value| value as u8))).unwrap();
    };
    std::thread::scope(|scope| {
        SIZE.rect().split(tile).for_each(|rect| _ = scope.spawn(move || write_tile(rect)));
    });
    let columns = vec![
        Column::new("PATH", "", vec!["a.fits", "café"]),
        Column::new("USED", "", vec![true, false]),
        Column::new("read noise", "electron", vec![1.5, f64::NAN]),
        Column::new("FWHM", "pixel", vec![2.0_f32, 3.0]),
        Column::new("STARS", "", vec![-2_i32, 3]),
        Column::new("BYTES", "", vec![1_i64 << 40, 0]),
    ];
    let tables = [Table::new("FRAMES", columns)];
    writer.finish(&vec![header.clone(); 4], &tables).unwrap().commit().unwrap();
}

/// What cameras write and the standard forbids, and values that are hard to fit on a card.
fn awkward_header() -> Header {
    let cards = "SIMPLE=T|BITPIX=16|NAXIS=3|NAXIS3=1|BZERO=32768|BLANK=0|CHECKSUM='stale'|\
        TTYPE1='X'|DATE-OBS='31/12/99'|DATE='soon'|EPOCH='J2000'|RADECSYS='fk5'|OBJECT=31|\
        WCSAXES=3|CTYPE1='RA---TAN'|CRVAL1='150.0'|CRVAL3=1|CD1_1=1E-4|PC1_1=1|CROTA2=0|CDELT1=0|\
        ESO DET OUT1 CONAD=2.1|CELL.GAIN=1.1|A B|OBSERVER='Zoë'|HISTORY flat-fielded";
    let mut header = Header::parse(&hdu(cards, &[]));
    header.set("LONG", "it's a long story, ".repeat(12), "on several cards");
    header.set("QUOTES", "'".repeat(99), "");
    header.set("TINY", -1.234_567_890_123_456_7e-300, &"remark ".repeat(20));
    header.set("WHOLE", 3.0, "");
    header.set("NOTHING", f64::NAN, "");
    (0..60).for_each(|step| header.history(&format!("step {step} {}", "word ".repeat(step))));
    header
}

#[test]
fn cfitsio_reads_every_plane_however_little_room_the_headers_had() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("out.fits");
    for room in [0, awkward_header().written_len(), 1000] {
        write(&path, &awkward_header(), room, Size::new(11, 9));
        for plane in 0..4 {
            let expected: Vec<f32> = (0..SIZE.area()).map(|index| pixel(plane, index)).collect();
            assert_same(&cfitsio::read(&path, plane).unwrap(), &expected, "plane");
        }
        // Each HDU sums to −0 in ones' complement, and so then does the file.
        let bytes = fs::read(&path).unwrap();
        let words = bytes.as_chunks().0.iter().map(|&word| u64::from(u32::from_be_bytes(word)));
        assert_eq!((words.sum::<u64>() % u64::from(u32::MAX), bytes.len() % 2880), (0, 0));
    }
}

#[test]
fn the_tiles_change_no_byte() {
    let dir = tempfile::tempdir().unwrap();
    let [whole, tiled] = [SIZE, Size::new(5, 7)].map(|tile| {
        write(&dir.path().join("out.fits"), &Header::default(), 0, tile);
        fs::read(dir.path().join("out.fits")).unwrap()
    });
    assert!(whole == tiled);
    // The table's two rows fill the start of the last block.
    let row = [
        &b"a.fits\0\0\0T"[..],
        &1.5_f64.to_be_bytes(),
        &2_f32.to_be_bytes(),
        &(-2_i32).to_be_bytes(),
        &(1_i64 << 40).to_be_bytes(),
        b"caf\\u{e9}F",
    ];
    assert!(whole[whole.len() - 2880..].starts_with(&row.concat()));
}

#[test]
fn values_survive_and_sloppy_cards_are_mended() {
    let dir = tempfile::tempdir().unwrap();
    let (path, given) = (dir.path().join("out.fits"), awkward_header());
    write(&path, &given, 0, SIZE);
    let image = open(&path).unwrap();
    let header = image.header();
    for key in ["LONG", "QUOTES", "TINY", "WHOLE", "ESO DET OUT1 CONAD", "CELL.GAIN", "CD1_1"] {
        assert_eq!(header.value(key).unwrap(), given.value(key).unwrap());
    }
    let mended = ["DATE-OBS", "EQUINOX", "RADECSYS"].map(|key| header.text(key).unwrap());
    assert_eq!(mended, ["1999-12-31", "2000", "FK5"]);
    for key in ["NAXIS3", "BZERO", "BLANK", "TTYPE1", "DATE", "CRVAL3", "PC1_1", "NOTHING"] {
        assert!(!header.contains(key), "{key}");
    }
    assert_eq!(fits_io::open(&path, &HduChoice::Name("MASK".into())).unwrap()[0].hdu(), 3);
}

#[test]
fn a_file_appears_whole_or_not_at_all() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("out.fits");
    let names =
        || fs::read_dir(&dir).unwrap().map(|e| e.unwrap().file_name().into_string().unwrap());
    fs::write(&path, "old").unwrap();

    let writer = Writer::create(&path, &planes(0)[..1]).unwrap();
    assert_eq!(names().filter(|name| is_partial(name) == Some("out.fits")).count(), 1);
    assert!(writer.write(0, Rect::new(0, 0, 1, 1), &[1_u8]).is_err(), "the wrong type");
    assert!(writer.write(0, Rect::new(37, 0, 1, 1), &[1_f32]).is_err(), "outside the plane");
    let error = writer.finish(&[Header::default()], &[]).unwrap_err();
    assert_eq!(error.cause(), "0 of 851 pixels were written");
    drop(Staged::bytes(&path, b"dropped").unwrap());
    assert_eq!((names().count(), fs::read(&path).unwrap()), (1, b"old".to_vec()));

    Staged::bytes(&path, b"new").unwrap().commit().unwrap();
    assert_eq!((names().count(), fs::read(&path).unwrap()), (1, b"new".to_vec()));
    assert!(Staged::bytes(path.join("below"), b"").unwrap_err().cause().contains("its folder"));
}

/// Checksums are verified too, and a warning fails.
fn fitsverify(path: &Path) -> Result<(), String> {
    let report = Command::new("fitsverify").arg(path).output().expect("fitsverify is installed");
    let text = String::from_utf8_lossy(&[report.stdout, report.stderr].concat()).into_owned();
    text.contains("found 0 warning(s) and 0 error(s)").then_some(()).ok_or(text)
}

#[test]
#[ignore = "needs fitsverify"]
fn fitsverify_passes_awkward_headers_and_a_lone_table() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("out.fits");
    write(&path, &awkward_header(), 0, Size::new(11, 9));
    fitsverify(&path).unwrap_or_else(|report| panic!("{report}"));

    let empty = Table::new("SOURCES", vec![Column::new("X", "pixel", Vec::<f64>::new())]);
    let writer = Writer::create(&path, &[]).unwrap();
    writer.finish(&[awkward_header()], &[empty]).unwrap().commit().unwrap();
    fitsverify(&path).unwrap_or_else(|report| panic!("{report}"));
}

#[test]
fn a_table_written_in_parts_is_the_one_written_whole() {
    let dir = tempfile::tempdir().unwrap();
    let [whole, parts] = ["whole.fits", "parts.fits"].map(|name| dir.path().join(name));
    // Rows of 9 bytes, so that parts start within a word of the checksum.
    let columns = |rows: std::ops::Range<i32>| {
        let words = Vec::from_iter(rows.clone().map(|k| if k == 7 { "seven" } else { "no" }));
        vec![Column::new("N", "", Vec::from_iter(rows)), Column::new("WORD", "", words).at_least(5)]
    };
    let writer = Writer::create(&whole, &[]).unwrap();
    writer
        .finish(&[Header::default()], &[Table::new("T", columns(0..1001))])
        .unwrap()
        .commit()
        .unwrap();
    let mut writer =
        TableWriter::create(&parts, &Header::default(), Table::new("T", columns(0..0))).unwrap();
    [0..3, 3..3, 3..1001].into_iter().try_for_each(|rows| writer.append(columns(rows))).unwrap();
    assert!(writer.append(vec![Column::new("N", "", vec![1.5])]).is_err());
    writer.finish().unwrap().commit().unwrap();
    assert!(fs::read(whole).unwrap() == fs::read(parts).unwrap());
}

#[test]
#[ignore = "needs fitsverify, and data/formats and data/real in $COADD_SHARED"]
fn fitsverify_passes_a_copy_of_every_real_header() {
    let shared = std::env::var_os("COADD_SHARED").expect("COADD_SHARED names the shared folder");
    let list = |dir: &Path| fs::read_dir(dir).into_iter().flatten().map(|e| e.unwrap().path());
    let data = Path::new(&shared).join("data");
    let folders = list(&data.join("real")).chain([data.join("formats")]).collect::<Vec<_>>();
    let files = folders.iter().flat_map(|folder| list(folder).collect::<Vec<_>>());
    let images: Vec<_> = files.filter_map(|file| open(&file).ok()).collect();
    assert!(images.len() > 100);
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("out.fits");
    for image in images {
        fits_io::write_image(&path, image.header(), Size::new(1, 1), &[0_f32]).unwrap();
        fitsverify(&path).unwrap_or_else(|report| panic!("{}: {report}", image.path().display()));
    }
}

#[test]
fn a_wat_card_keeps_the_blank_that_separates_two_terms() {
    let card = format!("WAT1_001= '{:>67} '", "1e-4");
    crate::with_file(&[], |path| {
        fits_io::write_image(path, &Header::parse(card.as_bytes()), Size::new(1, 1), &[0_u8])
            .unwrap();
        assert!(fs::read(path).unwrap().chunks(80).any(|written| written == card.as_bytes()));
    });
}
