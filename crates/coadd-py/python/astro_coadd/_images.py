"""Takes apart each kind of object that holds an image, and copies no pixels."""

import os
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from . import _header
from ._notices import bad_argument
from ._wire import Array, Card, File, Hdu

PathLike: TypeAlias = str | bytes | os.PathLike[str]

# The EXTNAME by which the engine knows each of astropy's kinds of uncertainty, and its power of σ.
UNCERTAINTIES = {"var": ("VAR", 2), "std": ("RMS", 1), "ivar": ("IVAR", -2)}


@dataclass(frozen=True)
class Image:
    """An array of any number of dimensions, and what came with it."""

    data: Array
    cards: list[Card] = field(default_factory=list)
    # Those of its `unit` and `wcs`, which have followed what was done to it, as a header has not.
    current_cards: list[Card] = field(default_factory=list)
    has_header: bool = False
    masks: list[Array] = field(default_factory=list)
    uncertainty: Array | None = None
    uncertainty_kind: str = "var"

    def __getitem__(self, index: int) -> "Image":
        return replace(
            self,
            data=self.data[index],
            masks=[mask[index] for mask in self.masks],
            uncertainty=None if self.uncertainty is None else self.uncertainty[index],
        )

    def plane(self, name: str) -> "Image":
        """The same in two dimensions."""
        image = self
        while image.data.ndim > 2 and len(image.data) == 1:
            image = image[0]
        if image.data.ndim != 2 or image.data.size == 0:
            raise bad_argument(f"{name} has the shape {self.data.shape}; expected a 2-D image")
        return image


def is_path(value: object) -> bool:
    return isinstance(value, str | bytes | os.PathLike)


def path_of(value: Any, name: str) -> str:
    if not is_path(value) or not (path := os.fsdecode(value)) or "\0" in path:
        raise bad_argument(f"{name} is {value!r:.60}; expected the path of a file")
    return os.path.expanduser(path)


def as_file(value: Any, name: str) -> File | None:
    """A path, an HDUList or a stack, each of which holds its own headers and planes."""
    if is_path(value):
        return File(path_of(value, name))
    if hasattr(value, "_hdus"):
        return File(name, value._hdus())
    if not (isinstance(value, list) and hasattr(value, "writeto")):
        return None
    return File(name, [of_hdu(hdu, name) for hdu in value if hdu.is_image])


def of_hdu(hdu: Any, name: str) -> Hdu:
    # astropy corrects the header once it has scaled the data.
    data = data_of(hdu, name)
    cards = _header.cards(hdu.header, name)
    if data is None or data.ndim < 2 or data.size == 0:
        return Hdu(cards, None)
    return Hdu(cards, Image(numbers(data, name)).plane(name).data)


def data_of(hdu: Any, name: str) -> Any:
    try:
        return hdu.data
    except (OSError, TypeError, ValueError) as cause:
        remedy = "keep its file open, or give the file's path"
        raise bad_argument(f"astropy cannot read {name}: {cause}; {remedy}") from cause


def as_image(value: Any, name: str) -> Image:
    """An array, a masked array, an HDU, a CCDData or its kin, or a pair of data and header."""
    if is_pair(value):
        cards = _header.cards(value[1], name)
        return replace(as_image(value[0], name), cards=cards, has_header=True)
    if hasattr(value, "is_image") and hasattr(value, "header"):
        if not value.is_image or (data := data_of(value, name)) is None:
            raise bad_argument(f"{name} is an HDU without an image; give another, or the HDUList")
        return Image(numbers(data, name), _header.cards(value.header, name), has_header=True)
    if hasattr(value, "wcs") and hasattr(value, "data"):
        return of_nddata(value, name)
    data = numbers(value, name)
    return Image(data, current_cards=unit_cards(value), masks=masks_of(value, data, name))


def is_pair(value: object) -> bool:
    """As `fits.getdata(path, header=True)` gives."""
    return isinstance(value, tuple) and [hasattr(own, "keys") for own in value] == [False, True]


def of_nddata(value: Any, name: str) -> Image:
    data = numbers(value.data, name)
    cards = _header.cards(getattr(value, "meta", None), f"{name}.meta")
    current = unit_cards(value) + ([] if value.wcs is None else wcs_cards(value.wcs, name))
    masks = masks_of(value, data, name) + masks_of(value.data, data, name)
    image = Image(data, cards, current, has_header=True, masks=masks)
    own = getattr(value, "uncertainty", None)
    if own is None:
        return image
    if (kind := own.uncertainty_type) not in UNCERTAINTIES:
        remedy = "make it a StdDevUncertainty or a VarianceUncertainty, or remove it"
        raise bad_argument(f"the uncertainty of {name} is of an unknown kind; {remedy}")
    values = numbers(own.array, f"{name}.uncertainty")
    if None not in (own.unit, value.unit) and own.unit != value.unit ** UNCERTAINTIES[kind][1]:
        values = values * own.unit.to(value.unit ** UNCERTAINTIES[kind][1])
    values = spread(values, data.shape, f"{name}.uncertainty")
    return replace(image, uncertainty=values, uncertainty_kind=kind)


def wcs_cards(wcs: Any, name: str) -> list[Card]:
    if not hasattr(wcs, "to_header"):
        raise bad_argument(f"the WCS of {name} is no FITS WCS; give it one, or set it to None")
    cards = _header.cards(wcs.to_header(relax=True), name)
    cards = [own for own in cards if _header.is_of_wcs(own)]
    # Cards cannot hold a lookup table, and without it they would pass for the whole WCS.
    has_tables = any(getattr(wcs, own) for own in ("cpdis1", "cpdis2", "det2im1", "det2im2"))
    return [("CPDIS1", "Lookup", ""), *cards] if has_tables else cards


def unit_cards(value: Any) -> list[Card]:
    unit = str(getattr(value, "unit", None) or "")
    return [("BUNIT", unit, "")] if unit else []


def masks_of(value: Any, data: Array, name: str) -> list[Array]:
    mask = getattr(value, "mask", None)
    if mask is None or callable(mask) or np.ndim(mask) == 0 and not mask:
        return []
    return [spread(numbers(mask, f"{name}.mask"), data.shape, f"{name}.mask")]


def numbers(value: Any, name: str) -> Array:
    """`value` as a plain array, which is a view wherever NumPy can make one."""
    try:
        array = np.asarray(getattr(value, "unmasked", value))
    except (TypeError, ValueError) as cause:
        raise bad_argument(f"{name} is ragged, or is no array: {cause}") from cause
    if array.dtype.kind not in "biuf":
        what = f"holds {array.dtype}" if array.ndim else f"is of type {type(value).__name__}"
        raise bad_argument(f"{name} {what}; expected an array of real numbers")
    return array


def spread(array: Array, shape: tuple[int, ...], name: str) -> Array:
    """An array of this `shape`, or one number for all of it."""
    if array.ndim and array.shape != shape:
        raise bad_argument(f"{name} has the shape {array.shape}, and its frame has {shape}")
    return np.broadcast_to(array, shape)
