"""The forms in which the engine takes and gives images and tables."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Value: TypeAlias = bool | int | float | str
# The keyword, the value and the comment. Commentary has its text as its value.
Fields: TypeAlias = tuple[str, Value, str]
# Or the card as a file holds it.
Card: TypeAlias = Fields | str
# The name, the unit and the cells.
Column: TypeAlias = tuple[str, str, Array | list[str]]
Table: TypeAlias = tuple[str, list[Fields], list[Column]]
# It takes the stage, the steps that are done, and all its steps.
Observer: TypeAlias = Callable[[str, int, int], object]


class Hdu(NamedTuple):
    cards: Sequence[Card]
    data: Array | None


class File(NamedTuple):
    name: str
    hdus: list[Hdu] | None = None  # None for one on disk.


class Frame(NamedTuple):
    file: File
    variance: File | None
    flags: File | None  # Bad where it has any of input.mask_bits.
    masks: list[File]  # Bad where any is not zero.


class Parts(NamedTuple):
    """A stack."""

    planes: dict[str, Hdu]
    tables: list[Table]


class Flags(NamedTuple):
    """What `coadd detect` has options for, and [catalog] has no keys."""

    is_daofind: bool | None
    radius: float | None
    fit_radius: float | None
    galaxy_size: float | None
    background_cell: int | None
