//! Image HDUs written a tile at a time, from many threads.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use notices::Notice;
use pixels::simd::vectorised;
use pixels::{Rect, Size};

use super::background_sync::BackgroundSync;
use super::conform::conformed;
use super::format::Format;
use super::render::{empty_primary, hdu_header, mandatory_cards};
use super::sample::Sample;
use super::staged::Staged;
use super::table::Table;
use crate::block::{BLOCK_BYTES, CARD_BYTES};
use crate::chunk::{CHUNK_BYTES, check_tile, contiguous_runs, with_chunk};
use crate::error::Cause;
use crate::{Error, Header, checksum};

/// Cards that follow the caller's: LONGSTRN, DATASUM, CHECKSUM and END.
const CLOSING_CARDS: usize = 4;

/// An image HDU to be written. The first of a file is its primary HDU.
#[derive(Clone, Copy, Debug)]
pub struct Plane<'a> {
    /// EXTNAME.
    pub extname: Option<&'a str>,
    /// The extent of the image.
    pub size: Size,
    /// How its pixels are stored.
    pub format: Format,
    /// Room for the caller's cards. A longer header costs a move of the data that follow it.
    pub header_cards: usize,
}

/// A FITS file that is being written, under a hidden name. Dropping it removes the file.
#[derive(Debug)]
pub struct Writer {
    staged: Staged,
    file: File,
    syncer: BackgroundSync,
    planes: Vec<PlaneLayout>,
    length: u64,
}

/// A plane, its place in the file, and what has been written of it.
#[derive(Debug)]
struct PlaneLayout {
    structure: Header,
    size: Size,
    format: Format,
    header_bytes: usize,
    data_start: u64,
    pixels_written: AtomicU64,
    /// The plain sum of the checksums of the pieces written.
    data_sum: AtomicU64,
}

impl Writer {
    /// Lays out `planes` in a hidden file beside `path`.
    pub fn create(path: impl AsRef<Path>, planes: &[Plane]) -> Result<Self, Error> {
        let (staged, file) = Staged::create(path.as_ref())?;
        let mut length = 0;
        let place = |(index, plane): (usize, &Plane)| {
            let Plane { size, format, .. } = *plane;
            let structure = plane.structure(index == 0);
            let cards = structure.cards().len() + plane.header_cards + CLOSING_CARDS;
            let header_bytes = (cards * CARD_BYTES).next_multiple_of(BLOCK_BYTES);
            let data_start = length + header_bytes as u64;
            length =
                data_start + (size.area() * format.bytes()).next_multiple_of(BLOCK_BYTES) as u64;
            let (pixels_written, data_sum) = Default::default();
            PlaneLayout {
                structure,
                size,
                format,
                header_bytes,
                data_start,
                pixels_written,
                data_sum,
            }
        };
        let planes = planes.iter().enumerate().map(place).collect();
        file.set_len(length).map_err(|error| Error::writing(staged.path(), error))?;
        allocate(&file, length);
        Ok(Self { staged, file, syncer: BackgroundSync::default(), planes, length })
    }

    /// Writes the pixels of `rect` in plane `index`. Each pixel must be written exactly once.
    pub fn write<T: Sample>(&self, index: usize, rect: Rect, values: &[T]) -> Result<(), Error> {
        let misuse = |cause| Error::new(self.staged.path(), Some(index), cause);
        let plane = (self.planes.get(index).filter(|plane| plane.format == T::FORMAT)).ok_or_else(
            || {
                misuse(Cause::new(
                    Notice::InternalFault,
                    format!("no such plane of {:?} was laid out", T::FORMAT),
                ))
            },
        )?;
        check_tile(rect, values.len(), plane.size).map_err(misuse)?;
        let sample = plane.format.bytes();
        with_chunk(|chunk| {
            plane.aligned_chunks(rect).try_for_each(|(first, range)| {
                let (offset, bytes) = (first * sample as u64, &mut chunk[..range.len() * sample]);
                let sum = vectorised(
                    #[inline(always)]
                    || {
                        T::store(&values[range], bytes);
                        checksum::sum(bytes, offset)
                    },
                );
                plane.data_sum.fetch_add(sum.into(), Relaxed);
                self.file.write_all_at(bytes, plane.data_start + offset)
            })
        })
        .map_err(|error| Error::writing(self.staged.path(), error))?;
        plane.pixels_written.fetch_add(values.len() as u64, Relaxed);
        // Only whole rows count towards a sync: parts of rows share pages with other tiles, and
        // would be written to disk twice.
        if rect.width == plane.size.width {
            self.syncer.record_written(&self.file, size_of_val(values));
        }
        Ok(())
    }

    /// Writes one header for each plane, appends `tables`, and syncs the file to disk.
    ///
    /// Without planes the primary HDU is empty, and `headers` may hold one for it. Cards that
    /// describe how an HDU is stored are the writer's own, and are ignored in `headers`.
    pub fn finish(self, headers: &[Header], tables: &[Table]) -> Result<Staged, Error> {
        let planes = self.planes.len();
        self.finish_with_tables_at(planes, headers, tables)
    }

