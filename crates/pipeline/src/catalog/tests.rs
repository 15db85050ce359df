use fits_io::{Header, Staged};
use pixels::Size;
use simulate::{Exposure, Night, star_grid};

use super::*;
use crate::{Settings, Silent};

/// The header of the catalogue that a run with this objective makes of a staged image.
fn header_for(objective: &str) -> Header {
    let folder = tempfile::tempdir().unwrap();
    let [image, stack, catalog] =
        ["image.fits", "m31.r.fits", "m31.r.cat.fits"].map(|name| folder.path().join(name));
    let size = Size::new(160, 160);
    let (stars, frames) = (star_grid(size, 30.0, &[5e4], 1), vec![Exposure::default()]);
    let night = Night { size, stars, frames, ..Night::default() };
    let mut header = Header::default();
    header.set("WRADIUS", 4.25, "");
    fits_io::write_image(&image, &header, size, &night.render(0)).unwrap();
    let staged = Staged::bytes(stack, &std::fs::read(image).unwrap()).unwrap();

    let choice = [format!("weights.objective={objective}")];
    let settings = Settings::from_overrides(&choice, Default::default()).unwrap();
    let written = of_stack(&[staged], &catalog, None, &settings, &Silent).unwrap();
    written.files.into_iter().try_for_each(Staged::commit).unwrap();
    assert!(crate::product::is_product(&catalog));
    let header = Header::parse(&std::fs::read(catalog).unwrap()[2880..]);
    assert_eq!(header.number("NAXIS2"), Some(night.stars.len() as f64));
    assert_eq!(header.text("IMAGE").unwrap(), "m31.r.fits");
    header
}

#[test]
fn the_method_and_the_radius_follow_the_objective() {
    for (objective, method, radii) in [
        ("matched-filter", "matched-filter", [false, false, false]),
        ("daofind", "daofind", [true, false, false]),
        ("aperture", "matched-filter", [false, true, false]),
        ("profile-fit", "matched-filter", [false, false, true]),
    ] {
        let header = header_for(objective);
        assert_eq!(header.text("METHOD").unwrap(), method);
        assert_eq!(
            ["FILTRAD", "APERTURE", "FITRAD"].map(|key| header.number(key) == Some(4.25)),
            radii
        );
    }
}
