use fits_io::{HduChoice, Image};
use pixels::Size;

use crate::{empty_primary, extension, hdu, open, primary, read, with_file};

/// Opens a file with an empty primary HDU and an extension for each of `headers`.
fn choose(headers: &[&str], choice: HduChoice) -> Result<Vec<Image>, fits_io::Error> {
    let extensions = headers.iter().flat_map(|cards| extension(cards));
    let file: Vec<u8> = empty_primary("").into_iter().chain(extensions).collect();
    with_file(&file, |path| fits_io::open(path, &choice))
}

#[test]
fn auto_passes_over_masks_errors_and_weights() {
    for (headers, science) in [
        (&["EXTNAME='DQ'", "EXTNAME='ERR'", "EXTNAME='SCI'"][..], 3),
        (&["EXTNAME='ccd1.mask'", "EXTNAME='WEIGHT2'", "EXTNAME='ccd1'"], 3),
        (&["EXTTYPE='VARIANCE'", ""], 2),
        (&["EXTNAME='MODEL'", "EXTNAME='SCI'"], 2),
    ] {
        let image = choose(headers, HduChoice::Auto).unwrap().remove(0);
        assert_eq!((image.hdu(), image.is_science()), (science, true), "{headers:?}");
    }
}

#[test]
fn a_file_of_masks_opens_but_is_no_science() {
    assert!(!choose(&["EXTNAME='MASK'"], HduChoice::Auto).unwrap()[0].is_science());
    let archive_mask = [empty_primary("PRODTYPE='dqmask'"), extension("EXTNAME='N6'")].concat();
    assert!(!with_file(&archive_mask, open).unwrap().is_science());
}

#[test]
fn all_gives_each_detector_with_its_own_mask() {
    let by_version = ["'SCI'|EXTVER=1", "'SCI'|EXTVER=2", "'DQ'|EXTVER=2", "'DQ'|EXTVER=1"];
    let by_rank = ["'A'", "'A.MASK'", "'B'", "'B.MASK'"];
    let one_missing = ["'SCI'|EXTVER=1", "'SCI'|EXTVER=2", "'DQ'|EXTVER=2", "'ERR'|EXTVER=1"];
    for (names, expected) in [
        (by_version, [(1, Some(4)), (2, Some(3))]),
        (by_rank, [(1, Some(2)), (3, Some(4))]),
        (one_missing, [(1, None), (2, Some(3))]),
    ] {
        let headers = names.map(|name| format!("EXTNAME={name}"));
        let images = choose(&headers.each_ref().map(String::as_str), HduChoice::All).unwrap();
        let found: Vec<_> = images.iter().map(|image| (image.hdu(), image.mask_plane())).collect();
        assert_eq!((found, images[0].detectors()), (expected.to_vec(), 2), "{names:?}");
    }
}

#[test]
fn an_index_or_a_name_is_obeyed_and_a_miss_lists_the_images() {
    let headers = ["EXTNAME='SCI'", "EXTNAME='ERR'"];
    for choice in [HduChoice::Index(2), HduChoice::Name("err".into())] {
        assert_eq!(choose(&headers, choice).unwrap()[0].extname(), Some("ERR"));
    }
    for choice in [HduChoice::Index(0), HduChoice::Index(3), HduChoice::Name("VAR".into())] {
        let error = choose(&headers, choice).unwrap_err();
        assert!(error.cause().ends_with("choose among HDUs 1 (SCI), 2 (ERR)"), "{error}");
    }
}

#[test]
fn an_image_is_found_behind_a_table_with_a_heap() {
    let table = "XTENSION='BINTABLE'|BITPIX=8|NAXIS=2|NAXIS1=8|NAXIS2=1|PCOUNT=4000|GCOUNT=1";
    let file = [empty_primary(""), hdu(table, &[9; 4008]), extension("")].concat();
    assert_eq!(with_file(&file, read).unwrap(), [5.0, 6.0, 7.0, 8.0]);
}

#[test]
fn degenerate_axes_are_dropped() {
    let file = hdu("SIMPLE=T|BITPIX=8|NAXIS=4|NAXIS1=3|NAXIS2=2|NAXIS3=1|NAXIS4=1", &[0; 6]);
    assert_eq!(with_file(&file, open).unwrap().size(), Size::new(3, 2));
}

#[test]
fn an_extension_inherits_cards_but_not_how_pixels_are_stored() {
    let wcs = "CTYPE1='RA---TAN'|CRVAL1=1|CRPIX1=1";
    let first =
        primary(&format!("BZERO=100|BUNIT='ADU'|OBJECT='M31'|FILTER='V'|{wcs}|CD1_1=2|A_2_0=1"));
    with_file(&[first, extension(&format!("FILTER='R'|{wcs}"))].concat(), |path| {
        let image = fits_io::open(path, &HduChoice::Index(1)).unwrap().remove(0);
        let cards =
            ["OBJECT", "FILTER", "BUNIT", "CD1_1", "A_2_0"].map(|key| image.header().text(key));
        assert_eq!(cards, [Some("M31".into()), Some("R".into()), None, None, None]);
        assert_eq!(crate::load(&image).unwrap(), [5.0, 6.0, 7.0, 8.0]);
    });
}
