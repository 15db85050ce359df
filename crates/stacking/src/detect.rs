//! Readies a finished image for [`measure::detect`], and reviews its catalogue.

use measure::Border;
use measure::detect::Catalog;
use notices::Notice;
use pixels::{Rect, Size, SourceError, TileSource, stats};

use crate::Detector;
use crate::cutout::SATURATED_IN_ANY;
use crate::defects::check_mask;

/// Beyond this [`Catalog::confusion`], hidden stars and not noise set the errors.
const MAX_CONFUSION: f64 = 2.0;
/// The sky is read from so many rows, and so many pixels of each.
const SKY_SAMPLES_PER_AXIS: usize = 48;

/// The pixels of an image that is to be searched. They tell which are saturated.
pub struct Searchable<'a> {
    pixels: Box<dyn TileSource + 'a>,
    border: Option<Border>,
    saturation: Option<f64>,
    mask: Option<Mask<'a>>,
}

enum Mask<'a> {
    /// The bits of [`coadd::mask`].
    OfStack(Box<dyn TileSource + 'a>),
    /// Not 0 where a pixel is bad.
    Foreign(Box<dyn TileSource + 'a>),
}

impl<'a> Searchable<'a> {
    /// A stack, with its plane of [`coadd::mask`] `bits`.
    pub fn of_stack(pixels: impl TileSource + 'a, bits: Option<impl TileSource + 'a>) -> Self {
        let mask = bits.map(|own| Mask::OfStack(Box::new(own)));
        Self { pixels: Box::new(pixels), border: None, saturation: None, mask }
    }

    /// An image that another program made, without its constant margins and the pixels that are
    /// non-zero in `mask`; and its gain.
    pub fn foreign(
        pixels: impl TileSource + 'a,
        detector: Detector,
        mask: Option<impl TileSource + 'a>,
    ) -> Result<(Self, Option<f64>), SourceError> {
        check_mask(mask.as_ref().map(|own| own as &dyn TileSource), pixels.size())?;
        let border = Border::of(&pixels)?;
        let bare = Self { pixels: Box::new(pixels), border, saturation: None, mask: None };
        let (sky, mut failure) = (bare.sky()?, Ok(None));
        let detector = detector.with_measured_saturation(sky, || {
            failure = measure::flat_top_level(&bare, sky);
            *failure.as_ref().ok()?
        });
        failure?;
        let mask = mask.map(|own| Mask::Foreign(Box::new(own)));
        Ok((Self { saturation: detector.saturation(), mask, ..bare }, detector.gain()))
    }

    /// Its level and rms.
    fn sky(&self) -> Result<(f64, f64), SourceError> {
        let (Size { width, height }, mut samples) = (self.size(), Vec::new());
        let mut row = vec![0.0; width];
        let step = |side: usize| (side / SKY_SAMPLES_PER_AXIS) | 1;
        for y in (step(height) / 2..height).step_by(step(height)) {
            self.fill(Rect::new(0, y, width, 1), &mut row, &mut Vec::new())?;
            samples.extend(
                row.iter().skip(y % step(width)).step_by(step(width)).filter(|own| own.is_finite()),
            );
        }
        Ok(stats::median_and_sigma::<f32>(&mut samples).unwrap_or_default())
    }
}

impl TileSource for Searchable<'_> {
    fn size(&self) -> Size {
        self.pixels.size()
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        self.pixels.fill(rect, tile, &mut Vec::new())?;
        self.border.iter().for_each(|border| border.blank(rect, tile));
        if let Some(level) = self.saturation {
            saturated.extend(
                (0..).zip(&*tile).filter(|own| f64::from(*own.1) >= level).map(|own| own.0),
            );
        }
        let Some(mask @ (Mask::OfStack(plane) | Mask::Foreign(plane))) = &self.mask else {
            return Ok(());
        };
        let mut bits = vec![0.0; tile.len()];
        plane.fill(rect, &mut bits, &mut Vec::new())?;
        for ((index, value), bits) in (0..).zip(tile).zip(bits).filter(|own| own.1 != 0.0) {
            match mask {
                Mask::Foreign(_) => *value = f32::NAN,
                Mask::OfStack(_) if bits as u8 & SATURATED_IN_ANY != 0 => saturated.push(index),
                Mask::OfStack(_) => {}
            }
        }
        Ok(())
    }
}

/// What a person should know before trusting `catalog`.
pub fn review(catalog: &Catalog) -> impl Iterator<Item = Notice> + use<> {
    let crowded = (catalog.confusion > MAX_CONFUSION).then_some(Notice::CrowdedField);
    crowded
        .into_iter()
        .chain(catalog.position_offset.map(|[x, y]| Notice::PositionsOffset { x, y }))
}
