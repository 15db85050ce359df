//! What a run remembers of each stack, in the output folder's `.coadd`.

use std::fs;
use std::path::{Path, PathBuf};

use fits_io::Staged;
use notices::Notice;
use serde::{Deserialize, Serialize};

use crate::digest::Digest;
use crate::library::{self, Choice};
use crate::notice_report::{NoticeReport, messages};
use crate::product::{CATALOG, RECORDS};
use crate::stamp::Stamp;
use crate::{Plan, PlannedStack, Settings, Summary};

/// The version of a record's layout. A record of any other is ignored, which costs one rebuild.
const SCHEMA: u32 = 1;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Record {
    schema: u32,
    /// The last success.
    pub made: Option<Made>,
    /// Why the last attempt failed. Empty if it did not.
    pub failure: Vec<String>,
    /// The code of its first line. A record of 0.1.2 may have none.
    #[serde(default)]
    pub failure_code: String,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Made {
    /// See [`digest`].
    pub digest: String,
    /// The name of each file written, the path of each that holds its field, and their state then.
    pub products: Vec<(String, Option<Stamp>)>,
    /// `run.memory`, if it was too little for a frame. Only then does it bear on the products.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub short_memory: Option<u64>,
    /// Whether a catalogue failed, and is to be tried again.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lacks_product: bool,
    pub summary: Summary,
    /// A PNG in base64.
    pub thumbnail: String,
}

impl Record {
    pub fn path(folder: &Path, name: &str) -> PathBuf {
        folder.join(RECORDS).join(format!("{name}.json"))
    }

    /// The record of the stack `name` in the output `folder`, or an empty one.
    pub fn load(folder: &Path, name: &str) -> Self {
        let bytes = fs::read(Self::path(folder, name)).unwrap_or_default();
        let record = serde_json::from_slice::<Self>(&bytes).ok();
        record.filter(|record| record.schema == SCHEMA).unwrap_or_default()
    }

    pub fn stage(self, folder: &Path, name: &str) -> Result<Staged, Notice> {
        let json =
            serde_json::to_vec(&Self { schema: SCHEMA, ..self }).map_err(Notice::internal)?;
        Ok(Staged::bytes(Self::path(folder, name), &json)?)
    }

    /// Notes how the last attempt failed, and tells whether that is news.
    pub fn set_failure(&mut self, failure: &[NoticeReport]) -> bool {
        let code = failure.first().map(|cause| cause.code.clone()).unwrap_or_default();
        let lines = messages(failure);
        let is_news = lines != self.failure || code != self.failure_code;
        (self.failure, self.failure_code) = (lines, code);
        is_news
    }

    /// The last success, if making `stack` again would give the same files and no more.
    pub fn complete(&self, plan: &Plan, stack: &PlannedStack) -> Option<&Made> {
        self.current(plan, stack).filter(|made| !made.lacks_product)
    }

    /// The last success, if it is of the present inputs and settings.
    pub fn current(&self, plan: &Plan, stack: &PlannedStack) -> Option<&Made> {
        let folder = &plan.settings.output.dir;
        self.made.as_ref().filter(|made| {
            made.digest == digest(plan, stack)
                && made.short_memory.is_none_or(|bytes| bytes == plan.settings.run.memory)
                && made.untouched(folder).count() == made.products.len()
        })
    }
}

impl Made {
    /// The products in `folder` that are still as they were written.
    pub fn untouched(&self, folder: &Path) -> impl Iterator<Item = PathBuf> {
        let files = self.products.iter().map(|(name, stamp)| (folder.join(name), *stamp));
        files
            .filter(|(path, stamp)| stamp.is_some() && Stamp::of(path) == *stamp)
            .map(|file| file.0)
    }
}

/// A hash of all that the products of `stack` depend on.
pub(super) fn digest(plan: &Plan, stack: &PlannedStack) -> String {
    // Naming what does not count, rather than what does, keeps a new setting from being forgotten.
    let (mut settings, blank) = (plan.settings.clone(), Settings::default());
    (settings.input.frames, settings.input.group_by) = (blank.input.frames, blank.input.group_by);
    settings.input.field_radius = blank.input.field_radius;
    // Of the library, only what the frames have chosen counts.
    let lists = Vec::from_iter(library::lists(&settings.calibration).map(|(kind, _)| kind));
    settings.calibration = settings.calibration.without_files();
    (settings.output.dir, settings.output.name) = (blank.output.dir, blank.output.name);
    settings.output.above_nights = None;
    // Of the reference catalogue, its files count.
    (settings.refcat.path, settings.refcat.index) = (blank.refcat.path, None);
    (settings.run, settings.night) = (blank.run, blank.night);

    let mut digest = Digest::default();
    digest.text(env!("CARGO_PKG_VERSION")).text(&format!("{settings:?} {lists:?}"));
    digest.option(stack.object.as_deref(), Digest::text);
    // The counts tell which list each file is in.
    let (frames, unreadable) = (&stack.frames, stack.unreadable());
    digest.number(frames.len() as u64).number(unreadable.len() as u64);
    for (path, stamp) in &plan.shared_inputs {
        digest.path(path).option(*stamp, Stamp::add_to);
    }
    if let Some(lead) = stack.lead() {
        digest.option(Stamp::of(&lead.with_extension(CATALOG)), Stamp::add_to);
    }
    for frame in frames {
        digest.path(&frame.path).number(frame.hdus[0] as u64).option(frame.stamp, Stamp::add_to);
        if let Some((path, stamp)) = &frame.plane {
            digest.path(path).option(*stamp, Stamp::add_to);
        }
        digest.option(frame.head, Stamp::add_to);
        Choice::add_to(&frame.choice, &mut digest);
    }
    for (path, reason) in unreadable {
        digest.path(path).text(reason);
    }
    format!("{:016x}", digest.finish())
}

impl Plan {
    /// Whether the files of `stack` are those that its inputs and the settings would give.
    pub fn is_up_to_date(&self, stack: &PlannedStack) -> bool {
        Record::load(&self.settings.output.dir, stack.name()).complete(self, stack).is_some()
    }
}
