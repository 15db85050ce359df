//! Exit codes, and the errors that end a command.

use pipeline::Notice;

pub const HELP: &str = "\
Exit codes:
  0   every stack is written or up to date
  1   a stack failed; the others were still made
  2   bad usage or settings; nothing was done
  75  another run holds a stack's lock";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Success = 0,
    Failed = 1,
    Usage = 2,
    /// EX_TEMPFAIL of sysexits.h: try again later.
    Locked = 75,
}

impl Status {
    /// The one that needs a person more.
    pub fn worst(self, other: Self) -> Self {
        if self == Self::Failed || other == Self::Success { self } else { other }
    }
}

pub type CommandResult = Result<Status, Error>;

pub struct Error {
    pub status: Status,
    pub notice: Notice,
}

impl Error {
    /// The arguments or settings are at fault, and nothing was done.
    pub fn usage(cause: impl Into<Notice>) -> Self {
        Self { status: Status::Usage, notice: cause.into() }
    }

    /// A usage error that blames an argument.
    pub fn argument(message: impl ToString) -> Self {
        Self::usage(Notice::BadArgument(message.to_string()))
    }

    /// The work was begun and could not be finished.
    pub fn failed(cause: impl Into<Notice>) -> Self {
        Self { status: Status::Failed, notice: cause.into() }
    }
}
