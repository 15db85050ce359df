//! Catalogues whose PSF and depth vary over the field, forced fluxes, and galaxies.

use pixels::{FWHM_PER_SIGMA, Size};
use simulate::{Exposure, Galaxy, Night, Pointing, Profile, Star, star_grid};

use super::on_sky::distance;
use super::uneven_frames::{EVEN, FIELD, Place};
use super::{assert_within, data_start, finite, median, rms};
use crate::harness::{Ran, Row, Sandbox};

/// The `rows` nearest to each star of a `night`, which lies where `place` says.
fn matched<'a>(
    rows: &'a [Row],
    night: &'a Night,
    place: impl Fn(&Star) -> [f64; 2],
) -> Vec<(&'a Star, &'a Row)> {
    let places = Vec::from_iter(rows.iter().map(Row::place));
    let found = |star: &'a Star| {
        let at = place(star);
        let row = &rows[places.iter().position(|&own| distance(own, at) < 1.0)?];
        // Those where frames end are held to the same bounds.
        matches!(row.text("FLAGS"), "0" | "32").then_some((star, row))
    };
    night.stars.iter().filter_map(found).collect()
}

/// Both fluxes are within 1% of the truth in each `zone`, and scatter as their errors say.
#[track_caller]
fn assert_true_in_each_zone(stars: &[(&Star, &Row)], zones: usize, zone: impl Fn(&Star) -> usize) {
    for kind in ["PSF", "APER"] {
        let [flux, error] = [format!("FLUX_{kind}"), format!("FLUXERR_{kind}")];
        for index in 0..zones {
            let own = stars.iter().filter(|(star, _)| zone(star) == index && star.flux > 1e4);
            assert_within(0.01, median(own.map(|(star, row)| row.number(&flux) / star.flux)), 1.0);
        }
        // The frames' flux scales share an error, which is that of the zero point.
        let bright = stars.iter().filter(|(star, _)| star.flux > 1e4);
        let unit = median(bright.map(|(star, row)| row.number(&flux) / star.flux));
        let pulls = finite(
            stars
                .iter()
                .map(|(star, row)| (row.number(&flux) - unit * star.flux) / row.number(&error)),
        );
        println!(
            "{kind}: {unit:.4} of the truth, scatter/error {:.3} for {}",
            rms(&pulls),
            pulls.len()
        );
        assert_within(0.1, rms(&pulls), 1.0);
    }
}

#[test]
fn fluxes_are_true_from_the_centre_of_a_wide_field_to_its_corners() {
    let [sharp, soft] = [2.2, 3.6].map(|fwhm| fwhm / FWHM_PER_SIGMA);
    let outward =
        |at| distance(at, FIELD.rect().centre()) / distance([0.0; 2], FIELD.rect().centre());
    let blur = |_, at| Place { blur: (soft * soft - sharp * sharp).sqrt() * outward(at), ..EVEN };
    let frames = vec![Exposure { sigma: sharp, ..Exposure::default() }; 6];
    let stars = star_grid(FIELD, 22.0, &[1e3, 4e3, 2e4], 1);
    let (night, sandbox) = (
        Night { size: FIELD, stars, frames, ..Night::default() }.dithered(5.0, 0.0),
        Sandbox::new(),
    );
    sandbox.write_uneven(&night, &blur);
    let stack = sandbox.stack("raw", &["output.catalog=true"]);
    sandbox.run("detect raw/frame-001.fits -o one.fits").succeeds();
    for (name, frame) in [("out/s.cat.fits", stack.reference()), ("one.fits", 0)] {
        let rows = sandbox.table(name);
        let stars = matched(&rows, &night, |star| night.position(frame, [star.x, star.y]));
        assert!(stars.len() * 100 >= night.stars.len() * 98);
        assert_true_in_each_zone(&stars, 4, |star| (4.3 * outward([star.x, star.y])) as usize);
        assert!(
            stars.iter().filter(|(_, row)| row.text("CLASS") == "galaxy").count() * 100
                < stars.len()
        );
    }
}

