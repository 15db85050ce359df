"""A stack in memory."""

from __future__ import annotations

import json
import operator
import os
import warnings
import zlib
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from . import _doubts, _engine, _frames, _header, _notebook, _settings
from ._header import Header
from ._images import PathLike, is_path, masks_of, numbers, path_of
from ._notices import bad_argument, error, notice, warn
from ._progress import Progress, observer
from ._record import Record, parse
from ._settings import Settings
from ._wire import Array, Fields, File, Hdu, Parts, Table

# The bits of the mask that make a pixel unusable.
SATURATED, NO_DATA = 1, 2
# The sections of the settings that writing and searching a stack need.
KEPT_SECTIONS = ("weights.", "catalog.", "output.", "run.")


class Stack:
    """What `stack` makes. Its arrays and its header may be changed before it is written."""

    image: NDArray[np.float32]
    """In the reference frame's flux units, without the sky. It is NaN where there is no data."""
    variance: NDArray[np.float32]
    """Of each pixel, with the photon noise of the sources."""
    mask: NDArray[np.uint8]
    """Bits: 1 saturated, 2 no data, 4 a sample was rejected, 8 a star is of the short exposures.

    A pixel with bit 4 or 8 is sound. `unusable` marks those that are not.
    """
    nused: NDArray[np.int16]
    """The frames that went into each pixel."""
    psf: NDArray[np.float32]
    """Centred on its middle pixel, and summing to 1."""
    exposure: NDArray[np.float32] | None
    """The seconds in each pixel of a mosaic, or of a grid that was given."""
    detection: NDArray[np.float32] | None
    """The S/N of a star at each pixel, with the setting `output.detection`."""
    header: Header
    """The cards of the image, with its WCS."""
    report: Record
    """What was measured and decided, as in NAME.json."""

    def __init__(
        self,
        planes: dict[str, tuple[list[Fields], Array]],
        tables: list[Table],
        report: Record,
        settings: Settings,
    ) -> None:
        arrays = {name: array for name, (_, array) in planes.items()}
        self.image, self.variance, self.mask = arrays["image"], arrays["variance"], arrays["mask"]
        self.nused, self.psf = arrays["nused"], arrays["psf"]
        self.exposure, self.detection = arrays.get("exposure"), arrays.get("detection")
        self.header, self.report = Header(planes["image"][0]), report
        self._cards = {name: cards for name, (cards, _) in planes.items()}
        self._tables, self._shape = tables, self.image.shape
        self._settings = {
            key: own for key, own in settings.items() if key.startswith(KEPT_SECTIONS)
        }
        self._detected_sum = None if self.detection is None else self._checksum()

    @property
    def notices(self) -> list[Record]:
        """What to know before trusting it, each with its `code`, `message` and `frames`."""
        return list(self.report.notices)

    @property
    def unusable(self) -> NDArray[np.bool_]:
        """True where a pixel is saturated or has no data: the mask that photutils wants."""
        return np.asarray(self.mask & (SATURATED | NO_DATA) != 0)

    @property
    def wcs(self) -> Any:
        """An `astropy.wcs.WCS` made from the header, or None if that has none."""
        from astropy.wcs import WCS, FITSFixedWarning

        with warnings.catch_warnings():
            # It would tell of each date card that it derives from another.
            warnings.simplefilter("ignore", FITSFixedWarning)
            wcs = WCS(self.to_hdu().header)
        return wcs if wcs.has_celestial else None

    def to_hdu(self) -> Any:
        """The image and its header as an `astropy.io.fits.PrimaryHDU`. The pixels are shared."""
        from astropy.io import fits

        return fits.PrimaryHDU(self.image, self.header.to_astropy())

    def to_ccddata(self) -> Any:
        """An `astropy.nddata.CCDData`, with the unit, WCS and PSF. The pixels are shared.

        Its mask is `unusable`, and its uncertainty a `VarianceUncertainty`.
        """
        from astropy.nddata import CCDData, VarianceUncertainty

        meta, wcs = self.header.to_astropy(), self.wcs
        for key in filter(_engine.is_wcs_keyword, set(meta) if wcs else ()):
            del meta[key]
        return CCDData(
            self.image,
            uncertainty=VarianceUncertainty(self.variance, copy=False),
            mask=self.unusable,
            wcs=wcs,
            meta=meta,
            unit=self.header["BUNIT"],
            psf=self.psf,
        )

    def write(
        self,
        path: PathLike,
        *,
        layout: str | None = None,
        overwrite: bool = True,
        progress: Progress = None,
    ) -> None:
        """Writes the files that `coadd stack -o path` would, each whole or not at all.

        They are the stack, its JSON report, and whatever else its `output` and `catalog` settings
        ask for. An earlier stack is replaced, but never a frame or another program's image.

        Args:
            path: The stack's FITS file.
            layout: "coadd", "ccddata" or "astromatic", in place of `output.layout`.
            overwrite: Whether an earlier stack may be replaced.
            progress: As for `stack`.

        Raises:
            CoaddError: The stack could not be written, or it was and a catalogue failed.
        """
        settings = _settings.encode(self._settings | _settings.flatten({"output.layout": layout}))
        (parts, doubts), target = self._parts(), path_of(path, "path")
        if not overwrite and os.path.lexists(target):
            raise error([notice("would-overwrite", f"{target} exists; choose another name")])
        with observer(progress) as shown:
            report = _engine.write(parts, json.dumps(self.report), target, settings, shown)
        news = doubts + parse(report).notices[len(self.notices) :]
        warn(own for own in news if own.severity != "error")
        if failures := [own for own in news if own.severity == "error"]:
            raise error(failures)

    def __repr__(self) -> str:
        figures = ", ".join(f"{name} {value}" for name, value in _notebook.figures(self.report))
        return f"<Stack of {self._shape[1]}x{self._shape[0]}: {figures}>"

    def _repr_html_(self) -> str:
        picture = _engine.picture(Hdu([], numbers(self.image, "the stack's image")))
        return _notebook.page(self.report, picture)

    def _parts(self, bad: Array | None = None) -> tuple[Parts, list[Record]]:
        """As the engine takes it, without its `bad` pixels; and any warning."""
        cards = self._cards | {"image": _header.fields(self.header, "the stack's header")}
        planes, doubts = {}, []
        for name in ("image", "variance", "nused", "mask", "psf", "exposure", "detection"):
            if getattr(self, name) is None and name in ("exposure", "detection"):
                continue
            array = numbers(getattr(self, name), f"the stack's {name}")
            if array.ndim != 2 or name != "psf" and array.shape != self._shape:
                cause = f"the stack's {name} has the shape {array.shape}, and its WCS {self._shape}"
                raise bad_argument(f"{cause}; for a part of it, slice to_ccddata()")
            planes[name] = Hdu(cards.get(name, []), array)
        image = np.asarray(planes["image"].data)
        masks = masks_of(self.image, image, "the stack's image") + ([] if bad is None else [bad])
        if masks:
            is_bad = np.logical_or.reduce(masks)
            planes["image"] = Hdu(cards["image"], np.where(is_bad, np.nan, image))
            planes["mask"] = Hdu([], np.where(is_bad, NO_DATA, self.mask).astype(np.uint8))
        if "detection" in planes and self._checksum() != self._detected_sum:
            del planes["detection"]
            message = "the image has been changed, so its detection image is left out"
            doubts.append(notice("stale-product", message, "warning"))
        return Parts(planes, self._tables), doubts

    def _hdus(self) -> list[Hdu]:
        """As a frame of another stack."""
        planes = self._parts()[0].planes
        return [planes["image"], Hdu([("EXTNAME", "VAR", "")], planes["variance"].data)]

    def _checksum(self) -> int:
        return zlib.crc32(np.ascontiguousarray(self.image).data)


