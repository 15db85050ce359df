"""Settings, from the dictionaries that users give."""

import json
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ._notices import error, notice

Settings: TypeAlias = Mapping[str, Any]


def flatten(settings: Settings | None) -> dict[str, Any]:
    """The values under `section.key`, as JSON holds them. One that is None is left out."""
    if settings is None:
        return {}
    if not isinstance(settings, Mapping):
        raise refusal('expected a dictionary, such as {"stack": {"method": "median"}}')
    flat: dict[str, object] = {}
    for name, content in settings.items():
        if isinstance(content, Mapping) and "." not in str(name):
            flat |= {f"{name}.{key}": value for key, value in content.items()}
        else:
            flat[str(name)] = content
    return {key: plain(key, value) for key, value in flat.items() if value is not None}


def encode(flat: Settings) -> str:
    return json.dumps(flat)


def plain(key: str, value: object) -> Any:
    def convert(own: object) -> object:
        if isinstance(own, os.PathLike):
            return os.fsdecode(own)
        if isinstance(own, np.generic | np.ndarray) and not hasattr(own, "unit"):
            return own.tolist()
        raise TypeError

    if getattr(value, "ndim", 0) >= 2 and key not in (
        "calibration.crosstalk",
        "calibration.linearity",
    ):
        raise refusal(f"{key} is an image; write it to a FITS file, and give its path")
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=convert))
    except (TypeError, ValueError):
        expected = "a finite number without a unit, a string, True, False or a list"
        raise refusal(f"{key} = {value!r:.60}: expected {expected}") from None


def refusal(cause: str) -> Exception:
    return error([notice("bad-setting", f"settings: {cause}")])
