"""Checks that astropy, photutils and Source Extractor read a stack as they come.

Usage: check_readers.py COADD
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from astropy import units  # type: ignore[import-untyped]
from astropy.io import fits  # type: ignore[import-untyped]
from astropy.nddata import CCDData  # type: ignore[import-untyped]
from astropy.wcs import WCS  # type: ignore[import-untyped]
from photutils.aperture import CircularAperture, aperture_photometry  # type: ignore[import-untyped]

Cards = dict[str, float | str]

SIDE = 256
FLUX = 2e5
RADIUS = 7.0
CROSSED = (128.3, 128.6)
GRID = [(x, y) for x in range(48, 240, 40) for y in range(48, 240, 40) if (x, y) != (128, 128)]
STARS = [CROSSED, *(GRID + np.random.default_rng(0).uniform(-6, 6, (len(GRID), 2)))]
SHIFTS = [(0.0, 0.0), (3.4, -5.2), (-6.1, 2.3), (4.7, 6.8), (-2.2, -3.9), (7.5, 1.1)]

TAN: Cards = {"CRVAL1": 150.0, "CRVAL2": 20.0, "CRPIX1": -1500.0, "CRPIX2": 100.0}
TAN |= {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN"}
CD: Cards = {"CD1_1": -1e-4, "CD2_2": 1e-4}
PLATE: Cards = {"PLTRAH": 10, "PLTRAM": 0, "PLTRAS": 0.0, "PLTDECSN": "+", "PLTDECD": 20}
PLATE |= {"PLTDECM": 0, "PLTDECS": 0.0, "XPIXELSZ": 25.0, "YPIXELSZ": 25.0}
PLATE |= {"CNPIX1": 5000, "CNPIX2": 6000, "PPO3": 177000.0, "PPO6": 177000.0}
PLATE |= {f"AMD{axis}{k}": {1: 67.2, 4: 1e-3}.get(k, 0.0) for axis in "XY" for k in range(1, 21)}


def projected(code: str) -> Cards:
    return TAN | {"CTYPE1": f"RA---{code}", "CTYPE2": f"DEC--{code}"}


def with_wat_terms(code: str) -> Cards:
    """IRAF's cards."""
    cards = projected(code) | CD
    for axis, name in ((1, "ra lngcor"), (2, "dec latcor")):
        radial = "projp1=1.0 projp3=200. " if code == "ZPX" else ""
        terms = "1. 3. 3. 2. -0.3 0.3 -0.3 0.3 1e-4 2e-5 1e-3 1e-5 3e-5 5e-4"
        text = f'wtype={code.lower()} {radial}axtype={name} = "{terms} "'
        for part, start in enumerate(range(0, len(text), 68), 1):
            cards[f"WAT{axis}_{part:03}"] = text[start : start + 68].ljust(68)
    return cards


WCS_KINDS: dict[str, Cards] = {
    "TNX": with_wat_terms("TNX"),
    "ZPX": with_wat_terms("ZPX"),
    "ZPN": projected("ZPN") | CD | {"PROJP1": 1.0, "PROJP3": 220.0},
    "SIN": projected("SIN") | CD | {"PV2_1": 0.1, "PV2_2": 0.2},
    "old cards": TAN | {"CD001001": -1e-4, "CD001002": 2e-5, "CD002002": 1e-4, "EPOCH": 1950.0},
    "padded cards": TAN | {"CDELT1": -1e-4, "CDELT2": 1e-4, "PC01_02": 0.3, "PC02_01": -0.3},
    "DSS": TAN | CD | PLATE,
}
UNITS = ["ADU", "ELECTRONS/S", "e-", "MJy/sr", "nanomaggies", "1E-17 erg/s/cm2/A", "Data Value"]


