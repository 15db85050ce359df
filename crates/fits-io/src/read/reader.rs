//! Pixels by positioned reads.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use pixels::{Lent, Rect, Size, SourceError, TileSource};

use super::cached_file::CachedFile;
use super::datasum::{Tally, Verdict};
use super::file::InputFile;
use super::held::HeldFile;
use super::image::{Backing, Image};
use crate::block::BLOCK_BYTES;
use crate::chunk::{CHUNK_BYTES, check_tile, contiguous_runs, with_chunk};
use crate::decode::{self, Region, Scratch};
use crate::encoding::Encoding;
use crate::error::{Cause, Error, unreadable};

/// Rows that lie no further apart are read in one call: copying the gap costs less than another.
const MAX_GAP_BYTES: usize = 4096;

/// Where some bytes lie.
#[derive(Clone, Debug)]
enum Store {
    /// In the image's own file.
    InFile {
        input: Arc<InputFile>,
        range: Range<u64>,
        handle: Arc<CachedFile>,
    },
    Decoded(Region),
}

impl Store {
    fn with<R>(
        &self,
        mut read: impl FnMut(&File, Range<u64>) -> Result<R, Cause>,
    ) -> Result<R, Cause> {
        match self {
            Self::InFile { input, range, handle } => {
                handle.with(input, |file| read(file, range.clone()))
            }
            Self::Decoded(region) => read(region.file(), region.range()),
        }
    }
}

#[derive(Clone, Debug)]
enum Data {
    Stored {
        /// The data unit with its padding, once any compression of the whole file is undone.
        unit: Store,
        /// The uncompressed samples. They are the data unit, unless that holds compressed tiles.
        samples: Store,
    },
    Held(Arc<HeldFile>),
}

/// The physical values of an [`Image`]: BZERO and BSCALE are applied, and PEDESTAL is not.
///
/// Nulls and infinities become NaN. No pixel is reported as saturated.
#[derive(Clone, Debug)]
pub struct Reader {
    image: Image,
    encoding: Encoding,
    data: Data,
    tally: Option<Arc<Tally>>,
}

impl Image {
    /// A source of the pixels.
    ///
    /// Each call decodes a compressed image into `scratch`, so keep the reader and clone it.
    pub fn reader(&self, scratch: &Scratch) -> Result<Reader, Error> {
        let data = match self.backing() {
            Backing::Disk(file) => self.stored(file, scratch).map_err(|cause| self.error(cause))?,
            Backing::Memory(file) => Data::Held(file.clone()),
        };
        Ok(Reader { image: self.clone(), encoding: self.encoding(), data, tally: None })
    }

    /// The most memory that [`Self::reader`] takes while it decodes, in bytes.
    pub fn decoding_bytes(&self) -> u64 {
        let data = self.data_range();
        self.tiling().map_or(0, |tiling| tiling.decoding_bytes(data.end - data.start))
    }

    fn stored(&self, input: &Arc<InputFile>, scratch: &Scratch) -> Result<Data, Cause> {
        let (file, data) = (input.reopen()?, self.data_range());
        let padded = data.start..data.end.next_multiple_of(BLOCK_BYTES as u64);
        let in_file = |handle| {
            let range = padded.start..padded.end.min(input.length);
            Store::InFile { input: input.clone(), range, handle: Arc::new(handle) }
        };
        let (unit, stored) = match (input.wrapping, self.tiling()) {
            (None, None) => {
                let unit = in_file(CachedFile::new(file));
                return Ok(Data::Stored { samples: unit.clone(), unit });
            }
            (None, Some(_)) => (in_file(CachedFile::CLOSED), Region::new(Arc::new(file), data)),
            (Some(wrapping), _) => {
                let unit = decode::unwrap(wrapping.decoder(file, CHUNK_BYTES), data, scratch)?;
                (Store::Decoded(unit.clone()), unit)
            }
        };
        let samples = match self.tiling() {
            Some(tiling) => tiling.decode(&stored, scratch)?,
            None => stored,
        };
        Ok(Data::Stored { unit, samples: Store::Decoded(samples) })
    }
}

impl Reader {
    /// Prepares [`Self::verify`]. Whole rows that are then read from the top down, by this reader
    /// or a clone of it, need not be read again.
    pub fn summing(self) -> Self {
        Self { tally: self.image.stated_sums().map(|stated| Arc::new(Tally::new(stated))), ..self }
    }

    /// Compares the data with DATASUM. None if there is none, or the reader is not
    /// [summing](Self::summing).
    pub fn verify(&self) -> Result<Option<Verdict>, Error> {
        let (Some(tally), Data::Stored { unit, .. }) = (&self.tally, &self.data) else {
            return Ok(None);
        };
        let verdict = unit.with(|file, at| tally.finish(file, at));
        verdict.map(Some).map_err(|cause| self.image.error(cause))
    }

    fn read(&self, file: &File, start: u64, rect: Rect, tile: &mut [f32]) -> Result<(), Cause> {
        check_tile(rect, tile.len(), self.size())?;
        let sample = self.encoding.bitpix.bytes();
        let tally = self.tally.as_ref().filter(|_| self.image.tiling().is_none());
        let read = |bytes: &mut [u8], offset: u64| {
            file.read_exact_at(bytes, start + offset).map_err(unreadable)?;
            tally.inspect(|tally| tally.offer(offset, bytes));
            Ok(())
        };
        let row = self.size().width * sample;
        let gap = row - rect.width * sample;
        with_chunk(|chunk| {
            if (1..=MAX_GAP_BYTES).contains(&gap) && 2 * row <= CHUNK_BYTES && rect.area() > 0 {
                let bands = tile.chunks_mut(CHUNK_BYTES / row * rect.width);
                for (y, band) in rect.rows().step_by(CHUNK_BYTES / row).zip(bands) {
                    let bytes = &mut chunk[..band.len() / rect.width * row - gap];
                    read(bytes, (y * row + rect.x * sample) as u64)?;
                    for (bytes, values) in bytes.chunks(row).zip(band.chunks_mut(rect.width)) {
                        self.encoding.convert(&bytes[..row - gap], values);
                    }
                }
                return Ok(());
            }
            for (first, range) in contiguous_runs(rect, self.size().width, CHUNK_BYTES / sample) {
                let (values, offset) = (&mut tile[range], first * sample as u64);
                if self.encoding.is_plain_float() {
                    // Read straight into the tile: the kernel can fill memory without first
                    // fetching it into the cache, which a loop that copies from the chunk cannot.
                    read(bytemuck::cast_slice_mut(values), offset)?;
                    Encoding::convert_in_place(values);
                } else {
                    let bytes = &mut chunk[..values.len() * sample];
                    read(bytes, offset)?;
                    self.encoding.convert(bytes, values);
                }
            }
            Ok(())
        })
    }
}

impl TileSource for Reader {
    fn size(&self) -> Size {
        self.image.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], _: &mut Vec<u32>) -> Result<(), SourceError> {
        let read = match &self.data {
            Data::Stored { samples, .. } => {
                samples.with(|file, at| self.read(file, at.start, rect, tile))
            }
            Data::Held(file) => file.read((self.image.hdu(), self.encoding), rect, tile),
        };
        Ok(read.map_err(|cause| self.image.error(cause))?)
    }

    fn in_place(&self) -> Option<Lent> {
        let Data::Held(file) = &self.data else { return None };
        file.in_place(self.image.hdu()).filter(|_| self.encoding.is_plain_float())
    }
}
