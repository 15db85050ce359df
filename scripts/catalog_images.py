"""Writes the images on which the benchmark times catalogues: a crowded field, and a huge mosaic."""

from pathlib import Path

import numpy as np
from astropy.io import fits  # type: ignore[import-untyped]
from mosaic_night import GAIN, Array, starlight

SKY = 1000.0
# The number of stars brighter than a flux goes as this power of it, as in the Milky Way.
COUNTS_SLOPE = -0.75


def stars(count: int, size: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Places, and fluxes from 1,000 to 1,000,000 ADU."""
    fluxes = random.uniform(1e6**COUNTS_SLOPE, 1e3**COUNTS_SLOPE, count) ** (1 / COUNTS_SLOPE)
    return random.uniform(0, size, (count, 2)), fluxes


def write_crowded(folder: Path, count: int, size: int) -> None:
    """Four registered frames of one field."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(1)
    field = stars(count, size, random)
    for index, sigma in enumerate([1.3, 1.4, 1.5, 1.7]):
        image = SKY + starlight(*field, sigma, size)
        image += random.standard_normal(image.shape) * np.sqrt(image / GAIN)
        header = fits.Header({"GAIN": GAIN, "EXPTIME": 60.0})
        fits.writeto(folder / f"{index}.fits", image.astype("f4"), header, overwrite=True)


def write_mosaic(path: Path, panels: int, side: int) -> None:
    """An image and its VAR, of panels that each have their own depth and seeing."""
    random = np.random.default_rng(1)
    image, variance = np.zeros((2, panels * side, panels * side), "f4")
    for row, column in np.ndindex(panels, panels):
        light = starlight(*stars(side * side // 2500, side, random), random.uniform(1.3, 2), side)
        part = np.s_[row * side : (row + 1) * side, column * side : (column + 1) * side]
        variance[part] = (SKY + light) / GAIN / random.integers(1, 13)
        image[part] = light + random.standard_normal(light.shape) * np.sqrt(variance[part])
    fits.HDUList([fits.PrimaryHDU(image), fits.ImageHDU(variance, name="VAR")]).writeto(path)