def stack(
    frames: Any,
    headers: Any = None,
    variance: Any = None,
    mask: Any = None,
    settings: Settings | None = None,
    *,
    reference: SupportsIndex | PathLike | None = None,
    progress: Progress = None,
) -> Stack:
    """Makes one stack in memory, with the very pixels that `coadd stack` gives.

    Arrays are read in place, so no thread may change them meanwhile. The GIL is released, and
    Ctrl-C stops the work. A frame that cannot be used is set aside with a `CoaddWarning`.

    Args:
        frames: A 3-D array whose first axis counts the frames, or a list of 2-D arrays, masked
            arrays, HDUs, HDULists, CCDData, stacks or paths. A path may be a glob or a folder.
            Messages call an array `frames[i]`.
        headers: An astropy header or a dictionary for each frame, or one for all. They give the
            gain, read noise, exposure, time and WCS, and go before a frame's own cards. A table, or
            a list in a dictionary, has a value for each frame.
        variance: That of each pixel: one 2-D array for all frames, or one for each. Without it the
            noise is measured, or comes from the uncertainty of a CCDData.
        mask: Likewise, and true or non-zero where a pixel is bad. It adds to a frame's own mask.
        settings: Those of pipeline.toml, such as `{"weights": {"objective": "aperture"}}`.
        reference: The index or the path of the frame that sets the pixel grid and the flux scale.
            By default one is chosen, and `report.reference` names it.
        progress: Whether to show a bar; by default, in a terminal or a notebook. Or a function
            that takes the name of the stage, the steps that are done, and all its steps. It is
            called ten times a second, and at the end.

    Raises:
        ArgumentError: An argument or a setting is at fault.
        CoaddError: The frames give no stack.
    """
    flat = _settings.flatten(settings)
    given = _frames.gather(frames, headers, variance, mask, flat)
    files = [frame.file for frame in given]
    name = None if reference is None else name_of(reference, files)
    with observer(progress) as shown:
        planes, tables, report = _engine.stack(given, name, _settings.encode(flat), shown)
    # The working folder may have changed by the time that the stack is written.
    if isinstance(positions := flat.get("catalog.positions"), str):
        flat["catalog.positions"] = os.path.abspath(os.path.expanduser(positions))
    made = Stack(planes, tables, parse(report), flat)
    if not made.report.astrometry:
        doubts = [
            own
            for file in files
            if file.name == made.report.reference
            for own in _doubts.of_size(file)
        ]
        doubts += [] if name else _doubts.of_shared_wcs(files, made.report)
        made.report.notices += doubts
        made.report.warnings += [own.message for own in doubts]
    warn(made.notices)
    return made


def name_of(reference: Any, files: list[File]) -> str:
    if is_path(reference):
        return path_of(reference, "reference")
    try:
        name = files[operator.index(reference)].name
    except (IndexError, TypeError):
        name = ""
    if not any(file.name == name and (file.hdus or os.path.isfile(name)) for file in files):
        expected = "the index of a frame in the list; for one in a folder or a glob, give its path"
        raise bad_argument(f"reference is {reference!r:.60}; expected {expected}")
    return name
