//! Which frames make which stack, and what it is called.

use fits_io::{Format, Plane, Writer};

use super::*;

#[test]
fn a_mixed_night_with_a_corrupt_file_and_cloud_gives_six_stacks_and_a_report() {
    let night = whole_night();
    night.write("raw/0031.fits", &night.read("raw/0030.fits")[..10_000]);
    night.run("run pipeline.toml").succeeds().complains("0031.fits").complains("0003.fits");

    assert_eq!(night.stacks("out"), STACKS);
    let index = night.text("out/index.html");
    assert!(index.contains("0031.fits") && index.contains("truncated"));
    for name in STACKS {
        let expected = if name == "M31_g" { (4, 1) } else { (5, 0) };
        assert_eq!(night.tally(&format!("out/{name}.json")), expected, "{name}");
        assert!(index.contains(&format!("href=\"{name}.html\"")));
    }
    assert!(night.text("out/M31_g.html").contains("set aside: "));

    let times = || STACKS.map(|name| night.modified(&format!("out/{name}.fits")));
    let before = times();
    assert_eq!(night.run("run pipeline.toml").succeeds().stdout.matches("up to date").count(), 6);
    assert_eq!(times(), before);
    night.run("run pipeline.toml --strict").exits(1).complains("0003.fits");
}

#[test]
fn a_dry_run_shows_the_plan_and_writes_nothing() {
    let night = whole_night();
    night.run("run --dry-run").succeeds().says("NGC_253_r: 5 frames, to be made").says("0030.fits");
    assert!(!night.path("out").exists());
    let wide = night.run("run -n --set input.field_radius=90 --set output.name=deep-{filter}");
    wide.says("deep-g: 15 frames").says("deep-r: 15 frames");
    night.run("run -n --set input.group_by=[]").says(": 30 frames");
}

#[test]
fn shards_make_each_stack_once_and_share_one_index() {
    let night = whole_night();
    night.run("run --set output.dir=single").succeeds();
    night.run("run --shard 1/4").succeeds();
    assert_eq!(night.stacks("out"), ["M31_r", "NGC_253_r"]);
    assert_eq!(night.text("out/index.csv").matches("waiting").count(), 4);
    for shard in [3, 0, 2] {
        let ran = night.run(&format!("run --shard {shard}/4")).succeeds();
        assert!(!ran.stdout.contains("up to date"));
    }
    assert_eq!(night.text("out/index.csv"), night.text("single/index.csv"));
    for name in STACKS {
        let [shared, single] = ["out", "single"].map(|dir| format!("{dir}/{name}.fits"));
        assert!(night.pixels(&shared) == night.pixels(&single), "{name}");
    }
    night.run("run --shard 7/8").succeeds();
}

#[test]
fn only_picks_stacks_by_name() {
    let night = whole_night();
    night.run("run --only M33_r").succeeds();
    assert_eq!(night.stacks("out"), ["M33_r"]);
    night.run("run --only M32_r").exits(2).complains("the stacks are M31_g, M31_r");
}

#[test]
fn frames_are_grouped_by_any_keyword_or_by_night() {
    let dates = ["2026-01-10T22:00:00", "2026-01-11T03:00:00", "2026-01-11T22:00:00"];
    let night = with_cards(small_night(), "DATE-OBS", &dates);
    let night = observed(&with_cards(night, "GRISM", &["a", "b c"]));
    let by_night = night.run("run -n --set input.group_by=[night]");
    by_night.says("field_R_2026-01-10: 3 frames").says("field_R_2026-01-11: 1 frame");
    night.run("run -n --set input.group_by=[grism]").says("field_R_b_c: 2 frames");
    night.run("run --set input.group_by=[grsim]").exits(2).complains("keyword GRSIM");
}

#[test]
fn header_text_gives_distinct_names_inside_the_output_folder() {
    let objects = ["../up", "/up", "index", ""];
    let night = observed(&with_cards(small_night(), "OBJECT", &objects));
    night.run("run --set output.name={field}").succeeds();
    assert_eq!(night.stacks("out"), ["field", "index_R", "up", "up_R"]);
    assert_eq!(night.list(""), ["out", "pipeline.toml", "raw"]);
}

#[test]
fn night_in_a_path_is_the_date_given() {
    let night = Sandbox::new();
    night.write("pipeline.toml", "input.frames = 'raw/{night}'\noutput.dir = 'out/{night}'");
    night.write_night("raw/2026-03-14", &small_night());
    night.run("run --night 2026-03-14").succeeds();
    assert_eq!(night.stacks("out/2026-03-14"), ["field_R"]);
    night.run("run --night 2026-03-15").exits(2).complains("raw/2026-03-15");
}

/// Files of three detectors that point a degree apart. The second is dead.
fn three_detectors() -> Sandbox {
    let sandbox = observatory();
    fs::create_dir(sandbox.path("raw")).unwrap();
    let size = small_night().size;
    let detectors = [1, 2, 3].map(|ccd| Night {
        pointing: Some(Pointing { dec: ccd as f64, ..Pointing::default() }),
        ..Night::field(size, 3, ccd)
    });
    let plane = |name| Plane { extname: Some(name), size, format: Format::F32, header_cards: 60 };
    for frame in 0..3 {
        let path = sandbox.path(&format!("raw/{frame}.fits"));
        let writer = Writer::create(path, &["N1", "N2", "N3"].map(plane)).unwrap();
        for (hdu, night) in detectors.iter().enumerate() {
            let pixels = if hdu == 1 { vec![0.0; size.area()] } else { night.render(frame) };
            writer.write(hdu, size.rect(), &pixels).unwrap();
        }
        let headers = detectors.each_ref().map(|night| night.header(frame));
        writer.finish(&headers, &[]).unwrap().commit().unwrap();
    }
    sandbox
}

#[test]
fn each_detector_has_a_stack_and_a_dead_one_fails_alone() {
    let night = three_detectors();
    night.run("run --set input.hdu=all").exits(1).complains("error: field_R_N2");
    assert_eq!(night.stacks("out"), ["field_R_N1", "field_R_N3"]);
    assert_eq!(night.tally("out/field_R_N3.json"), (3, 0));
    assert!(night.text("out/index.html").contains("field_R_N2 failed"));

    night.run("stack raw -o one/m.fits --set input.hdu=all").exits(1);
    assert_eq!(night.stacks("one"), ["m_N1", "m_N3"]);
    night.run("stack raw -o third.fits --set input.hdu=N3").succeeds();
    assert!(night.pixels("third.fits") == night.pixels("out/field_R_N3.fits"));
    night.run("stack raw -o first.fits").succeeds().complains("only the first of 3 detectors");
}

#[test]
fn init_asks_for_every_detector_of_a_camera() {
    three_detectors().run("init raw").succeeds().says("\nhdu = \"all\"");
}
