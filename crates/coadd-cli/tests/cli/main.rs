//! Black-box tests of the `coadd` program.

mod detect;
mod harness;
mod night;
mod science;
mod simulate;
mod weights;
