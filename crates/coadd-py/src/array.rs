//! Reads a NumPy array in place, as the file that astropy would write of it.

use fits_io::{Header, HeldHdu, Packing, Samples};
use numpy::npyffi::_PyArray_GET_ITEM_DATA;
use numpy::prelude::*;
use numpy::{Element, PyArray1, PyUntypedArray};
use pixels::{Rect, Size, SourceError};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PySlice};

/// Rows that are gathered at a time: in an array of columns, they share a cache line.
const GATHERED_ROWS: usize = 16;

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
    let is_swapped = dtype.is_native_byteorder() == Some(false);
    let is_little_endian = is_swapped != cfg!(target_endian = "little");
    let packing = Packing { is_little_endian, is_sign_flipped: zero != 0.0 };
    let layout = Layout { size, bytes, strides: [across, down], packing };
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
    packing: Packing,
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

    /// The memory from the sample at (`x`, `y`) on.
    fn onward(&self, x: usize, y: usize) -> &[u8] {
        let [across, down] = self.layout.strides;
        &self.memory[(self.first + x as isize * across + y as isize * down) as usize..]
    }

    /// As [`Samples::read`], for samples of `N` bytes that do not lie side by side.
    fn gather<const N: usize>(&self, rect: Rect, take: &mut dyn FnMut(&[u8])) {
        let ([across, down], mut gathered) = (self.layout.strides, Vec::new());
        for band in rect.bands(GATHERED_ROWS) {
            gathered.resize(band.area(), [0; N]);
            let mut copy = |x, y| gathered[band.index(x, y)] = self.onward(x, y).as_chunks().0[0];
            // The inner loop takes the shorter steps through memory.
            match across.abs() <= down.abs() {
                true => band.rows().for_each(|y| band.columns().for_each(|x| copy(x, y))),
                false => band.columns().for_each(|x| band.rows().for_each(|y| copy(x, y))),
            }
            take(gathered.as_flattened());
        }
    }
}

impl Samples for InPlace {
    fn size(&self) -> Size {
        self.layout.size
    }

    fn packing(&self) -> Packing {
        self.layout.packing
    }

    fn read(&self, rect: Rect, take: &mut dyn FnMut(&[u8])) -> Result<(), SourceError> {
        match self.layout.bytes {
            bytes if self.layout.strides[0] == bytes as isize => {
                rect.rows().for_each(|y| take(&self.onward(rect.x, y)[..rect.width * bytes]))
            }
            1 => self.gather::<1>(rect, take),
            2 => self.gather::<2>(rect, take),
            4 => self.gather::<4>(rect, take),
            _ => self.gather::<8>(rect, take),
        }
        Ok(())
    }

    fn floats(&self) -> Option<&[f32]> {
        let Layout { size, bytes, strides, packing } = self.layout;
        let is_row_major = strides == [bytes, bytes * size.width].map(|own| own as isize);
        let is_plain = is_row_major && bytes == size_of::<f32>() && packing == Packing::NATIVE;
        bytemuck::try_cast_slice(self.memory).ok().filter(|_| is_plain)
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

    fn packing(&self) -> Packing {
        Packing::default()
    }

    fn read(&self, rect: Rect, take: &mut dyn FnMut(&[u8])) -> Result<(), SourceError> {
        Python::attach(|py| {
            let slice = |own: std::ops::Range<usize>| {
                PySlice::new(py, own.start as isize, own.end as isize, 1)
            };
            let piece =
                self.array.bind(py).get_item((slice(rect.rows()), slice(rect.columns())))?;
            let stored = piece.call_method1("astype", (">f8",))?.call_method0("tobytes")?;
            take(stored.cast::<PyBytes>().map_err(PyErr::from)?.as_bytes());
            Ok(())
        })
    }
}
