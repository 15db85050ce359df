//! Runs a stack into its products.

use coadd::Product;
use coadd::fits::{RejectionMasks, StackFile};
use fits_io::folder_of;
use notices::Notice;
use stacking::Notices;

use super::job::{Job, Products};
use super::prepared::PreparedStack;
use super::preview::Preview;
use super::{header, report, table};
use crate::catalog;
use crate::fault::Fault;
use crate::report::NoticeReport;
use crate::resources::Resources;

/// Makes the stack on the current thread pool.
///
/// If it fails, the cause is followed by the frames that had been set aside by then.
pub(crate) fn make(job: &Job<'_>) -> Result<Products, Vec<NoticeReport>> {
    let mut notices = job.inputs.notices();
    try_make(job, &mut notices).map_err(|cause| report::failure(&cause.into(), job, &notices))
}

fn try_make(job: &Job<'_>, notices: &mut Notices) -> Result<Products, Fault> {
    let resources =
        Resources::new(job.settings, &job.inputs.images, folder_of(job.output), job.progress);
    let prepared = PreparedStack::new(job, &resources, notices)?;
    let mut products = write(&prepared, &resources, notices)?;
    if job.settings.output.catalog {
        add_catalog(job, &mut products)?;
    }
    Ok(products)
}

/// Streams the stack's tiles into each of its products.
fn write(
    prepared: &PreparedStack<'_>,
    resources: &Resources<'_>,
    notices: &mut Notices,
) -> Result<Products, Fault> {
    let PreparedStack { job, stack, .. } = prepared;
    let (size, wcs) = (stack.grid().size(), prepared.wcs_cards());
    let primary = header::of_stack(prepared, &wcs);
    let mut file = StackFile::create(job.output, (size, stack.psf_size()), primary, &wcs)?;
    let masks = job.settings.output.rejection_masks.then(|| {
        let (primary, frames) = header::of_rejection_masks(prepared, &wcs);
        RejectionMasks::create(&job.output.with_extension("rejected.fits"), size, primary, frames)
    });
    let masks = masks.transpose()?;
    let preview = job.needs_preview.then(|| Preview::new(size));

    let mut products: Vec<&dyn Product> = vec![&file];
    products.extend(masks.as_ref().map(|masks| masks as &dyn Product));
    products.extend(preview.as_ref().map(|preview| preview as &dyn Product));
    let results = stack.run(&products, &resources.context, notices)?;

    let report = report::of(prepared, &results, notices);
    header::add_results(&mut file, &report, &results.psf);
    let mut files = vec![file.finish(&results.psf.image, &[table::of(&report)])?];
    files.extend(masks.map(RejectionMasks::finish).transpose()?);
    Ok(Products { report, files, preview: preview.map(Preview::finish) })
}

fn add_catalog(job: &Job<'_>, products: &mut Products) -> Result<(), Notice> {
    job.progress.stage("detecting", 1);
    let (stack, path) = (products.files[0].hidden_path(), job.output.with_extension("cat.fits"));
    let (catalog, warnings) =
        catalog::for_stack(stack, &path, job.settings).map_err(Notice::from).map_err(|cause| {
            cause.reworded(format!("no catalogue: {cause}; or set output.catalog = false"))
        })?;
    products.files.push(catalog);
    for warning in warnings {
        products.report.warn(warning.under("catalogue"));
    }
    Ok(())
}
