//! All the pixels of the exposure that is being measured.

use measure::Highlights;
use ndarray::ArrayView2;
use pixels::simd::vectorised;
use pixels::{Buffer, Lent, Rect, Size, SourceError};

use crate::Exposure;

/// Rows read at a time: few enough to be still in the cache when their highlights are noted.
const BAND_ROWS: usize = 16;

/// They stay where their owner has them, if that can be, until they must be changed.
pub(crate) struct WholeFrame<'a> {
    size: Size,
    lent: Option<Lent>,
    buffer: &'a mut Buffer,
    pub highlights: Highlights,
}

impl<'a> WholeFrame<'a> {
    /// The raw pixels of `exposure`, and the indices of those that it knows to be saturated.
    pub fn read(
        exposure: &Exposure,
        buffer: &'a mut Buffer,
    ) -> Result<(Self, Vec<u32>), SourceError> {
        let (size, mut flagged) = (exposure.size(), Vec::new());
        let lent = exposure.pixels.in_place();
        if let Some(highlights) = lent.as_deref().and_then(|own| of_finite(size, own.as_ref())) {
            return Ok((Self { size, lent, buffer, highlights }, flagged));
        }
        buffer.reset(size.area());
        let mut whole = Self { size, lent: None, buffer, highlights: Highlights::default() };
        whole.change(|band, rows| {
            let mut in_band = Vec::new();
            exposure.read(band, rows, &mut in_band)?;
            flagged.extend(in_band.iter().map(|index| index + (band.y * size.width) as u32));
            Ok(())
        })?;
        Ok((whole, flagged))
    }

    pub fn values(&self) -> &[f32] {
        self.lent.as_deref().map_or(self.buffer, AsRef::as_ref)
    }

    pub fn view(&self) -> ArrayView2<'_, f32> {
        view(self.size, self.values())
    }

    /// For a change that raises no pixel, so that the highlights still hold.
    pub fn values_mut(&mut self) -> &mut [f32] {
        if let Some(lent) = self.lent.take() {
            self.buffer.reset(self.size.area());
            self.buffer.copy_from_slice((*lent).as_ref());
        }
        self.buffer
    }

    /// Has `set` change one band after another, and notes the highlights of each anew.
    pub fn change(
        &mut self,
        mut set: impl FnMut(Rect, &mut [f32]) -> Result<(), SourceError>,
    ) -> Result<(), SourceError> {
        let (size, mut highlights) = (self.size, Highlights::default());
        let bands = size.rect().bands(BAND_ROWS);
        for (band, rows) in bands.zip(self.values_mut().chunks_mut(size.width * BAND_ROWS)) {
            set(band, rows)?;
            highlights.add(band.y, view(band.size(), rows));
        }
        self.highlights = highlights;
        Ok(())
    }
}

/// None unless all the `values` are finite.
fn of_finite(size: Size, values: &[f32]) -> Option<Highlights> {
    let mut highlights = Highlights::default();
    for (band, rows) in size.rect().bands(BAND_ROWS).zip(values.chunks(size.width * BAND_ROWS)) {
        let is_finite = vectorised(
            #[inline(always)]
            || rows.iter().fold(true, |all, own| all & own.is_finite()),
        );
        is_finite.then(|| highlights.add(band.y, view(band.size(), rows)))?;
    }
    Some(highlights)
}

fn view(size: Size, values: &[f32]) -> ArrayView2<'_, f32> {
    ArrayView2::from_shape((size.height, size.width), values).expect("the values fill the size")
}
