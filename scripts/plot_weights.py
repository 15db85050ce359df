"""Plots the weights of the paper's 21 frames against seeing and sky, for docs/weights.md.

Usage: python scripts/plot_weights.py COADD OUTPUT.svg
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

STEPS = [1 + step / 10 for step in range(21)]
# The label of each panel's axis, its values, and the (sigma, sky) of each frame.
NIGHTS = [
    ("sigma (pixels)", STEPS, [(step, 1000.0) for step in STEPS]),
    (
        "sky (ADU)",
        [1000 * step for step in STEPS],
        [(1.0, 1000 * step) for step in STEPS],
    ),
]
OBJECTIVES = ["matched-filter", "daofind", "aperture", "profile-fit", "empirical"]
FLUXES = ["faint", "2000", "5000", "20000", "bright"]
# The title of each row of panels, and the setting that each of its curves varies.
ROWS = [
    ("A star of 200 ADU", "objective", OBJECTIVES),
    ("The matched filter", "flux", FLUXES),
]
DASHES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]


def relative_weights(coadd: str, frames: list[tuple[float, float]], setting: str) -> list[float]:
    """Each frame's weight over the mean weight."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "frames.csv"
        rows = "".join(f"{sigma},{sky},200,3,5\n" for sigma, sky in frames)
        table.write_text(f"sigma,sky,flux,gain,read_noise\n{rows}")
        report = subprocess.check_output([coadd, "weights", table, "--json", "--set", setting])
    return [frame["weight"] * len(frames) for frame in json.loads(report)["frames"]]


def main() -> None:
    """Draws a row of panels for the objectives, and one for the star's flux."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("coadd", help="the coadd program")
    parser.add_argument("output", help="the SVG file to write")
    arguments = parser.parse_args()

    # Text stays text and ids stay fixed, so that the file is small and repeatable.
    mpl.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "coadd"})
    figure = Figure(figsize=(8, 6), layout="constrained")
    for panels, (title, key, values) in zip(figure.subplots(2, 2), ROWS, strict=True):
        for panel, (label, axis, frames) in zip(panels, NIGHTS, strict=True):
            for value, dash in zip(values, DASHES, strict=True):
                weights = relative_weights(arguments.coadd, frames, f"weights.{key}={value}")
                panel.plot(axis, weights, label=value, linestyle=dash)
            panel.set(title=title, xlabel=label, ylabel="weight / mean weight", ylim=(0, None))
        panels[1].legend(title=key, frameon=False, fontsize="small", loc="lower left", ncols=2)
    figure.savefig(arguments.output, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
