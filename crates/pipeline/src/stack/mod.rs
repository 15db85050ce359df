//! The stages of one stack:
//!
//! measure → screen → register → scale → grid → weigh → sky → combine → write

mod astrometry;
mod combine;
mod grid;
mod header;
mod impostors;
mod ledger;
mod matcher;
mod member;
mod preview;
mod psf;
mod reference;
mod register;
mod report;
mod review;
mod scale;
mod screen;
mod shared_noise;
mod sky;
mod table;
mod verify;
mod weigh;
mod write;

use std::fmt;
use std::path::Path;

use fits_io::{Image, Staged, folder_of};
use pixels::{InMemory, SourceError};

use crate::frame::Bench;
use crate::masters::Library;
use crate::report::{FrameReport, Report};
use crate::{Progress, Settings, catalog};
use ledger::Ledger;
use member::Member;

/// One stack to be made.
pub(crate) struct Job<'a> {
    pub name: &'a str,
    /// The name of the field, for OBJECT.
    pub object: Option<&'a str>,
    pub images: &'a [Image],
    /// Inputs that are set aside already, for the report.
    pub refused: Vec<FrameReport>,
    /// Where the stack will be.
    pub output: &'a Path,
    /// Whether it is to be shown on a page.
    pub needs_preview: bool,
    pub settings: &'a Settings,
    pub masters: &'a Library,
    pub progress: &'a dyn Progress,
}

/// A finished stack that is not yet in its place.
pub(crate) struct Products {
    pub report: Report,
    /// The stack first.
    pub files: Vec<Staged>,
    /// The stack, binned to fit a page, if the job needs that.
    pub preview: Option<InMemory>,
}

/// Why there is no stack.
pub(crate) struct Failure {
    cause: SourceError,
    /// The frames that had been set aside by then.
    pub frames: Vec<FrameReport>,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(f)
    }
}

/// Makes the stack on the current thread pool.
pub(crate) fn make(job: &Job<'_>) -> Result<Products, Failure> {
    let mut ledger = Ledger::new(job.refused.clone());
    stages(job, &mut ledger).map_err(|cause| Failure { cause, frames: ledger.set_aside })
}

fn stages(job: &Job<'_>, ledger: &mut Ledger) -> Result<Products, SourceError> {
    let settings = job.settings;
    let folder = folder_of(job.output);
    let bench = Bench::new(settings, job.masters, job.images, folder, job.progress);

    let frames = screen::usable(bench.measure(job.images)?, &settings.align, ledger)?;
    let mut members = register::place(frames, &settings.align, ledger)?;
    bench.check_cancelled()?;
    let has_seeing = scale::set(&mut members, ledger);
    ledger.gather_notes(members.iter().map(|member| &member.frame));

    let grid = grid::Grid::new(&members, &settings.align)?;
    let views: Vec<grid::View<'_>> = members.iter().map(|member| grid.view(member)).collect();
    let weighting = weigh::Weighting::new(&views, has_seeing, &settings.weights)?;
    let skies = sky::surfaces(&views, weighting.weights(), &bench)?;
    let mut plan = combine::Plan::new(&views, &skies, weighting.weights(), &settings.stack, ledger);
    let tiling = bench.budget.tiling(&plan.stacker)?;
    plan.stacker.study(&grid.model_stars(member::reference(&members)), tiling)?;
    let stack = Stack { job, grid: &grid, views: &views, skies: &skies, weighting, plan };
    let mut products = write::products(&stack, tiling, &bench, ledger)?;
    if settings.output.catalog {
        add_catalog(job, &mut products)?;
    }
    Ok(products)
}

fn add_catalog(job: &Job<'_>, products: &mut Products) -> Result<(), SourceError> {
    job.progress.stage("detecting", 1);
    let (stack, path) = (products.files[0].hidden_path(), job.output.with_extension("cat.fits"));
    let (catalog, warnings) = catalog::for_stack(stack, &path, job.settings)
        .map_err(|cause| format!("no catalogue: {cause}; or set output.catalog = false"))?;
    products.files.push(catalog);
    products.report.warnings.extend(warnings.iter().map(|text| format!("catalogue: {text}")));
    Ok(())
}

/// All that is decided before a pixel is stacked. The slices have an entry for each frame used.
struct Stack<'a> {
    job: &'a Job<'a>,
    grid: &'a grid::Grid,
    views: &'a [grid::View<'a>],
    skies: &'a [pixels::Mesh],
    weighting: weigh::Weighting,
    plan: combine::Plan<'a>,
}

impl Stack<'_> {
    fn members(&self) -> impl Iterator<Item = &Member> + Clone {
        self.views.iter().map(|view| view.member)
    }

    fn reference(&self) -> &Member {
        member::reference(self.members())
    }
}
