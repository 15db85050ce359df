use std::fs;
use std::io::Write;

use fits_io::{Column, Header, Table, Writer};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use stacking::Refcat as _;

use super::*;
use crate::{FileList, Silent};

/// 2026.0, ten years after Gaia's epoch.
const MJD: f64 = 61_041.0;

/// The `count` brightest stars near a place in the tables of a `folder`.
fn search(
    folder: &Path,
    overrides: &[&str],
    (centre, radius, count): ([f64; 2], f64, usize),
) -> Result<Vec<ReferenceStar>, String> {
    let overrides = Vec::from_iter(overrides.iter().map(|own| own.to_string()));
    let mut settings = Settings::from_overrides(&overrides, Default::default()).unwrap();
    settings.refcat.path = FileList::new(vec![folder.to_owned()], folder);
    let files = settings.refcat.path.expansion_of_tables().unwrap().files();
    let catalogue =
        Catalogue::open(&files, &settings, folder, &Silent).map_err(|own| own.to_string())?;
    Ok(catalogue.unwrap().band(None).brightest(centre, radius, count, Some(MJD)).unwrap())
}

/// The stars near RA 150, Dec 60 in a file that holds these `bytes`.
fn read(bytes: impl AsRef<[u8]>, magnitude: &str) -> Result<Vec<ReferenceStar>, String> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("stars.csv"), bytes).unwrap();
    search(folder.path(), &[&format!("refcat.magnitude={magnitude}")], ([150.0, 60.0], 1.0, 10))
}

/// The first star is of magnitude 12.5, and lies so many arcseconds east of RA 150, Dec 60.
#[track_caller]
fn assert_first(stars: &[ReferenceStar], east: f64, error: f64) {
    let SkyStar { sky: [ra, dec], error: stated, .. } = stars[0].place;
    assert!(((ra - 150.0) * 1800.0 - east).abs() < 1e-3 && (dec - 60.0).abs() < 1e-6, "{ra} {dec}");
    assert!((stated - error).abs() < 1e-4, "{stated}");
    assert_eq!(stars[0].magnitude, Some(12.5));
}

#[test]
fn the_archives_exports_give_their_places_errors_and_motions() {
    let gaia = "# %ECSV 1.0\n# ---\n# delimiter: ','\n# datatype:\n# -\n#   name: ra\n#   unit: deg\n\
                designation,ref_epoch,ra,ra_error,dec,dec_error,pmra,pmdec,G\n\
                \"DR3 1,\n a\",2016.0,150.0,2,60.0,1,100,0,12.5\n\"DR3 2\",2016.0,150.1,2,60,1,null,null,null\n";
    let panstarrs = "objID,raMean,decMean,raMeanErr,decMeanErr,epochMean,pmra,pmdec,G,GErr\n\
                     1,150,60,0.02,0.01,55562.0,100,0,12.5,0.01\n2,150.1,60,0.1,0.1,55562,-999,-999,-999.0,-999\n";
    let vizier = "#Title: VizieR\n\n_RAJ2000\t_DEJ2000\te_RAJ2000\tEpoch\tpmRA\tpmDE\tG\n\
                  deg\tdeg\tarcsec\tyr\tmas/yr\tmas/yr\tmag\n---\t---\t---\t---\t---\t---\t---\n\
                  150.0\t+60.0\t0.3\t2015.5\t100\t0\t12.5\n150.1\t+60.0\t0.3\t2015.5\t \t \t \n\n#END#\n";
    let astropy = "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: ra, unit: hourangle}\n# - {name: dec, unit: deg}\n\
                   ra dec G note\n10.0 60.0 12.5 \"a b\"\n10.01 60.0 \"\" c\n";
    let by_hand = "My stars\r# RA   Dec   G\r10:00:00.0   +60:00:00   12.5\r10:00:20.0   +60:00:00   99.999\r";
    let spreadsheet = "\u{FEFF}RA (deg);Dec (deg);G;\r\n150,0;60,0;12,5;\r\n;;;\r\n150,1;60;;\r\n";
    for (text, east, error) in [
        (gaia, 1.0, 0.002),
        (panstarrs, 1.5, 0.02),
        (vizier, 2.6, 0.3),
        (astropy, 0.0, 0.0),
        (by_hand, 0.0, 0.0),
        (spreadsheet, 0.0, 0.0),
    ] {
        let stars = read(text, "G").unwrap();
        assert_first(&stars, east, error);
        assert_eq!((stars.len(), stars[1].magnitude), (2, None), "{text}");
    }
    let utf16 = Vec::from_iter(spreadsheet.encode_utf16().flat_map(u16::to_le_bytes));
    assert_first(&read(utf16, "G").unwrap(), 0.0, 0.0);
}

