"""The engine's notices, as exceptions and warnings."""

import warnings
from collections.abc import Iterable, Sequence

from ._record import Record, parse

# The codes of failures that lie in the call, and not in the frames.
CODES_OF_USAGE = ("bad-argument", "bad-setting", "bad-weight-table", "bad-positions")
# A message lists so many of the frames that were set aside.
MOST_LINES = 12


class CoaddError(Exception):
    """The work could not be done. The message gives the cause and the remedy."""

    code: str
    """The name by which scripts know the cause, such as "no-usable-frames"."""
    notices: list[Record]
    """The cause, and then each frame that had been set aside."""

    def __init__(self, notices: Sequence[Record]) -> None:
        super().__init__(notices)
        self.code, self.notices = notices[0].code, list(notices)

    def __str__(self) -> str:
        lines = [described(notice) for notice in self.notices[:MOST_LINES]]
        if more := len(self.notices[MOST_LINES:]):
            lines.append(f"and {more} more, which are in .notices")
        return "\n  ".join(lines)


class ArgumentError(CoaddError, TypeError, ValueError):
    """An argument or a setting is at fault."""


class CoaddWarning(UserWarning):
    """The work was done, and a person should look at this before trusting it."""

    code: str
    """The name by which scripts know it, such as "stacked-unaligned"."""
    frames: list[str]
    """The frames that it is about, if any."""

    # Python makes a warning of a bare message too.
    def __init__(self, message: str, code: str = "", frames: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.code, self.frames = code, list(frames)


def described(notice: Record) -> str:
    return f"{notice.message} [{notice.code}]"


def notice(code: str, message: str, severity: str = "error") -> Record:
    return Record(code=code, severity=severity, message=message, frames=[])


def error(notices: Sequence[Record]) -> CoaddError:
    return (ArgumentError if notices[0].code in CODES_OF_USAGE else CoaddError)(notices)


def error_from_json(notices: str) -> CoaddError:
    """The engine calls this."""
    return error(parse(notices))


def bad_argument(message: str) -> CoaddError:
    return error([notice("bad-argument", message)])


def warn(notices: Iterable[Record]) -> None:
    """From a public function, whose caller the warnings point to."""
    for own in notices:
        warnings.warn(CoaddWarning(described(own), own.code, own.frames), stacklevel=3)