#[test]
fn fluxes_and_errors_are_true_on_each_panel_of_an_uneven_mosaic() {
    let (size, step) = (Size::new(700, 700), 560.0);
    let panel = |(shift, count, sigma, sky)| {
        vec![Exposure { shift: [shift, 0.0], sigma, sky, ..Exposure::default() }; count]
    };
    let mut frames = [(0.0, 12, 1.3, 500.0), (-step, 3, 1.8, 2000.0)].map(panel).concat();
    for (frame, k) in frames.iter_mut().zip(0..) {
        frame.shift = [frame.shift[0] + 0.37 * f64::from(k % 5), 0.61 * f64::from(k % 7)];
    }
    let stars = star_grid(Size::new(1260, 700), 28.0, &[2e3, 8e3, 4e4, 6e4], 1);
    let night =
        Night { size, stars, frames, pointing: Some(Pointing::default()), ..Night::default() };
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &night);
    let stack = sandbox.stack("raw", &["output.catalog=true", "align.footprint=union"]);
    let rows = sandbox.table("out/s.cat.fits");
    let stars = matched(&rows, &night, |star| stack.by_wcs(&night, [star.x, star.y]));
    assert_eq!([rows.len(), stars.len()], [night.stars.len(); 2]);
    let zone = |star: &Star| usize::from(star.x > step) + usize::from(star.x > 700.0);
    assert_true_in_each_zone(&stars, 3, zone);
    for shallow in [false, true] {
        let own =
            Vec::from_iter(stars.iter().copied().filter(|(star, _)| (star.x > 700.0) == shallow));
        assert_true_in_each_zone(&own, 1, |_| 0);
    }
    let settings =
        "--set output.catalog=true --set align.footprint=union --set output.layout=astromatic";
    sandbox.run(&format!("stack raw -o out/s.fits {settings}")).succeeds();
    for (own, other) in rows.iter().zip(sandbox.table("out/s.cat.fits")) {
        assert_within(1e-3, other.number("FLUX_PSF"), own.number("FLUX_PSF"));
    }
}

#[test]
fn the_rays_of_an_unclipped_stack_are_not_taken_for_its_stars() {
    for (sigma, spacing, cosmic_rays) in [(1.5, 40.0, 30), (1.5, 100.0, 100), (1.1, 60.0, 100)] {
        let (size, sandbox) = (Size::new(400, 400), Sandbox::new());
        let stars = star_grid(size, spacing, &[1e4, 6e4], 1);
        let frames = vec![Exposure { sigma, cosmic_rays, ..Exposure::default() }; 6];
        let night = Night { size, stars, frames, ..Night::default() }.dithered(6.0, 0.0);
        sandbox.write_night("raw", &night);
        let stack = sandbox.stack("raw", &["output.catalog=true", "stack.method=mean"]);
        let rows = sandbox.table("out/s.cat.fits");
        let stars =
            matched(&rows, &night, |star| night.position(stack.reference(), [star.x, star.y]));
        assert!(2 * stars.len() > night.stars.len());
        let ratios = stars.iter().map(|(star, row)| row.number("FLUX_PSF") / star.flux);
        assert_within(0.01, median(ratios), 1.0);
    }
}

#[test]
fn a_catalogue_whose_stars_are_far_narrower_than_the_stacks_says_so() {
    let (size, sandbox) = (Size::new(300, 300), Sandbox::new());
    let [sharp, mut soft] = [1.4, 2.0].map(|sigma| {
        let (stars, frame) = (star_grid(size, 40.0, &[3e4], 1), Exposure::default());
        let frames = vec![Exposure { sigma, ..frame }; 3];
        sandbox.write_night("raw", &Night { size, stars, frames, ..Night::default() });
        sandbox.stack("raw", &[]);
        assert_eq!(sandbox.run("detect out/s.fits -o s.csv").succeeds().stderr, "");
        std::fs::read(sandbox.path("out/s.fits")).unwrap()
    });
    // The sharp stack's pixels go under the soft one's header and PSF.
    let pixels = |file: &[u8]| data_start(file)..data_start(file) + 4 * size.area();
    let place = pixels(&soft);
    soft[place].copy_from_slice(&sharp[pixels(&sharp)]);
    sandbox.write("wide.fits", soft);
    sandbox.run("detect wide.fits -o wide.csv").succeeds().complains("[catalog-psf-narrow]");
}

#[test]
fn forced_fluxes_of_stars_too_faint_to_find_are_unbiased() {
    let size = Size::new(1300, 1000);
    let stars = star_grid(size, 18.0, &[50.0, 150.0, 50.0, 150.0, 50.0, 150.0, 2e4], 1);
    let night = Night { size, stars, frames: vec![Exposure::default(); 4], ..Night::default() }
        .dithered(3.0, 0.0);
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &night);
    let line = |star: &Star| {
        night.position(0, [star.x, star.y]).map(|at| (at + 1.0).to_string()).join(",") + "\n"
    };
    sandbox
        .write("list.csv", "x,y\n".to_owned() + &String::from_iter(night.stars.iter().map(line)));
    sandbox.stack(
        "raw",
        &[
            "catalog.positions=list.csv",
            "catalog.apertures=3,5",
            "align.reference=raw/frame-001.fits",
        ],
    );
    let rows = sandbox.table("out/s.forced.fits");
    assert_eq!(rows.len(), night.stars.len());
    for (truth, kind) in [50.0, 150.0]
        .into_iter()
        .flat_map(|flux| ["PSF", "APER", "APER_2"].map(|kind| (flux, kind)))
    {
        let own = rows.iter().zip(&night.stars).filter(|(_, star)| star.flux == truth);
        let pulls = finite(own.map(|(row, _)| {
            (row.number(&format!("FLUX_{kind}")) - truth) / row.number(&format!("FLUXERR_{kind}"))
        }));
        let bias = pulls.iter().sum::<f64>() / (pulls.len() as f64).sqrt();
        assert!(bias.abs() < 3.0, "{kind} of {truth} is off by {bias} sigma");
        assert_within(0.1, rms(&pulls), 1.0);
    }
}

