//! The products that are FITS files. docs/outputs.md gives their layouts.
//!
//! Each is written under a hidden name, and takes its own when the caller commits the
//! [`Staged`](fits_io::Staged) file that it gives once it is finished.

mod layout;
mod rejection_masks;
mod stack_file;

pub use layout::Layout;
pub use rejection_masks::RejectionMasks;
pub use stack_file::StackFile;
