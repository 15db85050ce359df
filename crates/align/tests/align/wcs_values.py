"""Prints headers, and the sky positions that astropy gives their pixels.

The output is kept in wcs_values.txt. An argument sets the number of pixels for each header.
"""

import sys
import warnings

import numpy as np
from astropy import log
from astropy.io import fits
from astropy.wcs import WCS

Cards = dict[str, float | str]

CD: Cards = {"CD1_1": -2.7e-4, "CD1_2": 6e-5, "CD2_1": 6.1e-5, "CD2_2": 2.72e-4}
CDELT: Cards = {"CDELT1": -3e-4, "CDELT2": 2e-4}
PC: Cards = {"PC1_1": 0.8, "PC1_2": -0.6, "PC2_1": 0.61, "PC2_2": 0.79}
SIP: Cards = {
    "A_ORDER": 3,
    "A_2_0": 3e-6,
    "A_1_1": -2e-6,
    "A_0_2": 1e-6,
    "A_1_2": 2e-9,
    "B_ORDER": 4,
    "B_2_0": -1e-6,
    "B_0_3": 3e-9,
    "B_3_1": 1e-12,
    "B_1_0": 1e-3,
}
# Every term, with the radial ones, at a size that moves the corners by pixels.
PV: Cards = {
    f"PV{axis}_{m}": round((m == 1) + 2e-3 * np.sin(7 * axis + m) * 1.2**m, 6)
    for axis in (1, 2)
    for m in range(40)
}
SCAMP: Cards = {key: PV[key] for key in PV if int(key[4:]) in (0, 1, 2, 4, 5, 6, 7, 10)}


def tan(ra: float, dec: float, code: str = "TAN", swap: bool = False) -> Cards:
    """The cards that every header has."""
    lon, lat = (2, 1) if swap else (1, 2)
    types: Cards = {f"CTYPE{lon}": f"RA---{code}", f"CTYPE{lat}": f"DEC--{code}"}
    return types | {
        f"CRVAL{lon}": ra,
        f"CRVAL{lat}": dec,
        "CRPIX1": 1000.5,
        "CRPIX2": 930,
    }


HEADERS: dict[str, Cards] = {
    "cd": tan(150, 2) | CD,
    "diagonal cd": tan(150, 2) | {"CD1_1": -1e-4, "CD2_2": 1e-4},
    "pc": tan(83, -5) | CDELT | PC,
    "pc beside cd": tan(83, -5) | CDELT | PC | CD,
    "cd beside crota": tan(83, -5) | CDELT | CD | {"CROTA2": 31},
    "crota": tan(201, 47) | CDELT | {"CROTA2": 31},
    "arcsec": tan(7200, 3600)
    | {"CDELT1": -1, "CDELT2": 1, "CUNIT1": "arcsec", "CUNIT2": "arcsec"},
    "swapped": tan(10, 41, swap=True) | CD,
    "swapped crota": tan(10, 41, swap=True) | CDELT | {"CROTA1": 31},
    "lonpole": tan(10, 41) | CD | {"LONPOLE": 143},
    "lonpole as pv": tan(10, 41) | CD | {"PV1_3": 143},
    "north pole": tan(30, 90) | CD,
    "south pole": tan(30, -90) | CD,
    "swapped sip": tan(10, 41, "TAN-SIP", swap=True) | CD | SIP,
    "undeclared sip": tan(10, 41) | CD | SIP,
    "scamp": tan(316, -66) | CD | SCAMP,
    "tpv with every term": tan(316, -66, "TPV") | CD | PV,
}
for place, (ra, dec) in {
    "across RA 0": (0.01, 40),
    "near a pole": (200, 89.95),
}.items():
    HEADERS[f"tan {place}"] = tan(ra, dec) | CD
    HEADERS[f"sip {place}"] = tan(ra, dec, "TAN-SIP") | CD | SIP
    HEADERS[f"tpv {place}"] = tan(ra, dec, "TPV") | CD | SCAMP


def main() -> None:
    """Prints a paragraph for each header: its name, its cards, then lines of x, y, RA and Dec."""
    warnings.simplefilter("ignore")
    log.setLevel("ERROR")
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    rng = np.random.default_rng(1)
    paragraphs = []
    for name, cards in HEADERS.items():
        pixels = rng.uniform(0, 2048, (count, 2)).round(2)
        wcs = WCS(fits.Header(cards), fix=False)
        sky = wcs.all_pix2world(pixels, 0)[:, [wcs.wcs.lng, wcs.wcs.lat]]
        lines = [name, " ".join(f"{key}={value}" for key, value in cards.items())]
        lines += [f"{x} {y} {a:.11f} {d:.11f}" for (x, y), (a, d) in zip(pixels, sky)]
        paragraphs.append("\n".join(lines))
    print("\n\n".join(paragraphs))


if __name__ == "__main__":
    main()
