//! Small stacks that are made side by side.

use super::*;

/// The names of the stacks that a run says it wrote, in order.
fn written(stdout: &str) -> Vec<&str> {
    let lines = stdout.lines().filter_map(|line| line.split_once(": wrote "));
    lines.filter_map(|(start, _)| start.rsplit(' ').next()).collect()
}

#[test]
fn they_have_the_files_and_the_order_of_a_single_thread() {
    let night = whole_night();
    let run = |threads| {
        let options = format!("--set run.threads={threads} --set output.dir=out{threads}");
        night.run(&format!("run --set output.catalog=true {options}")).succeeds()
    };
    let (alone, together) = (run(1), run(3));
    assert_eq!(written(&together.stdout).len(), STACKS.len());
    assert_eq!(written(&together.stdout), written(&alone.stdout));
    assert_eq!(night.list("out3"), night.list("out1"));
    for name in
        STACKS.iter().flat_map(|name| [".fits", ".cat.fits"].map(|end| [name, end].concat()))
    {
        assert!(
            night.read(&format!("out3/{name}")) == night.read(&format!("out1/{name}")),
            "{name}"
        );
    }
    let again = night.run("run --set output.catalog=true --set output.dir=out3").succeeds();
    assert_eq!(again.stdout.matches("up to date").count(), STACKS.len());
}

#[test]
fn one_that_fails_is_told_once_and_costs_no_other() {
    let night = whole_night();
    fs::create_dir_all(night.path("out/M33_g.fits")).unwrap();
    let ran = night.run("run --set run.threads=3").exits(1);
    assert_eq!(written(&ran.stdout).len(), STACKS.len() - 1);
    assert_eq!(ran.stderr.matches("error: M33_g").count(), 1, "{}", ran.stderr);
    let index = night.text("out/index.csv");
    assert_eq!((index.matches(",failed,").count(), index.matches(",made,").count()), (1, 5));
}
