"""Times astro_coadd and imcombiners on one cube that is already in memory.

    python scripts/array_benchmark.py FRAME.fits...

Needs: pip install astropy imcombiners ./crates/coadd-py
"""

import importlib
import re
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits  # type: ignore[import-untyped]

REPEATS = 7
MEBIBYTE = 1 << 20


def resident(key: str) -> float:
    """In MiB: VmRSS now, or VmHWM at its peak."""
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{key}:\s*(\d+)", status)[0]) / 1024


def cost_of(work: Callable[[], list[Any]]) -> tuple[float, float, float]:
    """Seconds by the clock and of CPU, and the peak MiB beyond the input and the arrays it gives."""
    Path("/proc/self/clear_refs").write_text("5")  # The peak starts again from here.
    before, start, cpu_start = resident("VmRSS"), time.perf_counter(), time.process_time()
    output = sum(array.nbytes for array in work()) / MEBIBYTE
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    return seconds, cpu_seconds, resident("VmHWM") - before - output


def main() -> None:
    astro_coadd, imcombiners = map(importlib.import_module, ["astro_coadd", "imcombiners"])
    headers = [fits.getheader(file) for file in sys.argv[1:]]
    cube = np.empty((len(headers), headers[0]["NAXIS2"], headers[0]["NAXIS1"]), "f4")
    for plane, file in zip(cube, sys.argv[1:]):
        plane[:] = fits.getdata(file)

    def ours() -> list[Any]:
        deep = astro_coadd.stack(cube, headers, progress=False)
        return [deep.image, deep.variance, deep.nused, deep.mask]

    def theirs() -> list[Any]:
        return [imcombiners.ndcombine(cube, combine="mean", reject="sigclip")]

    turns = [[cost_of(work) for work in (ours, theirs)] for _ in range(REPEATS)]
    medians = []
    for name, costs in zip(["astro_coadd", "imcombiners"], zip(*turns)):
        seconds, cpu_seconds, peaks = zip(*costs)
        medians.append((statistics.median(seconds), statistics.median(cpu_seconds)))
        print(
            f"  {name:14}{medians[-1][0]:6.2f} s,{medians[-1][1]:6.2f} of CPU,{max(peaks):6.0f} MiB"
        )
    ratio, cpu_ratio = (other / own for own, other in zip(*medians))
    print(f"  imcombiners over astro_coadd: {ratio:.2f}, in CPU {cpu_ratio:.2f}")


if __name__ == "__main__":
    main()
