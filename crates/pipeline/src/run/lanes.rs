//! Makes small stacks side by side, since one of them cannot keep many threads busy.

use std::collections::BTreeMap;
use std::sync::{Mutex, mpsc};

use super::maker::{Maker, Outcome};
use crate::settings::Grid;
use crate::{Plan, PlannedStack, Progress};

/// A small stack has no larger frame, and no more pixels in all.
const MAX_FRAME_PIXELS: usize = 2100 * 2100;
const MAX_STACK_PIXELS: usize = 32 * MAX_FRAME_PIXELS;
/// The memory in which one is made at full speed with its catalogue, and that for each frame.
const LANE_BYTES: u64 = 128 << 20;
const FRAME_BYTES: u64 = 1 << 20;
/// With fewer stacks than this for each lane, most lanes would wait for the last one.
const MIN_STACKS_PER_LANE: usize = 2;

/// As [`Run::make_small`](super::Run::make_small).
pub(super) fn make<'s>(
    plan: &Plan,
    stacks: &[&'s PlannedStack],
    forced: bool,
    progress: &dyn Progress,
    mut tell: impl FnMut(&PlannedStack, Outcome),
) -> Vec<&'s PlannedStack> {
    let small = Vec::from_iter((0..stacks.len()).filter(|&index| is_small(stacks[index])));
    let lanes = count(plan, small.iter().map(|&index| stacks[index]));
    let threads = rayon::current_num_threads().div_ceil(lanes);
    let pool = |_| rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok();
    let Some(pools) =
        (lanes > 1).then(|| (0..lanes).map(pool).collect::<Option<Vec<_>>>()).flatten()
    else {
        return stacks.to_vec();
    };
    progress.stage("small stacks", small.len() as u64);
    let mut left = Vec::from_iter(stacks.iter().copied().map(Some));
    let (queue, (sender, outcomes)) = (&Mutex::new(small.iter().copied()), mpsc::channel());
    std::thread::scope(|scope| {
        for pool in pools {
            let (maker, sender) = (Maker::sharing(plan, lanes), sender.clone());
            let next = || queue.lock().ok()?.next().filter(|_| !progress.cancelled());
            scope.spawn(move || {
                for index in std::iter::from_fn(next) {
                    let made = pool.install(|| maker.make(stacks[index], forced, &Quiet(progress)));
                    _ = sender.send((index, made.ok()));
                }
            });
        }
        drop(sender);
        // They are told in order, whichever ends first.
        let (mut ended, mut due) = (BTreeMap::new(), small.iter().peekable());
        for (index, outcome) in outcomes {
            progress.advance();
            ended.insert(index, outcome);
            while let Some(&index) = due.next_if(|index| ended.contains_key(index)) {
                if let Some(outcome) = ended.remove(&index).flatten() {
                    left[index] = None;
                    tell(stacks[index], outcome);
                }
            }
        }
    });
    left.into_iter().flatten().collect()
}

fn is_small(stack: &PlannedStack) -> bool {
    let areas = || stack.frames.iter().map(|frame| frame.area);
    areas().all(|area| area <= MAX_FRAME_PIXELS) && areas().sum::<usize>() <= MAX_STACK_PIXELS
}

/// How many of these `small` stacks are made at once.
fn count<'s>(plan: &Plan, small: impl ExactSizeIterator<Item = &'s PlannedStack>) -> usize {
    let settings = &plan.settings;
    // The first stack of a field fixes its grid, and a filter's catalogue serves the later ones.
    if settings.align.grid == Grid::Field || settings.catalog.detect_in.is_some() {
        return 1;
    }
    let by_stacks = small.len() / MIN_STACKS_PER_LANE;
    let frames = small.map(|stack| stack.frames.len()).max().unwrap_or(0);
    let by_memory = settings.run.memory / (LANE_BYTES + FRAME_BYTES * frames as u64);
    rayon::current_num_threads().min(by_stacks).min(by_memory as usize).max(1)
}

/// Passes on only the wish to stop, since the stages of several stacks would mix.
struct Quiet<'a>(&'a dyn Progress);

impl Progress for Quiet<'_> {
    fn cancelled(&self) -> bool {
        self.0.cancelled()
    }
}
