//! The memory and the scratch space of one stack.

use std::path::Path;

use fits_io::{Image, Scratch};
use stacking::{Context, Progress};

use crate::Settings;

/// Bytes that a parsed header card takes: its 80 characters, and the strings that hold them.
const CARD_BYTES: usize = 160;

/// What reading, calibrating and stacking a set of images draw on.
pub(crate) struct Resources<'a> {
    pub settings: &'a Settings,
    pub context: Context<'a>,
    /// Holds the decoded pixels of compressed images.
    pub scratch: Scratch,
    pub scratch_folder: &'a Path,
}

impl<'a> Resources<'a> {
    /// Scratch files go to `folder`, unless the settings name another.
    pub fn new(
        settings: &'a Settings,
        images: &[Image],
        folder: &'a Path,
        progress: &'a dyn Progress,
    ) -> Self {
        let cards: usize = images.iter().map(|image| image.header().cards().len()).sum();
        let context = Context::new(settings.run.memory, images.iter().map(Image::size), progress)
            .reserving((CARD_BYTES * cards) as u64);
        let scratch_folder = settings.run.scratch.as_deref().unwrap_or(folder);
        Self { settings, context, scratch: Scratch::new(scratch_folder), scratch_folder }
    }
}
