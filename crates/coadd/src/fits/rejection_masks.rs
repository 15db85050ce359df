//! The file of rejected samples.

use std::path::Path;

use fits_io::{Error, Format, Header, Plane, Staged, Writer};
use pixels::{Size, SourceError};

use crate::product::{Product, check_size};
use crate::tile::Tile;

/// The product that writes the number of frames rejected at each pixel, and then each frame's mask.
pub struct RejectionMasks {
    size: Size,
    writer: Writer,
    headers: Vec<Header>,
}

impl RejectionMasks {
    /// Lays out the masks of a stack of `size`. `frames` has a header for each of its frames.
    pub fn create(
        path: &Path,
        size: Size,
        primary: Header,
        frames: impl IntoIterator<Item = Header>,
    ) -> Result<Self, Error> {
        let headers = Vec::from_iter(std::iter::once(primary).chain(frames));
        let names: Vec<String> = (0..headers.len()).map(|n| format!("FRAME{n}")).collect();
        let plane = |(index, header): (usize, &Header)| Plane {
            extname: (index > 0).then(|| names[index].as_str()),
            size,
            format: if index > 0 { Format::U8 } else { Format::I16 },
            header_cards: header.written_len(),
        };
        let writer = Writer::create(path, &Vec::from_iter(headers.iter().enumerate().map(plane)))?;
        Ok(Self { size, writer, headers })
    }

    /// Writes the headers.
    pub fn finish(self) -> Result<Staged, Error> {
        self.writer.finish(&self.headers, &[])
    }
}

impl Product for RejectionMasks {
    fn check(&self, size: Size, frames: usize) -> Result<(), SourceError> {
        let masks = self.headers.len() - 1;
        if masks != frames {
            return Err(
                format!("the stack has {frames} frames, and there are {masks} masks").into()
            );
        }
        check_size(self.size, size)
    }

    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        let mut counts = vec![0i16; tile.rect().area()];
        for plane in 1..self.headers.len() {
            let flags = tile.rejected(plane - 1);
            counts.iter_mut().zip(&flags).for_each(|(count, &flag)| *count += i16::from(flag));
            self.writer.write(plane, tile.rect(), &flags)?;
        }
        Ok(self.writer.write(0, tile.rect(), &counts)?)
    }
}
