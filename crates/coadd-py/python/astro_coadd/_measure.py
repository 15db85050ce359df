"""One frame's figures."""

from __future__ import annotations

from typing import Any

from . import _engine, _frames, _settings
from ._images import as_file, as_image
from ._notices import bad_argument, error, notice
from ._record import Record, parse
from ._settings import Settings


def measure(
    frame: Any,
    header: Any = None,
    variance: Any = None,
    mask: Any = None,
    settings: Settings | None = None,
) -> Record:
    """Measures one frame by itself, as `coadd measure` does.

    The arguments are those of `stack`, for one frame.

    Returns:
        `sky`, `noise`, `fwhm`, `sigma`, `ellipticity`, `stars`, `gain`, `read_noise`, `saturation`
        and the other keys of a frame in a stack's report. Widths are in pixels. What could not be
        measured is None.

    Raises:
        CoaddError: A stack would set the frame aside.
    """
    flat = _settings.flatten(settings)
    item = as_file(frame, "frame") or as_image(frame, "frame").plane("frame")
    given = _frames.frame(
        item, "frame", (header, "header"), (variance, "variance"), (mask, "mask"), flat
    )
    reports: list[Record] = parse(_engine.measure(given, _settings.encode(flat)))
    if len(reports) > 1:
        raise bad_argument(f"input.hdu chooses {len(reports)} images; measure one at a time")
    (report,) = reports
    if report.reason:
        raise error([notice(report.reason_code, f"{report.path}: {report.reason}")])
    return report
