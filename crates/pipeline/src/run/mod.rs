//! Carries out a plan.

mod error;
mod index;
mod lanes;
mod leftovers;
mod maker;
pub(crate) mod publish;
mod record;

use std::collections::BTreeMap;

use notices::Notice;

use crate::fault::make_folder;
use crate::notice_report::messages;
use crate::product::RECORDS;
use crate::report::NoticeReport;
use crate::{Plan, PlannedStack, Progress};
pub use error::RunError;
pub use index::Index;
pub use maker::Outcome;
use maker::{Failure, Maker};

/// A plan being carried out.
pub struct Run<'a> {
    plan: &'a Plan,
    maker: Maker<'a>,
    failures: BTreeMap<String, Failure>,
}

impl<'a> Run<'a> {
    /// Makes the folders, and clears what killed runs left outside the planned stacks.
    pub fn start(plan: &'a Plan) -> Result<Self, RunError> {
        let folder = &plan.settings.output.dir;
        let records = plan.is_night.then(|| folder.join(RECORDS));
        for folder in [folder].into_iter().chain(&records) {
            make_folder(folder, Notice::CannotWrite)?;
        }
        if let Some(scratch) = &plan.settings.run.scratch {
            make_folder(scratch, Notice::ScratchUnusable)?;
        }
        if plan.is_night {
            leftovers::of_other_stacks(plan);
        }
        leftovers::of_masters(&plan.settings.masters_folder());
        plan.save_headers();
        Ok(Self { plan, maker: Maker::new(plan), failures: BTreeMap::new() })
    }

    /// Makes `stack`, unless it is up to date and not `forced`. It works on the current rayon pool.
    pub fn make(&mut self, stack: &PlannedStack, forced: bool, progress: &dyn Progress) -> Outcome {
        self.maker.make(stack, forced, progress).unwrap_or_else(|failure| {
            let lines = messages(&failure);
            self.failures.insert(stack.name().to_owned(), failure);
            Outcome::Failed(lines)
        })
    }

    /// The same for the small ones among `stacks`, several at a time if that is faster, and within
    /// the one `run.memory`. It `tell`s their outcomes in order, and gives the stacks that are left
    /// for [`Self::make`]. Any that failed are among those.
    pub fn make_small<'s>(
        &self,
        stacks: &[&'s PlannedStack],
        forced: bool,
        progress: &dyn Progress,
        tell: impl FnMut(&PlannedStack, Outcome),
    ) -> Vec<&'s PlannedStack> {
        lanes::make(self.plan, stacks, forced, progress, tell)
    }

    /// The lines of the last [`Outcome::Failed`] of `stack`, with their codes.
    pub fn failure(&self, stack: &PlannedStack) -> &[NoticeReport] {
        self.failures.get(stack.name()).map_or(&[], Vec::as_slice)
    }

    /// Writes the index of the morning report. A plan of one stack has none.
    pub fn finish(self) -> Result<Option<Index>, RunError> {
        let index = self.plan.is_night.then(|| index::update(self.plan, &self.failures));
        Ok(index.transpose()?)
    }
}
