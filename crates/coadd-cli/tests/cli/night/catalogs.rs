//! The catalogues of a run: colours, reruns and failures.

use super::*;

const COLOURS: &str = "[input]\nframes = \"raw/*/*.fits\"\n[align]\ngrid = \"field\"\n[catalog]\ndetect_in = \"r\"\n[output]\ncatalog = true\n";

/// One field in g and then in r, in other seeing. In g every other star is a fortieth as bright.
fn two_filters() -> Sandbox {
    let (sandbox, size) = (Sandbox::new(), Size::new(300, 300));
    sandbox.write("pipeline.toml", COLOURS);
    let mut stars = simulate::random_stars(size, 400, [2e4, 8e4], 1);
    stars = (0..stars.len())
        .filter(|&k| {
            stars[..k].iter().all(|own| (own.x - stars[k].x).hypot(own.y - stars[k].y) > 16.0)
        })
        .map(|k| stars[k])
        .collect();
    for (hours, filter, sigma) in [(0, "g", 1.9), (1, "r", 1.3)] {
        let frames = vec![simulate::Exposure { sigma, ..Default::default() }; 4];
        let mut night = Night {
            size,
            stars: stars.clone(),
            frames,
            seed: hours as u64,
            filter: filter.into(),
            pointing: Some(Pointing::default()),
            ..Night::default()
        };
        night.start += hours.hours();
        night
            .stars
            .iter_mut()
            .step_by(2)
            .filter(|_| filter == "g")
            .for_each(|own| own.flux /= 40.0);
        sandbox.write_night(&format!("raw/{filter}"), &night.dithered(4.0, 0.0));
    }
    sandbox
}

#[test]
fn one_run_gives_colours_at_the_sources_of_one_filter() {
    let night = two_filters();
    night.run("run --shard 1/2").succeeds();
    assert_eq!(night.stacks("out"), [""; 0]);
    night.run("run --shard 0/2").succeeds();
    let [found, g, r] = ["r.cat", "g.forced", "r.forced"]
        .map(|name| night.table(&format!("out/field_{name}.fits")));
    assert_eq!([g.len(), r.len()], [found.len(); 2]);
    let mut red = 0;
    for ((found, g), r) in found.iter().zip(&g).zip(&r).filter(|((_, g), _)| g.text("FLAGS") == "0")
    {
        assert!((found.number("X") - g.number("X")).abs() < 1e-4);
        assert_eq!(g.text("A_IMAGE"), found.text("A_IMAGE"));
        let is_red = g.number("FLUX_PSF") < 0.5 * r.number("FLUX_PSF");
        let expected = r.number("FLUX_PSF") / if is_red { 40.0 } else { 1.0 };
        assert!(
            (g.number("FLUX_PSF") - expected).abs()
                < 0.01 * expected + 4.5 * g.number("FLUXERR_PSF")
        );
        red += usize::from(is_red);
    }
    assert!(red > 40, "{red}");

    night.run("run").succeeds().says("field_g: up to date");
    fs::remove_file(night.path("raw/r/frame-004.fits")).unwrap();
    night.run("run").succeeds().says("field_g: wrote");
}

#[test]
fn colours_that_cannot_be_had_are_explained() {
    let night = two_filters();
    night.run("run --set align.grid=auto").exits(2).complains("align.grid");
    for setting in ["stack.method=median", "stack.restore=false"] {
        let command = format!("run --set output.detection=true --set {setting}");
        night.run(&command).exits(2).complains("which samples are cosmic rays");
    }
    night.run("run --set output.catalog=false").exits(2).complains("output.catalog");
    night.run("run --only field_g").exits(1).complains("field_r.cat.fits; make that stack first");
    night.run("run").succeeds().says("field_g: wrote");
    night.run("run --set catalog.detect_in=R").succeeds().complains("[no-detection-stack]");
    assert_eq!(night.stacks("out"), ["field_g.cat", "field_g", "field_r.cat", "field_r"]);
}

#[test]
fn a_catalogue_that_fails_costs_no_stack_and_is_tried_again() {
    let night = observed(&Night { stars: Vec::new(), defects: false, ..small_night() });
    for _ in 0..2 {
        night.run("run --set output.catalog=true").exits(1).says("wrote").complains("catalog.fwhm");
        assert_eq!(night.stacks("out"), ["field_R"]);
    }
    assert_eq!(night.csv("out/index.csv")[0].text("status"), "made");
    assert!(night.text("out/index.html").contains("image-unsearchable"));
    night.run("run --set output.catalog=true --set catalog.fwhm=3").succeeds();
    assert_eq!(night.table("out/field_R.cat.fits").len(), 0);
}

#[test]
fn a_changed_list_of_positions_is_measured_again() {
    let night = observed(&small_night());
    let run = || night.run("run --set catalog.positions=list.csv");
    night.write("list.csv", "x,y\n50,fifty\n");
    run().exits(1).complains("list.csv: line 2").complains("[bad-positions]");
    assert_eq!(night.stacks("out"), ["field_R"]);
    for (list, rows) in [("x,y\n50,50\n", 1), ("x,y\n50,50\n70,80\n", 2)] {
        night.write("list.csv", list);
        run().succeeds();
        assert_eq!(night.table("out/field_R.forced.fits").len(), rows);
    }
    run().succeeds().says("up to date");
}
