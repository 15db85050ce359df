//! Runs a stack into its destination.

use coadd::Product;
use fits_io::{Header, Table, folder_of};
use stacking::{DetectionImage, DetectionSums, Notices, Results};

use super::job::Job;
use super::prepared::PreparedStack;
use super::{depth, header, report, table, zero_points};
use crate::catalog::width_table;
use crate::fault::Fault;
use crate::report::{NoticeReport, Report};
use crate::resources::Resources;
use crate::store;
use crate::text::as_text;

/// Where the pixels of a stack go: to files, or to memory.
pub(super) trait Destination: Sized {
    type Made;

    /// The image's header has all but a few of its cards by now.
    fn create(prepared: &PreparedStack<'_>, primary: &Header, wcs: &Header) -> Result<Self, Fault>;

    /// What takes the tiles.
    fn products(&self) -> Vec<&dyn Product>;

    fn finish(
        self,
        combined: Combined,
        prepared: &PreparedStack<'_>,
        resources: &Resources<'_>,
    ) -> Result<Self::Made, Fault>;
}

/// All of a finished stack but its planes.
pub(super) struct Combined {
    pub primary: Header,
    pub psf_header: Header,
    pub tables: Vec<Table>,
    /// If the settings ask for it.
    pub detection: Option<(Header, DetectionImage)>,
    pub report: Report,
    pub results: Results,
}

/// Makes the stack on the current thread pool.
///
/// If it fails, the cause is followed by the frames that had been set aside by then.
pub(super) fn make<D: Destination>(job: &Job<'_>) -> Result<D::Made, Vec<NoticeReport>> {
    let mut notices = job.inputs.notices();
    try_make::<D>(job, &mut notices).map_err(|cause| report::failure(&cause.into(), job, &notices))
}

fn try_make<D: Destination>(job: &Job<'_>, notices: &mut Notices) -> Result<D::Made, Fault> {
    let mut resources =
        Resources::new(job.settings, &job.inputs.chips, folder_of(job.output), job.progress);
    let mut prepared = PreparedStack::new(job, &mut resources, notices)?;
    loop {
        match combine::<D>(&prepared, &resources, notices)? {
            Attempt::Finished(made) => return Ok(made),
            Attempt::Beaten(results) => {
                prepared = prepared.with_better_weights(&results, &resources, notices)?
            }
        }
    }
}

enum Attempt<Made> {
    Finished(Made),
    /// Simpler weights did better, and the pixels are dropped. It happens once at most.
    Beaten(Box<Results>),
}

/// Streams the stack's tiles into a new destination.
fn combine<D: Destination>(
    prepared: &PreparedStack<'_>,
    resources: &Resources<'_>,
    notices: &mut Notices,
) -> Result<Attempt<D::Made>, Fault> {
    let PreparedStack { job, stack, .. } = prepared;
    let (wcs, dropped_wcs) = prepared.wcs_cards()?;
    let mut primary = header::of_stack(prepared, &wcs);
    let card_warnings = dropped_wcs.into_iter().chain(zero_points::add(&mut primary, prepared));
    let destination = D::create(prepared, &primary, &wcs)?;
    let spool = |sizes: &[_]| store::spool(resources.scratch_folder, sizes);
    let sums = job.settings.output.detection.then(|| DetectionSums::new(stack, &spool));
    let sums = sums.transpose()?;

    let mut products = destination.products();
    products.extend(sums.as_ref().map(|sums| sums as &dyn Product));
    let results = stack.run(&products, &resources.context, notices)?;
    if results.has_better_weights() {
        return Ok(Attempt::Beaten(Box::new(results)));
    }

    let photometry = depth::photometry(prepared, &results, &primary, notices);
    let mut report = report::of(prepared, &results, photometry, notices);
    for warning in card_warnings {
        report.warn(NoticeReport::of_file(prepared.reference_image().path(), &warning));
    }
    let is_for_stars = stack.weighting().options.source_fwhm == 0.0;
    let predicted_fwhm = report.fwhm.optimal.filter(|_| is_for_stars);
    let psf_header = header::add_results(&mut primary, &results, predicted_fwhm);
    header::add_magnitudes(&mut primary, &report);
    let mut tables = vec![table::of_frames(&report), table::of_psfs(&results.psf_mesh)];
    let size = stack.grid().size();
    tables.extend(results.star_widths.as_ref().map(|own| width_table::write(own, size)));
    // JSON cannot hold a path that is not UTF-8.
    report.reference = as_text(&report.reference);
    report.frames.iter_mut().for_each(|frame| frame.path = as_text(&frame.path));

    let detection = sums.map(|sums| DetectionImage::new(sums, &resources.context)).transpose()?;
    let detection = detection.map(|image| (header::of_detection_image(prepared, &wcs), image));
    let combined = Combined { primary, psf_header, tables, detection, report, results };
    destination.finish(combined, prepared, resources).map(Attempt::Finished)
}
