//! The stacker, against plain arithmetic and against simulated skies.

mod appendix_a;
mod gaps;
mod restore;
mod variance;

use coadd::{BlockNoise, Frame, InMemoryStack, Method, Planes, Stacker, Tiling};
use pixels::{InMemory, Size};
use simulate::Night;

/// A whole stack.
#[derive(Clone, Default)]
struct Stack {
    image: Vec<f32>,
    variance: Vec<f32>,
    used: Vec<i16>,
    mask: Vec<u8>,
}

impl Stack {
    /// The image, the variance and the mask, in a form in which NaN equals itself.
    fn bits(self) -> (Vec<u32>, Vec<u8>) {
        (self.image.iter().chain(&self.variance).map(|v| v.to_bits()).collect(), self.mask)
    }
}

fn stack(frames: Vec<Frame<'_>>, method: Method) -> Stack {
    stack_in_tiles(frames, method, Tiling::new(Size::new(256, 128), 2))
}

fn stack_in_tiles(frames: Vec<Frame<'_>>, method: Method, tiling: Tiling) -> Stack {
    let product = InMemoryStack::new(frames[0].source.size());
    Stacker::new(frames, method).make(&[], tiling, &[&product]).unwrap();
    let Planes { image, variance, used, mask, .. } = product.into_planes();
    Stack { image, variance, used, mask }
}

/// A frame of one row, with white noise of `rms`.
fn row(values: &[f32], rms: f64, weight: f64) -> Frame<'static> {
    let source = InMemory::new(Size::new(values.len(), 1), values.to_vec());
    Frame::new(source, move |_| BlockNoise { pixel: rms, wide: rms, photon: 0.0 }, weight)
}

/// The frames of `night` as its truth describes them, each after `edit`.
fn frames_of(night: &Night, edit: impl Fn(usize, &mut [f32])) -> Vec<Frame<'static>> {
    let describe = |(index, truth): (usize, &simulate::Exposure)| {
        let mut values = night.render(index);
        edit(index, &mut values);
        values
            .iter_mut()
            .for_each(|value| *value = (*value - truth.sky as f32) / truth.scale as f32);
        let rms = sky_rms(night, index) / truth.scale;
        let noise = BlockNoise { pixel: rms, wide: rms, photon: 1.0 / (night.gain * truth.scale) };
        let weight = 1.0 / (rms * rms * truth.sigma);
        let mut frame = Frame::new(InMemory::new(night.size, values), move |_| noise, weight);
        frame.sigma = truth.sigma;
        frame
    };
    night.frames.iter().enumerate().map(describe).collect()
}

fn sky_rms(night: &Night, frame: usize) -> f64 {
    (night.frames[frame].sky / night.gain + (night.read_noise / night.gain).powi(2)).sqrt()
}

fn weights_of(frames: &[Frame<'_>]) -> Vec<f64> {
    frames.iter().map(|frame| frame.weight).collect()
}

/// The default method, against two coincident rays where there are frames enough.
fn restored(frames: &[Frame<'_>]) -> Method {
    Method::Restored {
        clipping: coadd::Clipping::against_rays(2, &weights_of(frames)),
        threshold: 5.0,
    }
}
