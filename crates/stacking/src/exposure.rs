//! The input to a stack.

use std::fmt;
use std::sync::Arc;

use align::{Wcs, WcsError};
use calibrate::{Calibration, Master};
use notices::Notice;
use pixels::{Rect, Size, SourceError, TileSource};

use crate::pattern::Pattern;
use crate::{Detector, Figure, Time, VariancePlane};

/// How the caller knows an exposure. It is compared by its index, and displayed as its name.
#[derive(Clone, Debug, Eq)]
pub struct ExposureId {
    index: usize,
    name: Arc<str>,
}

impl ExposureId {
    /// `index` tells the exposures of one stack apart, and `name` is what messages call this one.
    pub fn new(index: usize, name: impl Into<Arc<str>>) -> Self {
        Self { index, name: name.into() }
    }

    /// The caller's number for the exposure.
    pub fn index(&self) -> usize {
        self.index
    }

    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl PartialEq for ExposureId {
    fn eq(&self, other: &Self) -> bool {
        self.index == other.index
    }
}

impl fmt::Display for ExposureId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// One image of the sky, and what is known of it: a file, one detector of a file, or an array.
#[non_exhaustive]
pub struct Exposure {
    /// How the caller knows it.
    pub id: ExposureId,
    /// The raw values, trimmed, with NaN where there is no data.
    pub pixels: Box<dyn TileSource>,
    /// Whether `pixels` may hold infinities, which are then blanked. False saves a pass over them.
    pub may_be_infinite: bool,
    /// Non-zero at the bad pixels. It has the size of `pixels`.
    pub mask: Option<Box<dyn TileSource>>,
    /// The noise of each pixel, which is checked against them.
    pub variance: Option<VariancePlane>,
    /// Any overscan that trimming has left among `pixels`.
    pub overscan: Rect,
    /// What turns the raw values into calibrated ones. The noise follows the flat and counts the
    /// masters' own only if they are given through [`Calibration::with_masters`].
    pub calibration: Calibration,
    /// The fringes that [`SkyPattern::GivenFringe`](crate::SkyPattern) scales and takes off.
    pub fringe: Option<Master>,
    /// What is taken off once it is calibrated.
    pub(crate) pattern: Option<Pattern>,
    /// The WCS of `pixels`, or why the one that it states cannot be used.
    pub wcs: Result<Option<Wcs>, WcsError>,
    /// Gain, read noise and saturation.
    pub detector: Detector,
    /// When it was taken, and for how long.
    pub time: Time,
    /// The name of the filter.
    pub band: Option<String>,
    /// The unit of the values.
    pub unit: Option<String>,
    /// The counts that a value of 1 stands for, if counts have been divided by that.
    pub counts_per_unit: f64,
    /// Whether the values are per second or flux-calibrated, and so do not grow with the exposure.
    pub is_rate: bool,
    /// Whether the values are per solid angle, and so do not grow with the area of a pixel.
    pub is_surface_brightness: bool,
    /// The magnitude of a source whose values sum to 1. Where stars are too few, those of one
    /// origin give the flux scales.
    pub zero_point: Option<Figure>,
    /// Warnings about it, which are passed on if it goes into the stack.
    pub notices: Vec<Notice>,
}

impl Exposure {
    /// A calibrated exposure of which only the pixels are known.
    pub fn new(id: ExposureId, pixels: impl TileSource + 'static) -> Self {
        Self {
            id,
            calibration: Calibration::new(pixels.size()),
            pixels: Box::new(pixels),
            may_be_infinite: true,
            mask: None,
            variance: None,
            overscan: Rect::default(),
            fringe: None,
            pattern: None,
            wcs: Ok(None),
            detector: Detector::default(),
            time: Time::default(),
            band: None,
            unit: None,
            counts_per_unit: 1.0,
            is_rate: false,
            is_surface_brightness: false,
            zero_point: None,
            notices: Vec::new(),
        }
    }

    /// The extent of its pixels.
    pub fn size(&self) -> Size {
        self.pixels.size()
    }

    /// The seconds that its values stand for: 1 if they are rates, and else the exposure time.
    pub fn seconds_in_values(&self) -> Option<f64> {
        if self.is_rate { Some(1.0) } else { self.time.seconds() }
    }

    /// None if it states no WCS, or one that cannot be used.
    pub(crate) fn usable_wcs(&self) -> Option<&Wcs> {
        self.wcs.as_ref().ok()?.as_ref()
    }

    /// Reads raw pixels, as [`TileSource::fill`] does.
    pub(crate) fn read(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        self.pixels.fill(rect, tile, saturated)?;
        if self.may_be_infinite {
            tile.iter_mut()
                .for_each(|value| *value = if value.is_infinite() { f32::NAN } else { *value });
        }
        Ok(())
    }
}
