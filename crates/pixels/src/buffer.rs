//! A page-aligned buffer for many megabytes of pixels.

use std::alloc::{Layout, handle_alloc_error};
use std::ops::{Deref, DerefMut};

use bytemuck::Zeroable;
use memmap2::MmapMut;

/// The size of a transparent huge page on x86-64.
const HUGE_PAGE_BYTES: usize = 2 << 20;

/// A large reusable buffer of `f32`. It is page-aligned, which speeds up copies and vector loads,
/// and asks for huge pages, which cost fewer page faults and TLB misses.
#[derive(Debug, Default)]
pub struct Buffer {
    /// Anonymous memory, which no file backs.
    pages: Option<MmapMut>,
    length: usize,
}

impl Buffer {
    /// Makes it `length` values long. They are zero the first time, and unspecified afterwards.
    pub fn reset(&mut self, length: usize) {
        let bytes = length * size_of::<f32>();
        if bytes > self.pages.as_ref().map_or(0, |pages| pages.len()) {
            // The old pages go first, so that both are never held.
            self.pages = None;
            let out_of_memory = |_| {
                handle_alloc_error(Layout::array::<f32>(length).unwrap_or(Layout::new::<f32>()))
            };
            let mut pages = MmapMut::map_anon(bytes).unwrap_or_else(out_of_memory);
            // A kernel without huge pages refuses the advice, and ordinary pages still work.
            #[cfg(target_os = "linux")]
            pages.advise(memmap2::Advice::HugePage).ok();
            // Fault the pages in now. A fault inside `read` holds the lock on the address space
            // while the page is cleared, which stalls other threads that allocate.
            pages.iter_mut().step_by(HUGE_PAGE_BYTES).for_each(|byte| *byte = 0);
            self.pages = Some(pages);
        }
        self.length = length;
    }
}

impl Deref for Buffer {
    type Target = [f32];

    #[inline(always)]
    fn deref(&self) -> &[f32] {
        self.pages.as_ref().map_or(&[], |pages| &bytemuck::cast_slice(pages)[..self.length])
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        let length = self.length;
        self.pages.as_mut().map_or(&mut [], |pages| &mut bytemuck::cast_slice_mut(pages)[..length])
    }
}

/// A plane of `length` zeros that asks for huge pages too. None if the system refuses the memory.
#[allow(unsafe_code)]
pub fn zeroed_plane<T: Zeroable>(length: usize) -> Option<Vec<T>> {
    let mut plane = bytemuck::allocation::try_zeroed_vec::<T>(length).ok()?;
    let start = plane.as_mut_ptr().cast::<u8>();
    let lead = start.align_offset(HUGE_PAGE_BYTES);
    #[cfg(target_os = "linux")]
    if let Some(bytes) = size_of_val(&*plane).checked_sub(lead) {
        // SAFETY: a system call on a range within the plane. The advice changes none of its bytes.
        unsafe { libc::madvise(start.add(lead).cast(), bytes, libc::MADV_HUGEPAGE) };
    }
    Some(plane)
}
