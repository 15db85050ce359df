//! `coadd weights`: the paper's WEIGHT program, for people who stack with another tool.

use std::path::{Path, PathBuf};

use clap::builder::PossibleValuesParser;
use pipeline::{Notice, WeightTable, format_figure};
use serde_json::json;
use weights::{Objective, Solution};

use crate::exit::{CommandResult, Error};
use crate::log;
use crate::options::Overrides;
use crate::table::Table;

#[derive(clap::Args)]
pub struct Args {
    /// A row for each frame: sigma or fwhm (pixels), sky and flux (ADU), gain (e-/ADU),
    /// read_noise (e-), and optionally name
    #[arg(value_name = "TABLE.csv")]
    table: PathBuf,

    /// What the weights are best for [default: matched-filter]
    #[arg(long, value_name = "NAME", value_parser = objectives())]
    objective: Option<String>,

    /// Print JSON in place of a table
    #[arg(long)]
    json: bool,

    /// Also write FILE and FILE.scale, for imcombine's weight=@FILE and scale=@FILE.scale
    #[arg(long, value_name = "FILE")]
    iraf: Option<PathBuf>,

    #[command(flatten)]
    overrides: Overrides,
}

fn objectives() -> PossibleValuesParser {
    PossibleValuesParser::new(Objective::ALL.iter().map(|objective| objective.name()))
}

pub fn run(mut args: Args) -> CommandResult {
    let objective = args.objective.map(|name| format!("weights.objective={name}"));
    args.overrides.assignments.extend(objective);
    let settings = args.overrides.settings()?.weights;
    let table = WeightTable::read(&args.table).map_err(Error::usage)?;
    let best = table.optimise(&settings).map_err(Error::usage)?;
    if let Some(path) = &args.iraf {
        write_iraf_lists(path, &args.table, &table, &best)?;
    }
    let describe = if args.json { as_json } else { as_table };
    log::answer(describe(settings.options().objective, table.names(), &best))
}

fn as_json(objective: Objective, names: &[String], best: &Solution) -> String {
    let frames = (0..names.len()).map(|k| {
        json!({ "name": names[k], "weight": best.weights[k], "raw_weight": best.raw_weights[k] })
    });
    let report = json!({
        "objective": objective.name(),
        "snr": best.snr,
        "fwhm": best.fwhm,
        "radius": best.radius,
        "equal": { "snr": best.equal.snr, "fwhm": best.equal.fwhm },
        "frames": frames.collect::<Vec<_>>(),
    });
    format!("{report:#}")
}

fn as_table(objective: Objective, names: &[String], best: &Solution) -> String {
    let rows = (0..names.len()).map(|k| {
        [names[k].clone(), format!("{:.6}", best.weights[k]), format!("{:.6}", best.raw_weights[k])]
    });
    let score = |snr, fwhm, radius: Option<f64>| {
        let radius = radius.map_or(String::new(), |radius| format!(", radius {radius:.2} px"));
        format!("S/N {}, FWHM {fwhm:.2} px{radius}", format_figure(snr))
    };
    format!(
        "{}\n\n{objective}: {}\nequal weights: {}",
        Table::new(["frame", "weight", "raw_weight"], rows),
        score(best.snr, best.fwhm, best.radius),
        score(best.equal.snr, best.equal.fwhm, best.equal.radius),
    )
}

/// imcombine applies its weights to the frames once scaled, so the two lists go together.
fn write_iraf_lists(
    path: &Path,
    table_path: &Path,
    table: &WeightTable,
    best: &Solution,
) -> Result<(), Error> {
    let mut scale_path = path.to_owned();
    scale_path.as_mut_os_string().push(".scale");
    let frames = table.frames();
    let scales: Vec<f64> = frames.iter().map(|frame| frames[0].flux / frame.flux).collect();
    let stage = |path: &Path, values: &[f64]| {
        if path.canonicalize().is_ok_and(|path| table_path.canonicalize().is_ok_and(|t| t == path))
        {
            let path = path.display();
            let message = format!("{path} is the table; give --iraf another name");
            return Err(Error::usage(Notice::WouldOverwrite(message)));
        }
        if fits_io::may_hold_image(path) {
            let message = format!("{} is an image; give --iraf another name", path.display());
            return Err(Error::usage(Notice::WouldOverwrite(message)));
        }
        let lines: String = values.iter().map(|value| format!("{value:.7e}\n")).collect();
        fits_io::Staged::bytes(path, lines.as_bytes()).map_err(Error::failed)
    };
    let lists = [stage(path, &best.weights)?, stage(&scale_path, &scales)?];
    lists.into_iter().try_for_each(fits_io::Staged::commit).map_err(Error::failed)
}
