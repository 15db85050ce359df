"""The compiled engine. Settings, reports and notices cross as JSON."""

from pathlib import Path

from ._wire import Array, Fields, File, Flags, Frame, Hdu, Observer, Parts, Table

__all__ = [
    "VERSION",
    "command",
    "detect",
    "detect_in_stack",
    "is_wcs_keyword",
    "measure",
    "picture",
    "run",
    "stack",
    "weigh",
    "write",
]

VERSION: str

def command(words: list[str]) -> int: ...
def detect(
    file: File, at: str | Table | None, flags: Flags, settings: str, progress: Observer | None
) -> tuple[Table, str]: ...
def detect_in_stack(
    stack: Parts, at: str | Table | None, flags: Flags, settings: str, progress: Observer | None
) -> tuple[Table, str]: ...
def is_wcs_keyword(key: str) -> bool: ...
def measure(frame: Frame, settings: str) -> str: ...
def picture(image: Hdu) -> str: ...
def run(
    file: str,
    settings: str,
    night: str | None,
    only: list[str],
    force: bool,
    progress: Observer | None,
) -> tuple[str, list[tuple[Path, str, str]]]: ...
def stack(
    frames: list[Frame], reference: str | None, settings: str, progress: Observer | None
) -> tuple[dict[str, tuple[list[Fields], Array]], list[Table], str]: ...
def weigh(frames: list[list[float]], settings: str) -> str: ...
def write(
    stack: Parts, report: str, path: str, settings: str, progress: Observer | None
) -> str: ...
