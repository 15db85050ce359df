"""Writes a large reference catalogue for the benchmark, and frames that need it."""

import json
from pathlib import Path

import numpy as np
from astropy.io import fits  # type: ignore[import-untyped]
from astropy.table import Table  # type: ignore[import-untyped]
from astropy.wcs import WCS  # type: ignore[import-untyped]

ZERO_POINT = 28.0
# As many as Gaia has in the plane of the Galaxy.
STARS_PER_SQUARE_DEGREE = 1e5


def write(night: Path, unsolved: Path, folder: Path, rows: int, tables: int) -> None:
    """Puts the stars of a simulated `night` among fainter ones, in no order on the sky.

    Its frames go to `unsolved` with no WCS, no pixel scale, and a pointing half a field off.
    """
    files = sorted(night.glob("*.fits"))
    first = fits.getheader(files[0])
    wcs, side = WCS(first), first["NAXIS1"]
    unsolved.mkdir(exist_ok=True)
    for file in files:
        image, header = fits.getdata(file, header=True)
        for pattern in ("CTYPE*", "CRVAL*", "CRPIX*", "CD?_?"):
            del header[pattern]
        header["RA"], header["DEC"] = map(float, wcs.all_pix2world(side, side / 2, 0))
        fits.writeto(unsolved / file.name, image, header, overwrite=True, checksum=True)

    stars = Table(json.loads((night / "truth.json").read_text())["stars"])
    own = [
        *wcs.all_pix2world(stars["x"], stars["y"], 0),
        ZERO_POINT - 2.5 * np.log10(stars["flux"]),
    ]
    random, count = np.random.default_rng(1), rows // tables
    reach = np.sqrt(rows / STARS_PER_SQUARE_DEGREE) / 2
    folder.mkdir(exist_ok=True)
    for number in range(tables):
        ra, dec = (middle + random.uniform(-reach, reach, count) for middle in wcs.wcs.crval)
        columns = [ra, dec, own[2].max() + random.uniform(0, 3, count)]
        if number == 0:
            columns = [np.append(others, mine) for others, mine in zip(columns, own)]
        table = Table(columns, names=("ra", "dec", "rmag"))
        table.write(folder / f"part-{number:03}.fits", overwrite=True)
