//! Runs a stack into its products.

use coadd::Product;
use coadd::fits::{RejectionMasks, StackFile};
use fits_io::folder_of;
use stacking::{Notices, Results};

use super::job::{Job, Pictures, Products};
use super::maps::SkyVariances;
use super::prepared::PreparedStack;
use super::preview::Preview;
use super::{catalogs, depth, detection, header, report, table, zero_points};
use crate::catalog::width_table;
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
    // The frames are let go before the catalogues take their memory.
    let mut products = images(job, notices)?;
    catalogs::add(job, &mut products)?;
    Ok(products)
}

fn images(job: &Job<'_>, notices: &mut Notices) -> Result<Products, Fault> {
    let resources =
        Resources::new(job.settings, &job.inputs.chips, folder_of(job.output), job.progress);
    let mut prepared = PreparedStack::new(job, &resources, notices)?;
    loop {
        match write(&prepared, &resources, notices)? {
            Written::Finished(products) => return Ok(*products),
            Written::Beaten(results) => {
                prepared = prepared.with_better_weights(&results, &resources, notices)?
            }
        }
    }
}

enum Written {
    Finished(Box<Products>),
    /// Simpler weights did better, and the files are dropped. It happens once at most.
    Beaten(Box<Results>),
}

/// Streams the stack's tiles into each of its products.
fn write(
    prepared: &PreparedStack<'_>,
    resources: &Resources<'_>,
    notices: &mut Notices,
) -> Result<Written, Fault> {
    let PreparedStack { job, stack, .. } = prepared;
    let (size, (wcs, dropped_wcs)) = (stack.grid().size(), prepared.wcs_cards()?);
    let mut primary = header::of_stack(prepared, &wcs);
    let card_warnings = dropped_wcs.into_iter().chain(zero_points::add(&mut primary, prepared));
    let (layout, sizes) = (job.settings.output.layout, (size, stack.psf_size()));
    let create = if prepared.has_exposure_plane() {
        StackFile::create_with_exposure
    } else {
        StackFile::create_as
    };
    let mut file = create(layout, job.output, sizes, primary, &wcs)?;
    let masks = job.settings.output.rejection_masks.then(|| {
        let (primary, frames) = header::of_rejection_masks(prepared, &wcs);
        RejectionMasks::create(&job.output.with_extension("rejected.fits"), size, primary, frames)
    });
    let masks = masks.transpose()?;
    let preview = job.needs_preview.then(|| (Preview::new(size), SkyVariances::new(size)));
    let sums = detection::sums(prepared, resources)?;

    let mut products: Vec<&dyn Product> = vec![&file];
    products.extend(masks.as_ref().map(|masks| masks as &dyn Product));
    products.extend(sums.as_ref().map(|sums| sums as &dyn Product));
    products.extend(preview.iter().flat_map(|(image, sky)| [image as &dyn Product, sky]));
    let results = stack.run(&products, &resources.context, notices)?;
    if results.has_better_weights() {
        return Ok(Written::Beaten(Box::new(results)));
    }

    let photometry = depth::photometry(prepared, &results, file.primary_header(), notices);
    let mut report = report::of(prepared, &results, photometry, notices);
    for warning in card_warnings {
        report.warn(NoticeReport::of_file(prepared.reference_image().path(), &warning));
    }
    let is_for_stars = stack.weighting().options.source_fwhm == 0.0;
    header::add_results(&mut file, &results, report.fwhm.optimal.filter(|_| is_for_stars));
    header::add_magnitudes(file.primary_header(), &report);
    let mut tables = vec![table::of_frames(&report), table::of_psfs(&results.psf_mesh)];
    tables.extend(results.star_widths.as_ref().map(|own| width_table::write(own, size)));
    let mut files = file.finish_all(&results.psf.image, &tables)?;
    files.extend(masks.map(RejectionMasks::finish).transpose()?);
    if let Some(sums) = sums {
        files.push(detection::write(sums, &files[0], &wcs, prepared, resources)?);
    }
    let pictures = preview.map(|(image, sky)| Pictures {
        maps: sky.finish(stack, &results),
        stack: image.finish(),
        events: results.events.into_iter().map_while(|event| event.picture).collect(),
        position_residuals: stack.astrometry().map(|own| own.residuals.clone()).unwrap_or_default(),
        magnitude_residuals: results.zero_point.map(|own| own.residuals).unwrap_or_default(),
    });
    let field_files = prepared.adopted.field_files.clone();
    Ok(Written::Finished(Box::new(Products { report, files, pictures, field_files })))
}
