"""The sources of an image."""

from __future__ import annotations

import operator
from typing import Any, Literal, SupportsFloat, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _doubts, _engine, _frames, _header, _positions, _settings
from ._header import Header
from ._images import UNCERTAINTIES, as_file, as_image, spread
from ._notices import bad_argument, warn
from ._progress import Progress, observer
from ._record import Record, parse
from ._settings import Settings
from ._stack import Stack
from ._wire import File, Flags, Hdu, Table

METHODS = {None: None, "matched-filter": False, "daofind": True}
# Cards that would make an image pass for a stack's whole file, or for one of its other planes.
CARDS_OF_A_FILE = ("CREATOR", "LAYOUT", "EXTNAME", "EXTVER")


class Catalog(np.ndarray[Any, np.dtype[np.void]]):
    """A structured array with a row for each source, and the columns of `coadd detect`.

    As in the file, `X` and `Y` count from 1. `positions` counts from 0.
    """

    header: Header
    """How the sources were measured: `APERTURE`, `FWHM`, any `MAGZERO` and so on."""
    units: dict[str, str]
    """Of each column that has one."""
    notices: list[Record]
    """What to know before trusting it."""

    def __array_finalize__(self, parent: object) -> None:
        self.header = parent.header if isinstance(parent, Catalog) else Header()
        self.units, self.notices = getattr(parent, "units", {}), getattr(parent, "notices", [])

    def __getitem__(self, key: Any) -> Any:
        # One column is no catalogue.
        return np.asarray(self)[key] if isinstance(key, str) else super().__getitem__(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (np.asarray(self), vars(self))

    @property
    def positions(self) -> NDArray[np.float64]:
        """A row of x and y for each source, counting from 0 as NumPy and photutils do."""
        return np.column_stack([self["X"] - 1, self["Y"] - 1])

    def to_table(self) -> Any:
        """A copy as an `astropy.table.Table`, with the units and the header."""
        from astropy.table import Table

        units = {
            name: unit for name, unit in self.units.items() if name in (self.dtype.names or ())
        }
        return Table(np.asarray(self), units=units, meta=dict(self.header))


def restored(rows: NDArray[np.void], attributes: dict[str, Any]) -> Catalog:
    catalog = rows.view(Catalog)
    vars(catalog).update(attributes)
    return catalog


def detect(
    image: Any,
    header: Any = None,
    variance: Any = None,
    mask: Any = None,
    settings: Settings | None = None,
    *,
    at: Any = None,
    threshold: SupportsFloat | None = None,
    fwhm: SupportsFloat | None = None,
    apertures: ArrayLike | None = None,
    method: Literal["matched-filter", "daofind"] | None = None,
    radius: SupportsFloat | None = None,
    fit_radius: SupportsFloat | None = None,
    galaxy_size: SupportsFloat | None = None,
    background_cell: SupportsIndex | None = None,
    progress: Progress = None,
) -> Catalog:
    """Finds, measures and classes the sources of an image, as `coadd detect` does.

    Lengths are in pixels, and what is None is chosen to suit the image.

    Args:
        image: A `Stack`, or any one frame that `stack` takes.
        header: As for `stack`, and only for an array, an HDU or a CCDData.
        variance: Likewise.
        mask: Likewise, and for a `Stack` too.
        settings: As for `stack`. Those of `catalog`, `input` and `run` count.
        at: Measures at these places and nowhere else: rows of x and y that count from 0, a
            `SkyCoord`, a `Catalog`, or a table or its path with columns as for `coadd detect --at`.
        threshold: The least S/N of a source; by default 5.
        fwhm: The width of a Gaussian PSF to start from.
        apertures: Up to 8 radii.
        method: The detection filter. DAOFIND's ignores broad light.
        radius: Of that filter.
        fit_radius: Of the profile fit.
        galaxy_size: The FWHM of the galaxy that stars are told from, over that of a star.
        background_cell: The side of the cells in which the background is measured.
        progress: As for `stack`.

    Raises:
        ArgumentError: An argument or a setting is at fault.
        CoaddError: The image cannot be searched.
    """
    keys = {"threshold": threshold, "fwhm": fwhm, "apertures": apertures}
    flat = _settings.flatten(settings) | _settings.flatten({"catalog": keys})
    flags = checked(method, (radius, fit_radius, galaxy_size), background_cell)
    places, file = _positions.listed(at), as_file(image, "image")
    is_stack = isinstance(image, Stack)
    if file and any(own is not None for own in (header, variance, None if is_stack else mask)):
        raise bad_argument(
            "a stack or a file has its own header and planes; give an array with them"
        )
    with observer(progress) as shown:
        if is_stack:
            own = {key: own for key, own in image._settings.items() if key != "catalog.positions"}
            bad = None if mask is None else as_plane(mask, "mask", image.image.shape)
            (parts, doubts), encoded = image._parts(bad), _settings.encode(own | flat)
            table, notices = _engine.detect_in_stack(parts, places, flags, encoded, shown)
        else:
            file = file or with_planes(image, header, variance, mask)
            doubts = _doubts.of_size(file)
            table, notices = _engine.detect(file, places, flags, _settings.encode(flat), shown)
    catalog = from_table(table, doubts + parse(notices))
    warn(catalog.notices)
    return catalog


def checked(method: Any, figures: tuple[Any, Any, Any], cell: Any) -> Flags:
    if method not in list(METHODS):
        raise bad_argument(f'method is {method!r}; expected "matched-filter" or "daofind"')
    try:
        radius, fit_radius, galaxy_size = (None if own is None else float(own) for own in figures)
        cell = None if cell is None else min(max(operator.index(cell), 0), 2**31)
    except (TypeError, ValueError) as cause:
        names = "radius, fit_radius and galaxy_size"
        raise bad_argument(f"{names} must be numbers, and background_cell a whole one") from cause
    return Flags(METHODS[method], radius, fit_radius, galaxy_size, cell)


def with_planes(value: Any, header: Any, variance: Any, mask: Any) -> File:
    """An image as a file, with the extensions VAR and MASK."""
    image = as_image(value, "image").plane("image")
    cards, data = _frames.science(image, "image", header, "header")
    hdus = [Hdu([own for own in cards if _header.keyword(own) not in CARDS_OF_A_FILE], data)]
    masks, noise = list(image.masks), None
    if mask is not None:
        masks.append(as_plane(mask, "mask", image.data.shape))
    if variance is not None:
        noise = as_plane(variance, "variance", image.data.shape)
    elif image.uncertainty is not None:
        with np.errstate(divide="ignore"):
            noise = image.uncertainty ** (2 / UNCERTAINTIES[image.uncertainty_kind][1])
    if noise is not None:
        hdus.append(Hdu([("EXTNAME", "VAR", "")], noise))
    if masks:
        hdus.append(Hdu([("EXTNAME", "MASK", "")], np.logical_or.reduce(masks)))
    return File("image", hdus)


def as_plane(value: Any, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    return spread(as_image(value, name).data, shape, name)


def from_table(table: Table, notices: list[Record]) -> Catalog:
    _, cards, columns = table
    arrays = {
        name: np.array(cells, str) if isinstance(cells, list) else cells
        for name, _, cells in columns
    }
    rows = np.empty(len(arrays["NUMBER"]), [(name, own.dtype) for name, own in arrays.items()])
    for name, own in arrays.items():
        rows[name] = own
    units = {name: unit for name, unit, _ in columns if unit}
    return restored(rows, {"header": Header(cards), "units": units, "notices": notices})