/// 144 galaxies of one `profile` and of every size and angle, each beside a star.
fn galaxies(profile: Profile) -> Night {
    let size = Size::new(1200, 1200);
    let stars = star_grid(size, 88.0, &[4e4], 2);
    let galaxy = |(star, k): (&Star, u32)| Galaxy {
        x: star.x + 44.0,
        y: star.y + 44.0,
        flux: 1e4 * f64::from(1 + k % 7),
        profile,
        size: 1.5 + 0.6 * f64::from(k % 5),
        ellipticity: 0.3 + 0.15 * f64::from(k % 3),
        angle: f64::from(k * 37 % 170) - 85.0,
    };
    let galaxies = stars.iter().zip(0..).map(galaxy).collect();
    Night { size, stars, galaxies, frames: vec![Exposure::default(); 4], ..Night::default() }
}

fn row_of<'a>(rows: &'a [Row], galaxy: &Galaxy) -> &'a Row {
    rows.iter().find(|row| distance(row.place(), [galaxy.x, galaxy.y]) < 2.0).expect("it is found")
}

#[test]
fn gaussian_galaxies_have_their_flux_size_and_angle() {
    let (night, sandbox) = (galaxies(Profile::Gaussian), Sandbox::new());
    sandbox.write_night("raw", &night);
    sandbox.stack("raw", &["output.catalog=true"]);
    let rows = sandbox.table("out/s.cat.fits");
    let typical = |figure: fn(&Galaxy, &Row) -> f64| {
        median(night.galaxies.iter().map(|own| figure(own, row_of(&rows, own))))
    };
    assert_within(0.02, typical(|own, row| row.number("FLUX_AUTO") / own.flux), 1.0);
    assert_within(0.06, typical(|own, row| row.number("A_IMAGE") / own.size.hypot(1.5)), 1.0);
    assert!(typical(|own, row| (row.number("THETA_IMAGE") - own.angle).abs()) < 2.0);
    let half_light = |own: &Galaxy, row: &Row| {
        let sigma =
            (own.size.hypot(1.53) * (own.size * (1.0 - own.ellipticity)).hypot(1.53)).sqrt();
        row.number("FLUX_RADIUS") / (0.5 * FWHM_PER_SIGMA * sigma)
    };
    assert_within(0.03, typical(half_light), 1.0);
}

#[test]
#[ignore = "needs source-extractor"]
fn kron_fluxes_and_shapes_agree_with_source_extractor() {
    const COLUMNS: [&str; 6] =
        ["FLUX_AUTO", "KRON_RADIUS", "FLUX_RADIUS", "A_IMAGE", "B_IMAGE", "ELLIPTICITY"];
    for profile in [Profile::Gaussian, Profile::Exponential] {
        let (night, sandbox) = (galaxies(profile), Sandbox::new());
        sandbox.write_night("raw", &night);
        sandbox.stack("raw", &["output.catalog=true"]);
        sandbox.write("columns", format!("X_IMAGE\nY_IMAGE\n{}\n", COLUMNS.join("\n")));
        sandbox.write("default.conv", "CONV NORM\n1 2 1\n2 4 2\n1 2 1\n");
        let arguments =
            "out/s.fits[0] -PARAMETERS_NAME columns -CATALOG_NAME other.txt -CATALOG_TYPE ASCII";
        let output = sandbox.command("source-extractor").args(arguments.split(' ')).output();
        Ran::from(output.expect("install source-extractor")).succeeds();
        let line = |line: &str| Vec::from_iter(line.split_whitespace()).join(",") + "\n";
        sandbox.write(
            "other.csv",
            format!("X,Y,{}\n", COLUMNS.join(","))
                + &String::from_iter(sandbox.text("other.txt").lines().map(line)),
        );
        let (own, other) = (sandbox.table("out/s.cat.fits"), sandbox.csv("other.csv"));
        for column in COLUMNS {
            let ratio = median(
                night
                    .galaxies
                    .iter()
                    .map(|it| row_of(&own, it).number(column) / row_of(&other, it).number(column)),
            );
            println!("{profile:?}, {column}: {ratio:.4}");
            assert_within(0.03, ratio, 1.0);
        }
    }
}
