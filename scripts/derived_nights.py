"""Makes other kinds of night from the frames of a simulated one, for benchmark.py."""

import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits  # type: ignore[import-untyped]
from numpy.typing import NDArray

BIAS_LEVEL = 500


def write_rice(files: list[Path], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for file in files:
        with open(folder / f"{file.name}.fz", "wb") as packed:
            subprocess.run(["fpack", "-S", file], stdout=packed, check=True)


def write_raw(files: list[Path], folder: Path) -> None:
    """Adds a bias, dark current and vignetting, and writes their masters. No peer takes overscan."""
    folder.mkdir(exist_ok=True)
    random, first = np.random.default_rng(1), fits.getheader(files[0])
    shape = (first["NAXIS2"], first["NAXIS1"])
    y, x = np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
    bias, dark = random.normal(BIAS_LEVEL, 2, shape), random.exponential(5, shape)
    flat = (1 - 0.15 * (x**2 + y**2)) * random.normal(1, 0.01, shape)
    for kind, master in {"bias": bias, "dark": bias + dark, "flat": flat}.items():
        cards = {"IMAGETYP": kind, "EXPTIME": first["EXPTIME"] * (kind == "dark"), "NCOMBINE": 25}
        cards |= {"FILTER": first["FILTER"]} if kind == "flat" else {}
        fits.writeto(
            folder / f"{kind}.fits", master.astype("f4"), fits.Header(cards), overwrite=True
        )
    for file in files:
        image, header = fits.getdata(file, header=True)
        write_like(folder / file.name, image * flat + bias + dark, image, header)


def write_cloudy(files: list[Path], folder: Path) -> None:
    """Takes up to half of the starlight from parts of two frames in three, and adds sky there."""
    folder.mkdir(exist_ok=True)
    random = np.random.default_rng(1)
    for index, file in enumerate(files):
        image, header = fits.getdata(file, header=True)
        original = image
        if index % 3:
            waves = np.sin(np.linspace(0, 9, len(image)) + random.uniform(0, 7, (2, 1)))
            loss, sky = 0.25 + 0.125 * (waves[0][:, None] + waves[1]), np.median(image)
            # The dimming takes noise too, which the cloud's own light restores.
            variance = sky * (1 + 0.3 * loss - (1 - loss) ** 2) / header["GAIN"]
            noise = random.standard_normal(image.shape) * np.sqrt(variance)
            image = (image - sky) * (1 - loss) + sky * (1 + 0.3 * loss) + noise
        write_like(folder / file.name, image, original, header)


def write_fields(files: list[Path], folder: Path) -> None:
    """Gathers the frames of many nights, each as a field of its own."""
    folder.mkdir(exist_ok=True)
    for index, file in enumerate(files):
        image, header = fits.getdata(file, header=True)
        header["OBJECT"] = file.parent.name
        write_like(folder / f"frame-{index:04}.fits", image, image, header)


def write_like(path: Path, image: NDArray[Any], original: NDArray[Any], header: Any) -> None:
    """In the type of the `original`."""
    if original.dtype.kind == "u":
        image = np.rint(image).clip(0, np.iinfo(original.dtype).max)
    fits.writeto(path, image.astype(original.dtype), header, overwrite=True, checksum=True)
