//! Black-box tests of the `coadd` program.

mod detect;
mod harness;
mod manual;
mod night;
mod science;
mod simulate;
mod weights;
