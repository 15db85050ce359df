//! Runs the stacker, and streams its tiles into the output files.

use coadd::{Tile, Tiling};
use fits_io::{Format, Header, Plane, Staged, Writer};
use pixels::{Size, SourceError};

use super::preview::Preview;
use super::{Ledger, Products, Stack, header, psf, report, table};
use crate::frame::Bench;

/// Cards that the primary header gains once the stack is made.
const LATE_CARDS: usize = 8;

pub(super) fn products(
    stack: &Stack<'_>,
    tiling: Tiling,
    bench: &Bench<'_>,
    ledger: &mut Ledger,
) -> Result<Products, SourceError> {
    let (job, size, stacker) = (stack.job, stack.grid.size, &stack.plan.stacker);
    let preview = job.needs_preview.then(|| Preview::new(size));
    let stars = psf::Gatherer::new(stack);
    let mut headers = header::of_planes(stack);
    let layout = [
        (None, size, Format::F32),
        (Some("VAR"), size, Format::F32),
        (Some("NUSED"), size, Format::I16),
        (Some("MASK"), size, Format::U8),
        (Some("PSF"), stars.size(), Format::F32),
    ];
    let planes = layout.iter().zip(&headers).map(|(&(extname, size, format), header)| Plane {
        extname,
        size,
        format,
        header_cards: header.written_len() + LATE_CARDS,
    });
    let writer = Writer::create(job.output, &Vec::from_iter(planes))?;
    let masks = job.settings.output.rejection_masks.then(|| RejectionMasks::create(stack));
    let masks = masks.transpose()?;

    job.progress.stage("stacking", tiling.tiles(size).len() as u64);
    let totals = stacker.run(tiling, |tile| {
        bench.check_cancelled()?;
        writer.write(0, tile.rect(), tile.image())?;
        preview.iter().for_each(|preview| preview.add(tile));
        writer.write(1, tile.rect(), tile.variance())?;
        writer.write(2, tile.rect(), tile.used())?;
        writer.write(3, tile.rect(), tile.mask())?;
        masks.as_ref().map(|masks| masks.write(tile)).transpose()?;
        stars.add(tile);
        job.progress.advance();
        Ok(())
    })?;
    if totals.covered == 0 {
        return Err("no pixel of the stack has data; check input.mask and the calibration".into());
    }

    let psf_size: Size = stars.size();
    let psf = stars.finish(stack, stacker.response().0);
    writer.write(4, psf_size.rect(), &psf.values)?;
    let report = report::of(stack, &totals, ledger)?;
    header::add_results(&mut headers, &report, &psf);
    let mut files = vec![writer.finish(&headers, &[table::of(&report)])?];
    files.extend(masks.map(RejectionMasks::finish).transpose()?);
    Ok(Products { report, files, preview: preview.map(Preview::finish) })
}

/// `NAME.rejected.fits`: the number of frames rejected at each pixel, and then each frame's mask.
struct RejectionMasks {
    writer: Writer,
    headers: Vec<Header>,
}

impl RejectionMasks {
    fn create(stack: &Stack<'_>) -> Result<Self, SourceError> {
        let headers = header::of_rejection_masks(stack);
        let names: Vec<String> = (0..headers.len()).map(|n| format!("FRAME{n}")).collect();
        let plane = |(index, header): (usize, &Header)| Plane {
            extname: (index > 0).then(|| names[index].as_str()),
            size: stack.grid.size,
            format: if index > 0 { Format::U8 } else { Format::I16 },
            header_cards: header.written_len(),
        };
        let planes: Vec<Plane<'_>> = headers.iter().enumerate().map(plane).collect();
        let writer = Writer::create(stack.job.output.with_extension("rejected.fits"), &planes)?;
        Ok(Self { writer, headers })
    }

    fn write(&self, tile: &Tile) -> Result<(), fits_io::Error> {
        let mut counts = vec![0i16; tile.rect().area()];
        for plane in 1..self.headers.len() {
            let flags = tile.rejected(plane - 1);
            counts.iter_mut().zip(&flags).for_each(|(count, &flag)| *count += i16::from(flag));
            self.writer.write(plane, tile.rect(), &flags)?;
        }
        self.writer.write(0, tile.rect(), &counts)
    }

    fn finish(self) -> Result<Staged, fits_io::Error> {
        self.writer.finish(&self.headers, &[])
    }
}
