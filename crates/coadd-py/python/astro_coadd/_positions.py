"""The places at which an image is to be measured."""

from typing import Any

import numpy as np

from . import _header
from ._images import is_path, numbers, path_of
from ._notices import bad_argument
from ._wire import Column, Table


def listed(at: Any) -> str | Table | None:
    """The argument `at` of `detect`, as the engine takes it."""
    if at is None or is_path(at):
        return None if at is None else path_of(at, "at")
    named: dict[str, Any] = {}
    for name, cells in columns_of(at).items():
        named |= of_sky(cells) if hasattr(cells, "icrs") else {str(name): cells}
    columns = [own for name, cells in named.items() if (own := column(name, cells))]
    if len({len(cells) for _, _, cells in columns}) > 1:
        raise bad_argument("the columns of at differ in length")
    return "at", [], columns


def columns_of(at: Any) -> dict[Any, Any]:
    if hasattr(at, "icrs"):
        return of_sky(at)
    names = at.keys() if hasattr(at, "keys") else getattr(getattr(at, "dtype", None), "names", None)
    if names is not None:
        return {name: at[name] for name in names}
    items = at if isinstance(at, list | tuple) else [at]
    if items and all(hasattr(own, "icrs") for own in items):
        return {key: np.hstack([of_sky(own)[key] for own in items]) for key in ("ra", "dec")}
    if any(getattr(own, "unit", None) is not None for own in items):
        raise bad_argument("at has a unit, and bare pairs are pixels; give a SkyCoord")
    # Two sources given as (x, y) would pass for two pairs.
    if isinstance(at, tuple) and all(np.ndim(own) and not isinstance(own, tuple) for own in at):
        raise bad_argument("at is a tuple of arrays; give numpy.column_stack([x, y])")
    pairs = np.atleast_2d(numbers(at, "at"))
    if pairs.shape[1:] != (2,):
        raise bad_argument(f"at has the shape {pairs.shape}; expected rows of x and y")
    pairs = np.where(np.ma.getmask(at), np.nan, pairs)
    return {"xcentroid": pairs[:, 0], "ycentroid": pairs[:, 1]}


def of_sky(places: Any) -> dict[str, Any]:
    return {"ra": places.icrs.ra.deg, "dec": places.icrs.dec.deg}


def column(name: str, cells: Any) -> Column | None:
    """None for one that cannot be part of a position."""
    array = np.atleast_1d(np.asarray(cells))
    if array.ndim != 1:
        return None
    if array.dtype.kind not in "biuf":
        is_text = array.dtype.kind in "SU"
        return name, "", [str(_header.scalar(own if is_text else str(own), name)) for own in array]
    values, unit = array.astype(np.float64), getattr(cells, "unit", None)
    if np.ma.is_masked(cells):
        values[np.ma.getmaskarray(cells)] = np.nan
    if unit is not None and unit.is_equivalent("deg"):
        return name, "deg", values * unit.to("deg")
    return name, "", values
