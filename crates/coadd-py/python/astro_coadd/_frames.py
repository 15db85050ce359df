"""Lists the frames of a stack, each with its header, variance and masks."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _header
from ._images import UNCERTAINTIES, Image, as_file, as_image, is_pair, numbers, spread
from ._notices import bad_argument
from ._settings import Settings
from ._wire import Array, Card, File, Frame, Hdu

# A cube whose last axis is so many times shorter than both others counts its frames along that.
SHORT_AXIS_RATIO = 4


def gather(frames: Any, headers: Any, variance: Any, mask: Any, settings: Settings) -> list[Frame]:
    """The arguments are those of `stack`."""
    items = listed(frames)
    if not items:
        raise bad_argument("there are no frames; give arrays, HDUs, CCDData or paths")
    if headers is None:
        check_shapes(items)
    elif hasattr(headers, "keys"):
        headers = _header.rows(headers, len(items))
    extras = (
        for_each(headers, False, items, "headers"),
        for_each(variance, is_one_plane(variance), items, "variance"),
        for_each(mask, is_one_plane(mask), items, "mask"),
    )
    return [
        frame(item, f"frames[{index}]", header, noise, bad, settings)
        for index, (item, header, noise, bad) in enumerate(zip(items, *extras, strict=True))
    ]


def listed(frames: Any) -> list[File | Image]:
    is_array = hasattr(frames, "__array__")
    is_of_items = is_array and np.ndim(frames) == 1 and np.asarray(frames).dtype.kind in "OSU"
    is_one = (
        as_file(frames, "frames") is not None or is_pair(frames) or is_array and not is_of_items
    )
    if isinstance(frames, Mapping | set):
        raise bad_argument(f"frames is a {type(frames).__name__}; give a list")
    items: list[File | Image] = []
    for value in frames if isinstance(frames, Iterable) and not is_one else [frames]:
        name = f"frames[{len(items)}]"
        item = as_file(value, name) or as_image(value, name)
        if isinstance(item, File):
            items.append(item)
        else:
            items += planes(item, "frames" if value is frames else name)
    return items


def planes(image: Image, name: str) -> list[Image]:
    shape = image.data.shape
    if len(shape) != 3:
        return [image.plane(name)]
    if SHORT_AXIS_RATIO * shape[2] < min(shape[:2]):
        raise bad_argument(
            f"{name} has the shape {shape}, and the first axis must count the frames; "
            "give numpy.moveaxis(cube, -1, 0), or list(cube) if they are indeed so narrow"
        )
    return [image[index].plane(name) for index in range(shape[0])]


def check_shapes(items: list[File | Image]) -> None:
    """Bare arrays that differ are more likely turned or cut by mistake than from two cameras."""
    shapes = {
        index: item.data.shape
        for index, item in enumerate(items)
        if isinstance(item, Image) and not item.has_header
    }
    first = min(shapes, default=0)
    for index, shape in shapes.items():
        if shape != shapes[first]:
            raise bad_argument(
                f"frames[{index}] has the shape {shape}, and frames[{first}] has {shapes[first]}; "
                "cut them alike, or give headers if they are meant to differ"
            )


def is_one_plane(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return hasattr(value, "writeto")
    return np.ndim(value.data if hasattr(value, "is_image") else value) in (0, 2)


def for_each(
    value: Any, is_shared: bool, items: list[File | Image], name: str
) -> list[tuple[Any, str]]:
    """What each frame gets of an argument, and what messages call that."""
    if value is None or is_shared or isinstance(value, str):
        return [(value, name)] * len(items)
    try:
        values = list(value.data if hasattr(value, "is_image") else value)
    except TypeError:
        raise bad_argument(f"{name} must be one for all frames, or a list") from None
    if len(values) != len(items):
        has_paths = any(isinstance(own, File) and not own.hdus for own in items)
        remedy = "list the files of a folder or a glob" if has_paths else "give one for each"
        raise bad_argument(f"{name} has {len(values)} entries for {len(items)} frames; {remedy}")
    return [(own, f"{name}[{index}]") for index, own in enumerate(values)]


def frame(
    item: File | Image,
    name: str,
    header: tuple[Any, str],
    variance: tuple[Any, str],
    mask: tuple[Any, str],
    settings: Settings,
) -> Frame:
    """Each of `header`, `variance` and `mask` comes with what messages call it."""
    shape, masks, noise, flags = None, [], None, None
    if isinstance(item, File):
        if header[0] is not None:
            raise bad_argument(f"{item.name} has its own header; give None for it in {header[1]}")
        file = item
    else:
        shape, masks = item.data.shape, [held(name, own) for own in item.masks]
        file = File(name, [science(item, name, *header)])
        if item.uncertainty is not None and settings.get("input.variance") is not False:
            noise = held(name, item.uncertainty, UNCERTAINTIES[item.uncertainty_kind][0])
    if variance[0] is not None:
        noise, unknown = plane(*variance, shape, "VAR")
        masks += unknown
    if mask[0] is not None:
        flags, unknown = plane(*mask, shape, "MASK")
        masks += unknown
        if flags.hdus and (data := flags.hdus[0].data) is not None and data.dtype == bool:
            masks, flags = [*masks, flags], None
    return Frame(file, noise, flags, masks)


def science(image: Image, name: str, header: Any, header_name: str) -> Hdu:
    if image.data.dtype == bool:
        raise bad_argument(f"{name} holds booleans; expected an array of real numbers")
    stated = _header.merged(_header.cards(header, header_name), image.cards)
    if _header.has_wcs(image.current_cards):
        # That WCS has followed any slicing, so the size in the header casts no doubt on it.
        stated = [own for own in stated if not _header.keyword(own).startswith("NAXIS")]
    return Hdu(_header.merged(image.current_cards, stated), image.data)


def plane(
    value: Any, name: str, shape: tuple[int, ...] | None, extname: str
) -> tuple[File, list[File]]:
    """A variance or a mask for a frame of this `shape`, and masks of where it is not known."""
    if file := as_file(value, name):
        return file, []
    if getattr(value, "uncertainty_type", None) in UNCERTAINTIES:
        extname = UNCERTAINTIES[value.uncertainty_type][0]
        value = numbers(value.array, name)
    image = as_image(value, name)
    if image.data.ndim or not shape:
        image = image.plane(name)
    data = spread(image.data, shape or image.data.shape, name)
    # An HDU's own name tells its kind, and its cards may name the bits of a mask.
    return held(name, data, extname, image.cards), [held(name, own) for own in image.masks]


def held(name: str, data: Array, extname: str = "MASK", cards: Iterable[Card] = ()) -> File:
    return File(name, [Hdu([*cards, ("EXTNAME", extname, "")], data)])
