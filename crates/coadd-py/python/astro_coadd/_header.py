"""Headers, without astropy."""

import datetime
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from . import _engine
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
        if has_comment(value):
            value, comment = value
        if value is not None and value is not np.ma.masked:
            found.append((key, scalar(value, f"{name}[{key!r}]"), comment))
    return found + [("HISTORY", line, "") for line in history]


def has_comment(value: object) -> bool:
    return isinstance(value, tuple) and [isinstance(own, str) for own in value[1:]] == [True]


def is_column(value: object) -> bool:
    is_sequence = isinstance(value, list | tuple | range) and not has_comment(value)
    return is_sequence or bool(getattr(value, "ndim", 0))


def rows(headers: Any, count: int) -> list[Any]:
    """One header for each of `count` frames, from a dictionary or a table for them all."""
    if hasattr(headers, "tostring") or isinstance(headers, Header):
        return [headers] * count
    found: list[dict[Any, Any]] = [{} for _ in range(count)]
    for key in list(headers.keys()):
        value, name = headers[key], f"headers[{key!r}]"
        check_plain(value, name)
        is_shared = not is_column(value) or str(key).upper() in COMMENTARY and len(value) != count
        values = [value] * count if is_shared else list(value)
        if len(values) != count:
            raise bad_argument(f"{name} has {len(values)} values for {count} frames")
        for row, own in zip(found, values, strict=True):
            row[key] = own
    return found


def merged(first: list[Card], second: list[Card]) -> list[Card]:
    """Where both have a keyword the `first` counts. A mixture of two WCS would be neither."""
    has_own = has_wcs(first)
    return first + [own for own in second if not (has_own and is_of_wcs(own))]


def has_wcs(cards: Iterable[Card]) -> bool:
    return any(keyword(own) == "CTYPE1" for own in cards)


def is_of_wcs(card: Card) -> bool:
    return _engine.is_wcs_keyword(keyword(card))


def check_plain(value: object, name: str) -> None:
    if getattr(value, "unit", None) is not None:
        raise bad_argument(f"{name} has a unit; give plain numbers")


def scalar(value: object, name: str) -> Value:
    check_plain(value, name)
    if is_column(value):
        raise bad_argument(f"{name} holds several values; give one")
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