    /// The same with only so many `planes` before the tables. The rest are moved to make room.
    pub fn finish_with_tables_at(
        self,
        planes: usize,
        headers: &[Header],
        tables: &[Table],
    ) -> Result<Staged, Error> {
        let misuse = |hdu, cause| Error::new(self.staged.path(), hdu, cause);
        if headers.len() != self.planes.len() && !(self.planes.is_empty() && headers.len() == 1) {
            let (headers, planes) = (headers.len(), self.planes.len());
            return Err(misuse(
                None,
                Cause::new(
                    Notice::InternalFault,
                    format!("{headers} headers were given for {planes} planes"),
                ),
            ));
        }
        for (index, plane) in self.planes.iter().enumerate() {
            let (written, area) = (plane.pixels_written.load(Relaxed), plane.size.area());
            if written != area as u64 {
                return Err(misuse(
                    Some(index),
                    Cause::new(
                        Notice::InternalFault,
                        format!("{written} of {area} pixels were written"),
                    ),
                ));
            }
        }
        let mut appended = Vec::new();
        if self.planes.is_empty() {
            appended = empty_primary(headers.first().unwrap_or(&Header::default()));
        }
        for table in tables {
            let (structure, data) = table.encode().map_err(|cause| misuse(None, cause))?;
            let own = conformed(&table.header, 0);
            appended.extend(hdu_header(&structure, &own, checksum::sum(&data, 0), 0));
            appended.extend(data);
            appended.resize(appended.len().next_multiple_of(BLOCK_BYTES), 0);
        }
        self.complete(headers, planes, &appended)
            .map_err(|e| Error::writing(self.staged.path(), e))?;
        Ok(self.staged)
    }

    fn complete(&self, headers: &[Header], before: usize, tables: &[u8]) -> io::Result<()> {
        let mut moved = 0;
        for (index, (plane, header)) in self.planes.iter().zip(headers).enumerate() {
            if index == before && !tables.is_empty() {
                let start = plane.data_start + moved - plane.header_bytes as u64;
                self.shift_data(start..self.length + moved, tables.len() as u64)?;
                self.file.write_all_at(tables, start)?;
                moved += tables.len() as u64;
            }
            let data_sum = checksum::fold(plane.data_sum.load(Relaxed));
            let own = conformed(header, 2);
            let bytes = hdu_header(&plane.structure, &own, data_sum, plane.header_bytes);
            let data_start = plane.data_start + moved;
            let excess = (bytes.len() - plane.header_bytes) as u64;
            if excess > 0 {
                self.shift_data(data_start..self.length + moved, excess)?;
                moved += excess;
            }
            self.file.write_all_at(&bytes, data_start - plane.header_bytes as u64)?;
        }
        if before >= self.planes.len() {
            self.file.write_all_at(tables, self.length + moved)?;
        }
        self.syncer.finish(&self.file)
    }

    /// Moves `range` towards the end of the file, last bytes first.
    fn shift_data(&self, mut range: Range<u64>, distance: u64) -> io::Result<()> {
        with_chunk(|chunk| {
            while !range.is_empty() {
                let bytes =
                    &mut chunk[..(range.end - range.start).min(CHUNK_BYTES as u64) as usize];
                range.end -= bytes.len() as u64;
                self.file.read_exact_at(bytes, range.end)?;
                self.file.write_all_at(bytes, range.end + distance)?;
            }
            Ok(())
        })
    }
}

impl PlaneLayout {
    /// The [`contiguous_runs`] of `rect`, cut at file offsets that are multiples of
    /// [`CHUNK_BYTES`]. The kernel then caches each chunk as one large page, which is faster to
    /// write and to read.
    fn aligned_chunks(&self, rect: Rect) -> impl Iterator<Item = (u64, Range<usize>)> {
        let (sample, chunk) = (self.format.bytes(), CHUNK_BYTES / self.format.bytes());
        contiguous_runs(rect, self.size.width, usize::MAX).flat_map(move |(mut first, mut rest)| {
            std::iter::from_fn(move || {
                let begun = ((self.data_start / sample as u64 + first) % chunk as u64) as usize;
                let piece = rest.start..rest.end.min(rest.start + chunk - begun);
                let start = first;
                (first, rest.start) = (first + piece.len() as u64, piece.end);
                (!piece.is_empty()).then_some((start, piece))
            })
        })
    }
}

impl Plane<'_> {
    fn structure(&self, is_primary: bool) -> Header {
        let extension = (!is_primary).then_some("IMAGE");
        let axes = [self.size.width, self.size.height];
        let mut header = mandatory_cards(extension, self.format.bitpix(), &axes);
        if self.format == Format::U16 {
            header.set("BSCALE", 1, "");
            header.set("BZERO", 32768, "the pixels are unsigned");
        }
        if let Some(name) = self.extname {
            header.set("EXTNAME", name, "");
        }
        header
    }
}

/// Preallocates the file's disk blocks, which costs less than allocating them write by write.
#[allow(unused_variables)]
fn allocate(file: &File, length: u64) {
    // If this fails, the writes allocate the blocks or report why they cannot.
    #[cfg(target_os = "linux")]
    rustix::fs::fallocate(file, rustix::fs::FallocateFlags::empty(), 0, length).ok();
}