def stack(coadd: str, folder: Path, cards: Cards, *settings: str) -> Path:
    """Stacks a night in which a satellite crosses one star. The first frame sets the grid."""
    rng = np.random.default_rng(1)
    yy, xx = np.mgrid[:SIDE, :SIDE]
    for index, (dx, dy) in enumerate(SHIFTS):
        squares = ((xx - x - dx) ** 2 + (yy - y - dy) ** 2 for x, y in STARS)
        light = 500 + sum(FLUX / (4.5 * np.pi) * np.exp(-square / 4.5) for square in squares)
        if index == 2:
            across = (yy - CROSSED[1] - dy) - 0.4 * (xx - CROSSED[0] - dx)
            light = light + 8000 * np.exp(-(across**2) / 5)
        header = fits.Header({"GAIN": 2.0, "EXPTIME": 60.0, **cards})
        pixels = np.float32(rng.poisson(2 * light) / 2)
        fits.writeto(folder / f"frame{index}.fits", pixels, header, overwrite=True)
    options = [word for s in ("align.reference=frame0.fits", *settings) for word in ("--set", s)]
    command = [coadd, "stack", "frame*.fits", "-o", "stack.fits", *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "stack.fits"


def report(what: str, miss: float, limit: float) -> bool:
    print(f"{'ok  ' if abs(miss) < limit else 'FAIL'} {what}: {miss:+.4f}")
    return abs(miss) < limit


def check_photutils(coadd: str, folder: Path) -> bool:
    path = stack(coadd, folder, {}, "output.layout=ccddata")
    assert fits.getdata(path, "FLAGS")[129, 128] == 4, "the trail was not rejected"
    ccd = CCDData.read(path)
    assert ccd.uncertainty.uncertainty_type == "var"
    row = aperture_photometry(ccd, CircularAperture(CROSSED, RADIUS))[0]
    return report("photutils, flux error", row["aperture_sum"].value / FLUX - 1, 0.01)


def check_extractor(coadd: str, folder: Path) -> bool:
    path = stack(coadd, folder, {}, "output.layout=astromatic")
    (folder / "default.param").write_text("X_IMAGE\nY_IMAGE\nFLUX_APER\n")
    (folder / "default.conv").write_text("CONV NORM\n1 2 1\n2 4 2\n1 2 1\n")
    command = (
        f"source-extractor {path.name} -WEIGHT_TYPE MAP_WEIGHT -WEIGHT_IMAGE stack.weight.fits"
    )
    aperture = ["-PHOT_APERTURES", str(2 * RADIUS)]
    subprocess.run(command.split() + aperture, cwd=folder, check=True, capture_output=True)
    x, y, flux = np.loadtxt(folder / "test.cat").T
    assert (flux > FLUX / 10).sum() == len(STARS), "another plane was taken for science"
    nearest = np.hypot(x - 1 - CROSSED[0], y - 1 - CROSSED[1]).argmin()
    return report("Source Extractor, flux error", flux[nearest] / FLUX - 1, 0.01)


def check_wcs(coadd: str, folder: Path, kind: str) -> bool:
    """A star of the stack must be where the reference's WCS puts it."""
    path = stack(coadd, folder, WCS_KINDS[kind], "align.footprint=union")
    places = []
    for image, header in (fits.getdata(f, header=True) for f in (folder / "frame0.fits", path)):
        y, x = np.unravel_index(np.nanargmax(image[:70, :70]), (70, 70))
        places.append(WCS(header).pixel_to_world(x, y))
    return report(f"{kind}, miss in arcseconds", places[0].separation(places[1]).arcsec, 1e-3)


def check_unit(coadd: str, folder: Path, stated: str) -> bool:
    path = stack(coadd, folder, {"BUNIT": stated}, "output.layout=ccddata")
    ratio = units.Unit(fits.getval(path, "BUNIT", "UNCERT")) / CCDData.read(path).unit ** 2
    return report(f"{stated}, variance over its square, less 1", ratio.to("") - 1, 1e-9)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    coadd = str(Path(sys.argv[1]).resolve())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        passed = [check_photutils(coadd, folder), check_extractor(coadd, folder)]
        passed += [check_wcs(coadd, folder, kind) for kind in WCS_KINDS]
        passed += [check_unit(coadd, folder, stated) for stated in UNITS]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
