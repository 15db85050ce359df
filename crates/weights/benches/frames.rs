//! Times each objective on a typical night and on 1,000 frames, and fails if a target is missed.

use std::ops::Range;
use std::process::ExitCode;
use std::time::Instant;

use rand::prelude::*;
use rand_pcg::Pcg64Mcg;
use weights::{Frame, Objective, Options, optimise};

fn night(frames: usize, sigma: &Range<f64>) -> Vec<Frame> {
    let mut rng = Pcg64Mcg::seed_from_u64(1994);
    let mut draw = |range: Range<f64>| rng.random_range(range);
    let frame =
        |_| Frame::from_detector(draw(sigma.clone()), draw(1e3..3e3), draw(50.0..200.0), 3.0, 5.0);
    (0..frames).map(frame).collect()
}

fn main() -> ExitCode {
    let mut status = ExitCode::SUCCESS;
    println!("frames  sigma (px)  objective              ms");
    for (count, sigma) in [(32, 1.0..3.0), (1000, 1.0..3.0), (1000, 3.0..10.0), (1000, 0.3..30.0)] {
        let frames = night(count, &sigma);
        for &objective in Objective::ALL {
            let mut options = Options::default();
            options.objective = objective;
            let time = |_| {
                let start = Instant::now();
                optimise(&frames, &options).expect("the night is valid");
                start.elapsed().as_secs_f64()
            };
            let seconds = (0..3).map(time).fold(f64::INFINITY, f64::min);
            let (low, high) = (sigma.start, sigma.end);
            println!("{count:6}  {low:3} to {high:2}   {objective:16} {:8.1}", 1e3 * seconds);

            let target = if objective == Objective::MatchedFilter { 1.0 } else { 5.0 };
            if seconds > target {
                println!("  missed the target of {target} s");
                status = ExitCode::FAILURE;
            }
        }
    }
    status
}
