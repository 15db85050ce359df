"""Signs that an array has come with the WCS of other pixels, which a file cannot."""

import math
from collections.abc import Sequence

from . import _header
from ._notices import notice
from ._record import Record
from ._wire import Card, File

# Frames that lie further apart, in pixels, cannot all have one WCS.
MAX_SHIFT = 1.0


def of_size(file: File) -> list[Record]:
    """If its pixels have been cut or turned since its header was written."""
    if not file.hdus or (data := file.hdus[0].data) is None:
        return []
    cards = file.hdus[0].cards
    stated = [side(cards, key) for key in ("NAXIS2", "NAXIS1")]
    if not _header.has_wcs(cards) or None in stated or tuple(stated) == data.shape:
        return []
    message = (
        f"{file.name} has the shape {data.shape}, and its header {tuple(stated)}, so the WCS may be "
        "that of other pixels; slice a CCDData, or correct CRPIX and NAXIS"
    )
    return [Record(notice("card-contradicted", message, "warning"), frames=[file.name])]


def side(cards: Sequence[Card], key: str) -> int | None:
    for card in cards:
        if _header.keyword(card) == key:
            value = card[10:].split("/")[0] if isinstance(card, str) else str(card[1])
            return int(value) if value.strip().isdigit() else None
    return None


def of_shared_wcs(files: list[File], report: Record) -> list[Record]:
    """If frames that have moved were given one WCS, and nothing tells whose it is."""
    all_cards = [file.hdus[0].cards if file.hdus else [] for file in files]
    if not _header.has_wcs(all_cards[0]):
        return []
    first = list(filter(_header.is_of_wcs, all_cards[0]))
    if any(list(filter(_header.is_of_wcs, cards)) != first for cards in all_cards):
        return []
    shifts = [math.hypot(*frame.alignment.shift) for frame in report.frames if frame.alignment]
    if max(shifts) <= MAX_SHIFT:
        return []
    message = (
        f"the frames have one WCS and lie up to {max(shifts):.1f} px apart, and the stack takes it "
        f"for that of {report.reference}; give the index of its own frame as reference"
    )
    return [notice("wcs-outlier-in-stack", message, "warning")]
