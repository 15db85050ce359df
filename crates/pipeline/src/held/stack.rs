//! A finished stack whose planes its caller holds: writes it, searches it and pictures it.

use std::path::Path;

use coadd::fits::StackFile;
use coadd::{Product, Tile};
use fits_io::{Image, Reader, Scratch, Staged, StoredTable, Table, folder_of};
use notices::Notice;
use pixels::{InMemory, Rect};

use crate::catalog::{self, Forced, Input, Options, Planes, Search};
use crate::fault::{Fault, make_folder};
use crate::html_report::Picture;
use crate::plan::split_output;
use crate::product::CREATOR;
use crate::report::Report;
use crate::run::publish::{check_places, publish_alone};
use crate::stack::{Preview, catalogs, detection_file};
use crate::stamp::FileId;
use crate::{Progress, Settings, plane_io, wcs_cards};

/// Pixels of a plane that are read at a time.
const BAND_PIXELS: usize = 1 << 18;

/// The parts of a [`Made`](super::Made), which may have been changed since. All but the PSF are of
/// one size.
#[non_exhaustive]
pub struct Stack {
    /// The image, with the stack's header; and then its variance, count and mask.
    pub planes: [Image; 4],
    /// The PSF, with its header.
    pub psf: Image,
    /// The seconds of each pixel.
    pub exposure: Option<Image>,
    /// The detection image, with its header.
    pub detection: Option<Image>,
    /// Those that follow the planes in its file.
    pub tables: Vec<Table>,
}

impl Stack {
    /// With only the parts that every stack has.
    pub fn new(planes: [Image; 4], psf: Image) -> Self {
        Self { planes, psf, exposure: None, detection: None, tables: Vec::new() }
    }

    /// Writes what a [`Run`](crate::Run) of one stack would: the stack at `path`, its `report`, and
    /// any catalogues that the `settings` ask for. Gives the report with any further notices.
    pub fn write(
        &self,
        path: &Path,
        mut report: Report,
        settings: &Settings,
        progress: &dyn Progress,
    ) -> Result<Report, Notice> {
        report.name = split_output(path)?.0;
        let inputs =
            report.frames.iter().map(|frame| &frame.path).chain(&settings.catalog.positions);
        check_places(
            path,
            settings.output.layout,
            &inputs.filter_map(|own| FileId::of(own)).collect(),
        )?;
        make_folder(folder_of(path), Notice::CannotWrite)?;
        let mut files = self.stage(path, settings, progress)?;
        let forced = settings.catalog.positions.clone().map(Forced::List);
        catalogs::add(&mut files, &mut report, forced.as_ref(), settings, progress)?;
        publish_alone(path, files, report)
    }

    /// Opens it for the catalogue that `output.catalog` would give, once the options have been
    /// through `adjust`.
    pub fn search(
        &self,
        settings: &Settings,
        adjust: impl FnOnce(&mut Options) -> Result<(), Notice>,
    ) -> Result<Search, catalog::Error> {
        let [image, variance, used, mask] = self.planes.clone();
        let mut options = catalog::options_for(image.header(), settings);
        adjust(&mut options)?;
        let tables = self.tables.iter().map(|own| StoredTable::held(image.path(), own));
        let planes = Planes {
            noise: Some(variance),
            is_weight: false,
            is_stack: true,
            bits: Some(mask),
            used: Some(used),
            psf: Some(self.psf.clone()),
            detection: self.detection.clone(),
            tables: tables.collect::<Result<_, _>>()?,
        };
        Search::new(Input::new(planes, image), &options, settings)
    }

    fn stage(
        &self,
        path: &Path,
        settings: &Settings,
        progress: &dyn Progress,
    ) -> Result<Vec<Staged>, Fault> {
        let (image, layout) = (&self.planes[0], settings.output.layout);
        let mut primary = image.header().clone();
        primary.set("CREATOR", CREATOR, "");
        primary.set("LAYOUT", layout.name(), "output.layout");
        let (wcs, sizes) = (wcs_cards::moved(&primary, [0.0; 2]), (image.size(), self.psf.size()));
        let mut file =
            StackFile::create(path, (layout, self.exposure.is_some()), sizes, &primary, &wcs)?;
        *file.psf_header() = self.psf.header().clone();

        let planes = self.planes.iter().map(reader).collect::<Result<Vec<_>, _>>()?;
        let exposure = self.exposure.as_ref().map(reader).transpose()?;
        let bands = || image.size().rect().bands(band_rows(image));
        progress.stage("writing", bands().count() as u64);
        for band in bands() {
            if progress.cancelled() {
                return Err(Notice::Cancelled.into());
            }
            let planes = std::array::from_fn(|index| &planes[index] as _);
            file.accept(&Tile::read(band, planes, exposure.as_ref().map(|own| own as _))?)?;
            progress.advance();
        }
        let mut files = file.finish_all(&InMemory::load(&reader(&self.psf)?)?, &self.tables)?;
        if let Some(own) = &self.detection {
            files.push(detection_file(&files[0], own.header().clone(), |writer| {
                each_band(own, |band, values| Ok(writer.write(0, band, values)?))
            })?);
        }
        Ok(files)
    }
}

/// An `image` as a stack's page shows it: a PNG, in base64.
pub fn picture(image: &Image) -> Result<String, Notice> {
    let preview = Preview::new(image.size());
    each_band(image, |band, values| {
        preview.add(band, values);
        Ok(())
    })?;
    Picture::stretch(&preview.finish()).to_base64()
}

fn reader(image: &Image) -> Result<Reader, fits_io::Error> {
    image.reader(&Scratch::new(std::env::temp_dir()))
}

fn band_rows(image: &Image) -> usize {
    BAND_PIXELS.div_ceil(image.size().width)
}

fn each_band(image: &Image, take: impl Fn(Rect, &[f32]) -> Result<(), Fault>) -> Result<(), Fault> {
    plane_io::by_bands(&reader(image)?, band_rows(image), take)
}
