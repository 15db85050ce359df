//! Reads a NumPy array in place, as the file that astropy would write of it.

use fits_io::{Header, HeldHdu, Samples};
use numpy::npyffi::_PyArray_GET_ITEM_DATA;
use numpy::prelude::*;
use numpy::{Element, PyArray1, PyUntypedArray};
use pixels::simd::vectorised;
use pixels::{Rect, Size, SourceError};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PySlice};

/// An image HDU whose samples are those of a 2-D `array`.
pub fn lend(mut header: Header, array: &Bound<'_, PyUntypedArray>) -> PyResult<HeldHdu> {
    let (&[height, width], &[down, across]) = (array.shape(), array.strides()) else {
        return Err(PyTypeError::new_err("expected an array of two dimensions"));
    };
    let (size, dtype) = (Size::new(width, height), array.dtype());
    let (bytes, owner) = (dtype.itemsize(), array.clone().unbind());
    let bits = 8 * bytes as i32;
    // FITS has unsigned bytes and signed words, and stores the others with an offset.
    let (bitpix, zero) = match (dtype.kind(), bytes) {
        (b'b' | b'u', 1) | (b'i', 2 | 4 | 8) => (bits, 0.0),
        (b'i', 1) => (bits, -128.0),
        (b'u', 2 | 4 | 8) => (bits, 2f64.powi(bits - 1)),
        (b'f', 4 | 8) => (-bits, 0.0),
        (b'f', _) => {
            describe(&mut header, -64, 0.0);
            return Ok(HeldHdu::image(header, Converted { array: owner, size }));
        }
        _ => return Err(PyTypeError::new_err("expected an array of real numbers")),
    };
    describe(&mut header, bitpix, zero);
    let is_big_endian =
        (dtype.is_native_byteorder() == Some(false)) == cfg!(target_endian = "little");
    let layout =
        Layout { size, bytes, strides: [across, down], is_big_endian, has_offset: zero != 0.0 };
    Ok(HeldHdu::image(header, InPlace::new(array, layout)))
}

/// Makes the `header` say how the samples are stored.
///
/// An array holds physical values, as astropy gives them. But integers of the very type that BITPIX
/// names have not been scaled yet, as in a memory map of a file.
fn describe(header: &mut Header, bitpix: i32, zero: f64) {
    let is_stored_type = bitpix > 0 && header.number("BITPIX") == Some(bitpix.into());
    if is_stored_type && zero == 0.0 {
        return;
    }
    if !is_stored_type || header.number("BZERO") != Some(zero) {
        header.remove("BLANK");
    }
    header.set("BITPIX", bitpix, "");
    header.set("BZERO", zero, "");
    header.remove("BSCALE");
}

/// An array of this `shape` that takes over the `values`.
pub fn give<'py, T: Element>(
    py: Python<'py>,
    values: Vec<T>,
    shape: &[usize],
) -> PyResult<Bound<'py, PyAny>> {
    Ok(PyArray1::from_vec(py, values).reshape(shape)?.into_any())
}

#[derive(Clone, Copy)]
struct Layout {
    size: Size,
    /// Of a sample.
    bytes: usize,
    /// The bytes from one sample to the next, along x and along y.
    strides: [isize; 2],
    is_big_endian: bool,
    /// Whether FITS stores it with half its range as BZERO, which flips the highest bit.
    has_offset: bool,
}

/// An array whose samples have a type of FITS.
struct InPlace {
    /// The lifetime is a fiction: `_owner` keeps the memory.
    memory: &'static [u8],
    /// Where in that the first sample lies.
    first: isize,
    layout: Layout,
    _owner: Py<PyUntypedArray>,
}

