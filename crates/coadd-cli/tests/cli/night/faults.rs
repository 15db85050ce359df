//! Kills, overlaps and failed writes never leave a product that is not whole.

use std::fs::File;
use std::os::unix::process::ExitStatusExt;
use std::process::Child;
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::*;
use crate::harness::{PROGRAM, Ran};

fn start(night: &Sandbox, arguments: &str) -> Child {
    night.command(PROGRAM).args(arguments.split_whitespace()).spawn().unwrap()
}

/// Every hidden file under out/, apart from the folder of records.
fn leftovers(night: &Sandbox) -> Vec<String> {
    let names = ["out", "out/.coadd", "out/masters"].into_iter().flat_map(|dir| night.list(dir));
    names.filter(|name| name.starts_with('.') && name != ".coadd").collect()
}

/// Checks each visible file in out/ against the finished run in whole/.
fn assert_whole(night: &Sandbox) {
    for name in night.list("out").iter().filter(|name| !name.starts_with('.')) {
        let (own, whole) = (format!("out/{name}"), format!("whole/{name}"));
        match name.rsplit_once('.').unwrap() {
            (_, "fits") => {
                assert_eq!(night.read(&own).len(), night.read(&whole).len(), "{name}");
                assert!(night.pixels(&own) == night.pixels(&whole), "{name}");
            }
            ("index", "html") => assert!(night.text(&own).trim_end().ends_with("</html>")),
            ("index", _) => assert_eq!(night.text(&own).lines().count(), 1 + STACKS.len()),
            _ => assert!(night.read(&own) == night.read(&whole), "{name}"),
        }
    }
}

/// Waits until `child` is writing a FITS file. False if it ends first.
fn catch_writing(night: &Sandbox, child: &mut Child) -> bool {
    while child.try_wait().unwrap().is_none() {
        if leftovers(night).iter().any(|name| name.contains(".fits.")) {
            return true;
        }
    }
    false
}

#[test]
fn a_run_killed_at_any_moment_leaves_whole_products_and_the_next_clears_up() {
    const MOMENTS: u32 = 24;
    let night = whole_night();
    let began = Instant::now();
    night.run("run --set output.dir=whole").succeeds();
    let length = began.elapsed();

    let mut interrupted = 0;
    for moment in 0..MOMENTS {
        // Half the runs start afresh, and half replace earlier products.
        if moment % 2 == 0 {
            _ = fs::remove_dir_all(night.path("out"));
        }
        let mut run = start(&night, "run --force --quiet");
        sleep(length * moment / MOMENTS);
        if moment % 4 < 2 {
            catch_writing(&night, &mut run);
        }
        run.kill().unwrap();
        run.wait().unwrap();
        interrupted += usize::from(!leftovers(&night).is_empty());
        assert_whole(&night);

        night.run("run").succeeds();
        assert_eq!(night.list("out"), night.list("whole"));
        assert_eq!(leftovers(&night), [""; 0]);
        assert_whole(&night);
    }
    assert!(interrupted > 0, "no kill fell within a stack");
}

#[test]
fn sigterm_stops_a_run_which_clears_up_itself() {
    const SIGTERM: i32 = 15;
    let night = whole_night();
    night.run("run --set output.dir=whole").succeeds();
    let is_stopped = |_| {
        let mut run = start(&night, "run --force --quiet");
        if catch_writing(&night, &mut run) {
            night.command("sh").args(["-c", &format!("kill {}", run.id())]).status().unwrap();
        }
        let status = run.wait().unwrap();
        assert_eq!(leftovers(&night), [""; 0]);
        assert_whole(&night);
        status.signal() == Some(SIGTERM)
    };
    assert!((0..20).any(is_stopped), "every run ended before its signal");
}

#[test]
fn what_a_killed_run_left_of_a_stack_no_longer_planned_or_a_master_is_cleared() {
    let night = observed(&small_night());
    for name in [".old.coadd-lock", ".old.fits.a1b2c3.partial", "masters/.b.fits.a1b2c3.partial"] {
        night.write(&format!("out/{name}"), "");
    }
    night.write("out/.mine.fits.a1b2c3.partial", "another program's");
    night.run("run").succeeds();
    assert_eq!(leftovers(&night), [".mine.fits.a1b2c3.partial"]);
}

#[test]
fn a_locked_stack_is_left_alone_and_the_rest_are_made() {
    let night = whole_night();
    night.write("out/.M33_g.fits.a1b2c3.partial", "being written");
    let lock = File::create(night.path("out/.M33_g.coadd-lock")).unwrap();
    lock.lock().unwrap();
    night.run("run").exits(75).complains("M33_g: left to another run");
    assert_eq!((night.stacks("out").len(), leftovers(&night).len()), (5, 2));

    lock.unlock().unwrap();
    night.run("run").succeeds().says("M33_g: wrote");
    assert_eq!(leftovers(&night), [""; 0]);
}

#[test]
fn overlapping_runs_make_each_stack_once() {
    let night = whole_night();
    night.run("run --set output.dir=whole").succeeds();
    for _ in 0..4 {
        _ = fs::remove_dir_all(night.path("out"));
        let runs = [(); 3].map(|()| start(&night, "run"));
        let runs = runs.map(|run| Ran::from(run.wait_with_output().unwrap()));
        assert!(runs.iter().all(|run| matches!(run.code, Some(0 | 75))), "{runs:?}");
        assert_eq!(runs.iter().map(|run| run.stdout.matches(": wrote").count()).sum::<usize>(), 6);
        assert_eq!(night.list("out"), night.list("whole"));
        assert_eq!(night.text("out/index.csv"), night.text("whole/index.csv"));
        assert_whole(&night);
    }
}

#[test]
fn a_write_that_fails_keeps_the_previous_products() {
    let night = observed(&small_night());
    night.run("run").succeeds();
    let products = || ["fits", "json", "html"].map(|end| night.read(&format!("out/field_R.{end}")));
    let before = products();
    // In blocks of 512 bytes: no room at all, room for the index, and for all but the stack's end.
    for blocks in [0, 100, before[0].len() / 512 - 1] {
        let ran = night.run_under(&format!("ulimit -f {blocks}"), "run --set stack.method=mean");
        ran.exits(1).complains("cannot be written");
        assert!(products() == before);
        assert_eq!(leftovers(&night), [""; 0]);
    }
    assert!(night.text("out/index.html").contains("failed: this is the previous stack"));

    night.run("run").succeeds().says("up to date");
    assert!(!night.text("out/index.html").contains("failed"));
}

#[test]
fn a_page_that_cannot_be_written_keeps_the_previous_stack_and_stops_no_other() {
    let night = whole_night();
    night.run("run").succeeds();
    let before = night.modified("out/M31_r.fits");
    fs::remove_file(night.path("out/M31_r.html")).unwrap();
    fs::create_dir(night.path("out/M31_r.html")).unwrap();
    sleep(Duration::from_millis(20));
    let ran = night.run("run --force").exits(1).complains("M31_r.html");
    assert_eq!(ran.stdout.matches(": wrote").count(), 5);
    assert_eq!(night.modified("out/M31_r.fits"), before);
}
