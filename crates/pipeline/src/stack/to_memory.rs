//! A stack that stays in memory.

use std::sync::{Mutex, PoisonError};

use coadd::{InMemoryStack, Planes, Product};
use fits_io::{Header, Table};
use notices::Notice;
use pixels::{InMemory, Rect, Size, TileSource};
use stacking::DetectionImage;

use super::job::Job;
use super::make::{Combined, Destination, make};
use super::prepared::PreparedStack;
use crate::fault::Fault;
use crate::report::{NoticeReport, Report};
use crate::resources::Resources;

/// All that the files of a stack would hold.
#[non_exhaustive]
pub struct Made {
    /// The image, and the planes on its grid.
    pub planes: Planes,
    /// The image's cards.
    pub header: Header,
    /// The PSF, with its cards.
    pub psf: (Header, InMemory),
    /// The detection image and its cards, with `output.detection`.
    pub detection: Option<(Header, Vec<f32>)>,
    /// FRAMES, PSFMESH and any WIDTHMAP.
    pub tables: Vec<Table>,
    /// What was measured and decided.
    pub report: Report,
}

/// Makes the stack on the current thread pool. Its planes take memory beyond `run.memory`.
pub(crate) fn to_memory(job: &Job<'_>) -> Result<Made, Vec<NoticeReport>> {
    make::<InMemoryStack>(job)
}

impl Destination for InMemoryStack {
    type Made = Made;

    fn create(prepared: &PreparedStack<'_>, _: &Header, _: &Header) -> Result<Self, Fault> {
        let size = prepared.stack.grid().size();
        Self::try_new(size, prepared.has_exposure_plane()).ok_or_else(|| no_room(size))
    }

    fn products(&self) -> Vec<&dyn Product> {
        vec![self]
    }

    fn finish(
        self,
        Combined { primary, psf_header, tables, detection, report, results }: Combined,
        _: &PreparedStack<'_>,
        resources: &Resources<'_>,
    ) -> Result<Made, Fault> {
        let detection = match detection {
            Some((header, image)) => Some((header, gathered(&image, resources)?)),
            None => None,
        };
        let (planes, psf) = (self.into_planes(), (psf_header, results.psf.image));
        Ok(Made { planes, header: primary, psf, detection, tables, report })
    }
}

fn gathered(image: &DetectionImage, resources: &Resources<'_>) -> Result<Vec<f32>, Fault> {
    let size = image.size();
    let plane = pixels::zeroed_plane(size.area()).ok_or_else(|| no_room(size))?;
    let plane = Mutex::new(plane);
    image.write_to(&resources.context, |rect: Rect, values| {
        let mut plane = plane.lock().unwrap_or_else(PoisonError::into_inner);
        for (y, row) in rect.rows().zip(values.chunks_exact(rect.width)) {
            plane[size.rect().index(rect.x, y)..][..rect.width].copy_from_slice(row);
        }
        Ok(())
    })?;
    Ok(plane.into_inner().unwrap_or_else(PoisonError::into_inner))
}

fn no_room(size: Size) -> Fault {
    let message = format!("there is no memory for a stack of {size}; write it to a file instead");
    Notice::SystemFailure(message).into()
}