impl InPlace {
    #[allow(unsafe_code)]
    fn new(array: &Bound<'_, PyUntypedArray>, layout: Layout) -> Self {
        let Layout { size, bytes, strides, .. } = layout;
        let reach = [size.width, size.height].into_iter().zip(strides);
        let reach = reach.map(|(count, stride)| (count as isize - 1) * stride);
        let first = -reach.clone().map(|own| own.min(0)).sum::<isize>();
        let length = reach.map(isize::unsigned_abs).sum::<usize>() + bytes;
        let memory = match size.area() {
            0 => &[],
            // SAFETY: NumPy keeps all from the lowest sample to the highest in one allocation, which
            // it neither frees nor moves while `_owner` refers to the array. The slice never leaves
            // this struct. As with NumPy's own functions that release the GIL, the caller must not
            // write to the array meanwhile.
            _ => unsafe {
                let data = (*_PyArray_GET_ITEM_DATA(array.as_array_ptr())).data.cast::<u8>();
                std::slice::from_raw_parts(data.offset(-first), length)
            },
        };
        Self { memory, first, layout, _owner: array.clone().unbind() }
    }

    #[inline(always)]
    fn gather<const N: usize>(
        &self,
        rect: Rect,
        to: &mut [u8],
        store: impl Fn([u8; N]) -> [u8; N],
    ) {
        let ([across, down], to) = (self.layout.strides, to.as_chunks_mut::<N>().0);
        let from = |x: usize, y: usize| {
            let offset = (rect.x + x) as isize * across + (rect.y + y) as isize * down;
            self.memory[(self.first + offset) as usize..].as_chunks::<N>().0
        };
        if across == N as isize {
            for (y, row) in to.chunks_exact_mut(rect.width).enumerate() {
                row.iter_mut().zip(from(0, y)).for_each(|(to, from)| *to = store(*from));
            }
            return;
        }
        // The inner loop takes the shorter steps through memory.
        let mut copy = |x, y| to[y * rect.width + x] = store(from(x, y)[0]);
        match across.abs() <= down.abs() {
            true => (0..rect.height).for_each(|y| (0..rect.width).for_each(|x| copy(x, y))),
            false => (0..rect.width).for_each(|x| (0..rect.height).for_each(|y| copy(x, y))),
        }
    }
}

impl Samples for InPlace {
    fn size(&self) -> Size {
        self.layout.size
    }

    fn copy(&self, rect: Rect, to: &mut [u8]) -> Result<(), SourceError> {
        let Layout { bytes, is_big_endian, has_offset, .. } = self.layout;
        macro_rules! gather {
            ($word:ty) => {{
                let flip = <$word>::from(has_offset) << (<$word>::BITS - 1);
                match is_big_endian {
                    true => self
                        .gather(rect, to, |own| (<$word>::from_be_bytes(own) ^ flip).to_be_bytes()),
                    false => self
                        .gather(rect, to, |own| (<$word>::from_le_bytes(own) ^ flip).to_be_bytes()),
                }
            }};
        }
        vectorised(
            #[inline(always)]
            || match bytes {
                1 => gather!(u8),
                2 => gather!(u16),
                4 => gather!(u32),
                _ => gather!(u64),
            },
        );
        Ok(())
    }
}

/// An array of half or extended precision, which NumPy turns into doubles a piece at a time.
struct Converted {
    array: Py<PyUntypedArray>,
    size: Size,
}

impl Samples for Converted {
    fn size(&self) -> Size {
        self.size
    }

    fn copy(&self, rect: Rect, to: &mut [u8]) -> Result<(), SourceError> {
        Python::attach(|py| {
            let slice = |own: std::ops::Range<usize>| {
                PySlice::new(py, own.start as isize, own.end as isize, 1)
            };
            let piece =
                self.array.bind(py).get_item((slice(rect.rows()), slice(rect.columns())))?;
            let stored = piece.call_method1("astype", (">f8",))?.call_method0("tobytes")?;
            to.copy_from_slice(stored.cast::<PyBytes>().map_err(PyErr::from)?.as_bytes());
            Ok(())
        })
    }
}