#[test]
fn fits_tables_are_read_binary_or_ascii() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("stars.fits");
    let columns = vec![
        Column::new("RA_ICRS", "deg", vec![150.0, f64::NAN]),
        Column::new("DE_ICRS", "deg", vec![60.0, 60.0]),
        Column::new("e_RA_ICRS", "mas", vec![4, 4]),
        Column::new("RMAG", "mag", vec![12.5_f32, 3.0]),
    ];
    let tables =
        [Table::new("NOTES", vec![Column::new("N", "", vec![1])]), Table::new("STARS", columns)];
    Writer::create(&path, &[])
        .unwrap()
        .finish(&[Header::default()], &tables)
        .unwrap()
        .commit()
        .unwrap();
    assert_first(&read(fs::read(path).unwrap(), "rmag").unwrap(), 0.0, 0.004);

    let hdu = |cards: &str| {
        let card = |card: &str| {
            card.split_once('=')
                .map_or(format!("{card:80}"), |(key, value)| format!("{key:8}= {value:70}"))
        };
        format!("{:2880}", String::from_iter(cards.split(' ').map(card)))
    };
    let table = "XTENSION='TABLE' BITPIX=8 NAXIS=2 NAXIS1=20 NAXIS2=1 PCOUNT=0 GCOUNT=1 TFIELDS=3 \
                 TTYPE1='RAJ2000' TBCOL1=1 TFORM1='F7.3' TTYPE2='DEJ2000' TBCOL2=9 TFORM2='F6.2' \
                 TTYPE3='Vmag' TBCOL3=16 TFORM3='F5.2' END";
    let ascii = hdu("SIMPLE=T BITPIX=8 NAXIS=0 END")
        + &hdu(table)
        + &format!("{:2880}", "150.000 +60.00 12.50");
    assert_first(&read(ascii, "Vmag").unwrap(), 0.0, 0.0);
}

#[test]
fn a_faulty_table_is_refused_with_its_line_and_the_cause() {
    for (text, expected) in [
        ("", "it is empty"),
        ("<?xml version?><VOTABLE>", "no FITS table, CSV or ECSV"),
        ("x,y,G\n1,2,3\n", "no columns give a position; name them ra and dec. It has x, y, G"),
        ("ra,dec,G\n", "no star with a position"),
        ("ra,dec,g\n1,2,3\n", "no column G"),
        ("ra,dec,G\n1,2,3\n\n1,2,bright\n", "line 4: G is \"bright\""),
        ("ra,dec,G\n1,2,3\n1,2", "line 3 has 2 cells for 3 columns"),
        ("ra,dec,G\n1,200,3\n", "line 2: RA 1, Dec 200 is no place"),
    ] {
        let error = read(text, "G").unwrap_err();
        assert!(error.contains("stars.csv: ") && error.contains(expected), "{error}");
    }
}

#[test]
fn the_index_gives_what_a_search_of_every_row_does_and_follows_its_tables() {
    let (folder, random) = (tempfile::tempdir().unwrap(), &mut Pcg64Mcg::seed_from_u64(1));
    let star = |number: u32| {
        let dec = random.random_range(-1.0..1.0_f64).asin().to_degrees();
        [random.random_range(0.0..360.0), dec, f64::from(number) / 4096.0]
    };
    let stars = Vec::from_iter((0..80_000).map(star));
    // The second table repeats the end of the first.
    for (name, part) in [("a.csv", &stars[..50_000]), ("b.csv", &stars[49_000..])] {
        let lines =
            part.iter().rev().map(|[ra, dec, own]| format!("{ra:.15},{dec:.15},{own:.15}\n"));
        fs::write(folder.path().join(name), format!("ra,dec,G\n{}", String::from_iter(lines)))
            .unwrap();
    }
    let settings = ["refcat.magnitude=G", "run.memory=1MiB"];
    let magnitudes = |circle| {
        let stars = search(folder.path(), &settings, circle).unwrap();
        Vec::from_iter(stars.iter().map(|star| star.magnitude.unwrap()))
    };
    for (centre, radius, count) in [
        ([0.1, 5.0], 4.0, 1000),
        ([359.0, -40.0], 30.0, 50),
        ([80.0, 89.0], 5.0, 1000),
        ([200.0, -84.0], 5.5, 1000),
    ] {
        let is_near = |[ra, dec, _]: &&[f64; 3]| {
            let [a, b] = [centre, [*ra, *dec]].map(crate::sphere::direction);
            (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]).acos().to_degrees() < radius
        };
        let expected = Vec::from_iter(stars.iter().filter(is_near).take(count).map(|star| star[2]));
        assert!(expected.len() >= 50);
        assert_eq!(magnitudes((centre, radius, count)), expected);
    }

    let indexes =
        || Vec::from_iter(fs::read_dir(folder.path().join(".coadd-index")).unwrap().flatten());
    let made = indexes()[0].metadata().unwrap().modified().unwrap();
    assert_eq!(magnitudes(([1.0, 2.0], 1e-3, 5)), [0.0; 0]);
    assert_eq!(indexes()[0].metadata().unwrap().modified().unwrap(), made);
    let table = fs::File::options().append(true).open(folder.path().join("b.csv"));
    table.unwrap().write_all(b"1,2,3\n").unwrap();
    assert_eq!(magnitudes(([1.0, 2.0], 1e-3, 5)), [3.0]);
    fs::write(indexes()[0].path(), "damaged").unwrap();
    assert_eq!((magnitudes(([1.0, 2.0], 1e-3, 5)), indexes().len()), (vec![3.0], 1));
}
