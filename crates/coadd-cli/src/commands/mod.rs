//! The subcommands, each in its own file with an `Args` and a `run`.

mod completions;
mod detect;
mod init;
mod man;
mod measure;
mod run;
mod simulate;
mod stack;
mod weights;

use crate::exit::CommandResult;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make every stack of a night, as a settings file says
    Run(run::Args),
    /// Make one stack of the given frames
    Stack(stack::Args),
    /// Print a settings file that suits the frames in a folder
    Init(init::Args),
    /// Show each frame's sky, noise, seeing, gain and read noise
    Measure(measure::Args),
    /// Weight a table of frames, for stacking with another tool
    Weights(weights::Args),
    /// Find, measure and class the sources of an image
    Detect(detect::Args),
    /// Write a simulated night, with its truth
    Simulate(simulate::Args),
    /// Print a shell's completion script
    Completions(completions::Args),
    /// Write the manual pages to a folder
    Man(man::Args),
}

impl Command {
    /// `program` describes the whole command line, for the commands that document it.
    pub fn run(self, program: fn() -> clap::Command) -> CommandResult {
        match self {
            Self::Run(args) => run::run(args),
            Self::Stack(args) => stack::run(args),
            Self::Init(args) => init::run(args),
            Self::Measure(args) => measure::run(args),
            Self::Weights(args) => weights::run(args),
            Self::Detect(args) => detect::run(args),
            Self::Simulate(args) => simulate::run(args),
            Self::Completions(args) => completions::run(args, program()),
            Self::Man(args) => man::run(args, program()),
        }
    }
}
