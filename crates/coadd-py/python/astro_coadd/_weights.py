"""The weights alone, for another stacker."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _engine, _settings
from ._header import check_plain
from ._images import numbers
from ._notices import bad_argument
from ._record import parse
from ._settings import Settings

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights of some frames, and what they achieve."""

    weights: NDArray[np.float64]
    """For frames that have been brought to one flux scale. They sum to 1."""
    raw_weights: NDArray[np.float64]
    """For frames as observed. They sum to 1."""
    snr: float
    """Of the star in the weighted mean."""
    fwhm: float
    """Of that star, in pixels."""
    radius: float | None
    """Of the objective's aperture or fit, in pixels, if it has one."""
    equal_snr: float
    """As `snr`, with equal weights."""
    equal_fwhm: float
    """As `fwhm`, with equal weights."""
    objective: str
    """What the weights are best for."""


def weights(
    sigma: ArrayLike | None = None,
    sky: ArrayLike | None = None,
    flux: ArrayLike = 1.0,
    gain: ArrayLike = 1.0,
    read_noise: ArrayLike = 0.0,
    *,
    fwhm: ArrayLike | None = None,
    objective: str | None = None,
    settings: Settings | None = None,
) -> Weights:
    """Finds the weights that maximise the S/N of a star, as `coadd weights` does.

    Each figure is one number for all frames, or one for each.

    Args:
        sigma: The width of the Gaussian PSF, in pixels.
        sky: The sky in a pixel, in ADU.
        flux: The total of the star in each frame, in ADU. It gives their transparencies too.
        gain: In electrons for each ADU.
        read_noise: In electrons.
        fwhm: In pixels, in place of `sigma`.
        objective: Short for the setting `weights.objective`.
        settings: As for `stack`. Those of `weights` count.

    Raises:
        ArgumentError: A figure is missing or out of range.
    """
    if (sigma is None) == (fwhm is None) or sky is None:
        raise bad_argument("give sky, and either sigma or fwhm")
    width = {"sigma": sigma} if fwhm is None else {"fwhm": fwhm}
    given = width | {"sky": sky, "flux": flux, "gain": gain, "read_noise": read_noise}
    columns = {name: figures(value, name) for name, value in given.items()}
    try:
        rows = np.column_stack(np.broadcast_arrays(*columns.values()))
    except ValueError:
        lengths = ", ".join(f"{name} {len(own)}" for name, own in columns.items())
        raise bad_argument(f"the lengths differ: {lengths}; give one, or one a frame") from None
    rows[:, 0] /= 1 if fwhm is None else FWHM_PER_SIGMA
    flat = _settings.flatten(settings) | _settings.flatten({"weights.objective": objective})
    best = parse(_engine.weigh(rows.tolist(), _settings.encode(flat)))
    return Weights(**best | {key: np.array(best[key]) for key in ("weights", "raw_weights")})


def figures(value: Any, name: str) -> NDArray[np.float64]:
    check_plain(value, name)
    array = np.atleast_1d(np.where(np.ma.getmask(value), np.nan, numbers(value, name)))
    if array.ndim > 1 or not array.size:
        raise bad_argument(f"{name} must be one number, or one for each frame")
    may_be_zero = name in ("sky", "read_noise")
    is_sound = np.isfinite(array) & (array >= 0 if may_be_zero else array > 0)
    if not is_sound.all():
        index, least = is_sound.argmin(), "0 or more" if may_be_zero else "over 0"
        raise bad_argument(f"{name}[{index}] is {array[index]}, but must be {least}")
    return array.astype(np.float64)
