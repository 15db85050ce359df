//! The file of sorted records, and its search.
//!
//! It holds the records, then the number of each cell that has any with their count, and then a
//! trailer. All is in the machine's byte order.

use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;

use align::Wcs;
use notices::Notice;

use super::cells;
use super::record::{self, Entry};
use crate::sphere;

/// The trailer's words: the digest of what it was made from, the counts of records and of cells,
/// and the sum of the stars' directions.
type Trailer = [u64; 6];
/// Records that are read from a cell at first, and at most. The faint ones are seldom wanted.
const READ_RECORDS: [usize; 2] = [16, 4096];
/// A catalogue is of one field if its stars lie within about this many degrees of their middle.
const MAX_FIELD_RADIUS_DEG: f64 = 10.0;

pub(super) struct Index {
    file: File,
    /// The words in a record.
    width: usize,
    /// Each cell that has records, in order, and the number of its first; and then their count.
    starts: Vec<(u32, u64)>,
    mean_direction: [f64; 3],
}

/// Writes an index from records that come in order.
pub(super) struct Writer<'a> {
    file: BufWriter<&'a File>,
    /// Each cell, and how many records it has.
    counts: Vec<[u32; 2]>,
    directions: [f64; 3],
}

impl<'a> Writer<'a> {
    pub fn new(file: &'a File) -> Self {
        Self {
            file: BufWriter::with_capacity(1 << 18, file),
            counts: Vec::new(),
            directions: [0.0; 3],
        }
    }

    pub fn add(&mut self, record: &[u32]) -> io::Result<()> {
        match self.counts.last_mut() {
            Some([cell, count]) if *cell == record::cell(record) => *count += 1,
            _ => self.counts.push([record::cell(record), 1]),
        }
        let direction = sphere::direction(record::sky(record::after_cell(record)));
        self.directions = [0, 1, 2].map(|k| self.directions[k] + direction[k]);
        self.file.write_all(bytemuck::cast_slice(record))
    }

    /// `digest` is of what the records were made from.
    pub fn finish(mut self, digest: u64) -> io::Result<()> {
        let records = self.counts.iter().map(|&[_, count]| u64::from(count)).sum();
        let [x, y, z] = self.directions.map(f64::to_bits);
        let trailer: Trailer = [digest, records, self.counts.len() as u64, x, y, z];
        self.file.write_all(bytemuck::cast_slice(&self.counts))?;
        self.file.write_all(bytemuck::cast_slice(&trailer))?;
        self.file.flush()
    }
}

impl Index {
    /// None unless the `file` is a whole index with this `digest`, and records of this `width`.
    pub fn open(file: File, digest: u64, width: usize) -> Option<Self> {
        let mut trailer = Trailer::default();
        let end = file.metadata().ok()?.len().checked_sub(size_of::<Trailer>() as u64)?;
        file.read_exact_at(bytemuck::cast_slice_mut(&mut trailer), end).ok()?;
        let [stated, records, cell_count, directions @ ..] = trailer;
        let start = records.checked_mul((width * size_of::<u32>()) as u64)?;
        let length = cell_count.checked_mul(size_of::<[u32; 2]>() as u64)?;
        (stated == digest && end.checked_sub(start)? == length).then_some(())?;
        let mut counts = vec![[0u32; 2]; cell_count as usize];
        file.read_exact_at(bytemuck::cast_slice_mut(&mut counts), start).ok()?;
        let mut next = 0;
        let start_of = |[cell, count]: [u32; 2]| {
            next += u64::from(count);
            (cell, next - u64::from(count))
        };
        let starts = counts.into_iter().chain([[u32::MAX, 0]]).map(start_of).collect();
        let mean_direction = directions.map(|sum| f64::from_bits(sum) / records as f64);
        (next == records).then_some(Self { file, width, starts, mean_direction })
    }

    pub fn is_empty(&self) -> bool {
        self.starts.len() == 1
    }

    /// The middle of the stars, if they are of one field.
    pub fn centre(&self) -> Option<[f64; 2]> {
        let [x, y, z] = self.mean_direction;
        let is_compact = x.hypot(y).hypot(z) > MAX_FIELD_RADIUS_DEG.to_radians().cos();
        is_compact
            .then(|| [y.atan2(x).to_degrees().rem_euclid(360.0), z.atan2(x.hypot(y)).to_degrees()])
    }

    /// The `count` brightest stars within `radius` degrees of `centre`, the brightest first.
    pub fn brightest(
        &self,
        centre: [f64; 2],
        radius: f64,
        count: usize,
    ) -> Result<Vec<Entry>, Notice> {
        let (plane, reach) =
            (Wcs::about(centre, 1.0), 3600.0 * radius.to_radians().tan().to_degrees());
        let is_within = |sky| plane.sky_to_pixel(sky).is_some_and(|[x, y]| x.hypot(y) <= reach);
        // The faintest so far is on top.
        let mut kept = BinaryHeap::<Vec<u32>>::new();
        for cell in cells::within(centre, radius) {
            let read = self.read_cell(cell, |rest| {
                if kept.len() == count && kept.peek().is_none_or(|faintest| rest >= &faintest[..]) {
                    return false;
                }
                if is_within(record::sky(rest)) {
                    kept.push(rest.to_vec());
                }
                if kept.len() > count {
                    kept.pop();
                }
                true
            });
            read.map_err(|cause| {
                Notice::BadRefcat(format!("cannot read the catalogue's index: {cause}; run again"))
            })?;
        }
        Ok(kept.into_sorted_vec().iter().map(|rest| Entry::unpack(rest)).collect())
    }

    /// Shows `visit` what comes after the cell in each of its records, until that gives false.
    fn read_cell(&self, cell: u32, mut visit: impl FnMut(&[u32]) -> bool) -> io::Result<()> {
        let Ok(place) = self.starts.binary_search_by_key(&cell, |&(cell, _)| cell) else {
            return Ok(());
        };
        let (mut next, end) = (self.starts[place].1, self.starts[place + 1].1);
        let (mut words, mut wanted) = (Vec::new(), READ_RECORDS[0]);
        while next < end {
            let records = wanted.min((end - next) as usize);
            words.resize(records * self.width, 0u32);
            let offset = next * (self.width * size_of::<u32>()) as u64;
            self.file.read_exact_at(bytemuck::cast_slice_mut(&mut words), offset)?;
            if !words.chunks_exact(self.width).map(record::after_cell).all(&mut visit) {
                break;
            }
            (next, wanted) = (next + records as u64, (4 * wanted).min(READ_RECORDS[1]));
        }
        Ok(())
    }
}
