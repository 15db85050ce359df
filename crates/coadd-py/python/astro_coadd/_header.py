"""Headers, without astropy."""

import datetime
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._notices import bad_argument
from ._wire import Card, Fields, Value

COMMENTARY = ("COMMENT", "HISTORY", "")


class Header(dict[str, Any]):
    """The values of a FITS header by their keywords, which are found in either case."""

    comments: dict[str, str]
    """The comment of each keyword."""
    history: list[str]
    """The text of each HISTORY card."""

    def __init__(self, cards: Iterable[Fields] = ()) -> None:
        self.comments, self.history = {}, []
        for key, value, comment in cards:
            if key in COMMENTARY:
                self.history.append(str(value))
            else:
                self[key], self.comments[key] = value, comment

    def __getitem__(self, key: str) -> Any:
        return super().__getitem__(key.upper())

    def __setitem__(self, key: str, value: Any) -> None:
        super().__setitem__(key.upper(), value)

    def __delitem__(self, key: str) -> None:
        super().__delitem__(key.upper())

    def __contains__(self, key: object) -> bool:
        return super().__contains__(str(key).upper())

    def get(self, key: str, default: Any = None, /) -> Any:
        """The value of `key`, or else `default`."""
        return super().get(key.upper(), default)

    def to_astropy(self) -> Any:
        """A copy as an `astropy.io.fits.Header`."""
        from astropy.io import fits

        cards = fields(self, "header")
        return fits.Header(
            [(f"HIERARCH {key}" if len(key) > 8 else key, *rest) for key, *rest in cards]
        )


def cards(header: Any, name: str) -> list[Card]:
    """Those of a dictionary or of astropy's header, which messages call by this `name`."""
    if not hasattr(header, "tostring"):
        return [*fields(header, name)]
    # astropy would warn of every card that breaks the standard, and the engine reads those.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [card.image for card in header.cards]


def fields(header: Any, name: str) -> list[Fields]:
    if header is None:
        return []
    if not hasattr(header, "keys"):
        kind = type(header).__name__
        raise bad_argument(f"{name} is of type {kind}; give an astropy header or a dictionary")
    is_ours = isinstance(header, Header)
    comments, history = (header.comments, header.history) if is_ours else ({}, [])
    found: list[Fields] = []
    for given, value in (header if isinstance(header, dict) else dict(header)).items():
        key = str(given)
        comment = comments.get(key, "")
        if key.upper() in COMMENTARY:
            lines = value if isinstance(value, list | tuple) else str(value).splitlines()
            found += [(key, scalar(str(line), name), "") for line in lines]
            continue
        if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], str):
            value, comment = value
        if value is not None:
            found.append((key, scalar(value, f"{name}[{key!r}]"), comment))
    return found + [("HISTORY", line, "") for line in history]


def scalar(value: object, name: str) -> Value:
    if hasattr(value, "unit"):
        raise bad_argument(f"{name} has a unit; give a plain number, as a FITS file would")
    if isinstance(value, np.generic) and not isinstance(value, np.datetime64):
        value = float(value) if isinstance(value, np.floating) else value.item()
    if isinstance(value, bool | int | float):
        return value
    if isinstance(value, datetime.datetime) and value.tzinfo:
        value = value.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return value.isoformat()
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.encode(errors="replace").decode()


def keyword(card: Card) -> str:
    return (card[:8] if isinstance(card, str) else card[0]).strip().upper()
