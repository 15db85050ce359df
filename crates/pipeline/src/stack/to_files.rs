//! A stack that goes to its files.

use coadd::Product;
use coadd::fits::{RejectionMasks, StackFile};
use fits_io::{FitsFile, Header, Staged, Writer};

use super::job::{Job, Pictures, Products};
use super::make::{Combined, Destination, make};
use super::maps::SkyVariances;
use super::prepared::PreparedStack;
use super::preview::Preview;
use super::{catalogs, header};
use crate::catalog::STACK_SUM;
use crate::fault::Fault;
use crate::plane_io;
use crate::product::{DETECTION, REJECTED};
use crate::report::NoticeReport;
use crate::resources::Resources;

/// Makes the stack and its catalogues on the current thread pool.
///
/// If it fails, the cause is followed by the frames that had been set aside by then.
pub(crate) fn to_files(job: &Job<'_>) -> Result<Products, Vec<NoticeReport>> {
    // The frames are let go before the catalogues take their memory.
    let mut products = make::<Files>(job)?;
    let Products { files, report, .. } = &mut products;
    catalogs::add(files, report, job.forced.as_ref(), job.settings, job.progress)
        .map_err(|cause| vec![NoticeReport::error(&cause)])?;
    Ok(products)
}

struct Files {
    stack: StackFile,
    masks: Option<RejectionMasks>,
    preview: Option<(Preview, SkyVariances)>,
}

impl Destination for Files {
    type Made = Products;

    fn create(prepared: &PreparedStack<'_>, primary: &Header, wcs: &Header) -> Result<Self, Fault> {
        let PreparedStack { job, stack, .. } = prepared;
        let (size, output) = (stack.grid().size(), &job.settings.output);
        let planes = (output.layout, prepared.has_exposure_plane());
        let stack = StackFile::create(job.output, planes, (size, stack.psf_size()), primary, wcs)?;
        let masks = output.rejection_masks.then(|| {
            let (primary, frames) = header::of_rejection_masks(prepared, wcs);
            let path = job.output.with_extension(REJECTED);
            RejectionMasks::create(&path, size, primary, frames)
        });
        let preview = job.needs_preview.then(|| (Preview::new(size), SkyVariances::new(size)));
        Ok(Self { stack, masks: masks.transpose()?, preview })
    }

    fn products(&self) -> Vec<&dyn Product> {
        let mut products: Vec<&dyn Product> = vec![&self.stack];
        products.extend(self.masks.as_ref().map(|masks| masks as &dyn Product));
        products.extend(self.preview.iter().flat_map(|(image, sky)| [image as &dyn Product, sky]));
        products
    }

    fn finish(
        mut self,
        Combined { primary, psf_header, tables, detection, report, results }: Combined,
        prepared: &PreparedStack<'_>,
        resources: &Resources<'_>,
    ) -> Result<Products, Fault> {
        *self.stack.primary_header() = primary;
        *self.stack.psf_header() = psf_header;
        let mut files = self.stack.finish_all(&results.psf.image, &tables)?;
        files.extend(self.masks.map(RejectionMasks::finish).transpose()?);
        if let Some((header, image)) = detection {
            files.push(detection_file(&files[0], header, |writer| {
                let write = |rect, values: &[f32]| Ok(writer.write(0, rect, values)?);
                Ok(image.write_to(&resources.context, write)?)
            })?);
        }
        let stack = &prepared.stack;
        let pictures = self.preview.map(|(image, sky)| Pictures {
            maps: sky.finish(stack, &results),
            stack: image.finish(),
            events: results.events.into_iter().map_while(|event| event.picture).collect(),
            position_residuals: stack
                .astrometry()
                .map(|own| own.residuals.clone())
                .unwrap_or_default(),
            magnitude_residuals: results.zero_point.map(|own| own.residuals).unwrap_or_default(),
        });
        Ok(Products { report, files, pictures, field_files: prepared.adopted.field_files.clone() })
    }
}

/// The detection image that goes beside the finished `stack`. `fill` writes its pixels.
pub(crate) fn detection_file(
    stack: &Staged,
    mut header: Header,
    fill: impl FnOnce(&Writer) -> Result<(), Fault>,
) -> Result<Staged, Fault> {
    let image = FitsFile::at(stack.hidden_path()).image(0)?;
    let sum = image.header().text("DATASUM").unwrap_or_default();
    header.set(STACK_SUM, sum, "DATASUM of the stack");
    let path = stack.path().with_extension(DETECTION);
    let writer = plane_io::writer(&path, image.size(), header.written_len())?;
    fill(&writer)?;
    Ok(writer.finish(&[header], &[])?)
}
