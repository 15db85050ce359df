"""Draws one frame of testdata/ beside the stack that pipeline.toml makes, for the README.

Usage: python scripts/plot_demo.py testdata/frame-004.fits out/demo_R.fits docs/img/demo.png
"""

import sys

import numpy as np
from astropy.io import fits  # type: ignore[import-untyped]
from matplotlib.figure import Figure

# ADU over the sky at which the stretch turns from linear to logarithmic, and its black and white.
SOFTENING = 25.0
LIMITS = np.arcsinh(np.array([-25.0, 2500.0]) / SOFTENING)


def main() -> None:
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    frame, stack, picture = sys.argv[1:]
    figure = Figure(figsize=(8.1, 3))
    figure.subplots_adjust(0, 0, 1, 1, wspace=0.025)
    for axes, path in zip(figure.subplots(1, 2), (frame, stack), strict=True):
        image = fits.getdata(path).astype(float)
        stretched = np.arcsinh((image - np.nanmedian(image)) / SOFTENING)
        axes.imshow(stretched, cmap="gray", origin="lower", vmin=LIMITS[0], vmax=LIMITS[1])
        axes.set_axis_off()
    figure.savefig(picture, dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
