//! `coadd measure`: what the pipeline sees in each frame.

use std::path::PathBuf;

use pipeline::report::{FrameReport, NoticeReport, Severity};
use pipeline::text::as_text;

use crate::exit::{CommandResult, Error, Status};
use crate::log;
use crate::options::{Overrides, file_list, start_threads};
use crate::table::{Table, figure};

#[derive(clap::Args)]
pub struct Args {
    /// Frames, globs, folders or @list.txt
    #[arg(required = true)]
    files: Vec<PathBuf>,

    /// Print JSON in place of a table
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    overrides: Overrides,
}

pub fn run(args: Args) -> CommandResult {
    let settings = args.overrides.settings()?;
    let (files, warning) = file_list(args.files).expand_and_warn().map_err(Error::usage)?;
    warning.inspect(|warning| log::notice(&NoticeReport::warning(warning)));
    start_threads(&settings)?;
    let mut frames = pipeline::measure_files(&files, &settings);
    // JSON cannot hold a path that is not UTF-8.
    frames.iter_mut().for_each(|frame| frame.path = as_text(&frame.path));
    if args.json {
        log::answer(format_args!("{:#}", serde_json::json!({ "frames": frames })))?;
    } else {
        let header =
            ["frame", "sky", "noise", "FWHM", "stars", "gain", "read noise", "saturation", "from"];
        log::answer(Table::new(header, frames.iter().zip(FrameReport::labels(&frames)).map(row)))?;
    }

    let mut status = Status::Success;
    for (frame, failure) in frames.iter().filter_map(|frame| Some((frame, failure(frame)?))) {
        log::notice_of(frame.path.display(), &failure);
        status = Status::Failed;
    }
    Ok(status)
}

/// Why `frame` could not be measured.
fn failure(frame: &FrameReport) -> Option<NoticeReport> {
    let mut failure = NoticeReport::default();
    failure.severity = Severity::Error;
    (failure.message, failure.code) = frame.reason.clone().zip(frame.reason_code.clone())?;
    Some(failure)
}

fn row((frame, label): (&FrameReport, String)) -> [String; 9] {
    let sources = &frame.sources;
    let sources = [
        ("gain", &sources.gain),
        ("read noise", &sources.read_noise),
        ("saturation", &sources.saturation),
    ];
    let known = sources.iter().filter(|(_, source)| !source.is_empty());
    [
        label,
        figure(frame.sky),
        figure(frame.noise),
        figure(frame.fwhm),
        frame.stars.map_or("-".into(), |count| count.to_string()),
        figure(frame.gain),
        figure(frame.read_noise),
        figure(frame.saturation),
        known.map(|(name, source)| format!("{name}: {source}")).collect::<Vec<_>>().join("; "),
    ]
}
