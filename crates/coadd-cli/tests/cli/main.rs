//! Black-box tests of the `coadd` program.

mod harness;
mod night;
