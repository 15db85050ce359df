"""How each other stacker is run. Each function prepares a folder and returns the command.

The command leaves its clipped mean in stack.fits. Preparation is not timed.
"""

import importlib.util
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

Peer = Callable[[list[Path], Path], list[str]]


def python(script: str, files: list[Path]) -> list[str]:
    preamble = "import sys, numpy; from astropy.io import fits; files = sys.argv[1:]\n"
    return [sys.executable, "-c", preamble + script, *map(str, files)]


def imcombiners(files: list[Path], _: Path) -> list[str]:
    script = """
import imcombiners
cube = numpy.empty((len(files), *fits.getdata(files[0]).shape), "f4")
for plane, file in zip(cube, files):
    plane[:] = fits.getdata(file)
fits.writeto("stack.fits", imcombiners.ndcombine(cube, combine="mean", reject="sigclip"))
"""
    return python(script, files)


def ccdproc(files: list[Path], _: Path) -> list[str]:
    script = """
import ccdproc
ccdproc.combine(files, "stack.fits", unit="adu", sigma_clip=True, dtype="f4", mem_limit=4e9)
"""
    return python(script, files)


def seiza(files: list[Path], _: Path, registers: bool = False) -> list[str]:
    call = "stack_fits(files, 'stack.fits')"
    if not registers:
        call = "integrate_registered_frames(files)[0].write_fits('stack.fits')"
    script = f"import sys, seiza; files = sys.argv[1:]; seiza.{call}"
    return [sys.executable, "-c", script, *map(str, files)]


def gnuastro(files: list[Path], _: Path) -> list[str]:
    clip = [str(len(files)), "3", "0.2", "sigclip-mean"]
    return ["astarithmetic", *map(str, files), *clip, "--globalhdu=0", "--output=stack.fits"]


def siril(files: list[Path], folder: Path, registers: bool = False) -> list[str]:
    # Siril takes floats to lie between 0 and 1. Scaling them here would swell this process, whose
    # size counts in the peak memory of every process that it starts.
    scale = """
for number, file in enumerate(files, 1):
    fits.writeto(f"in_{number:05}.fit", (fits.getdata(file) / 65535).astype("f4"))
"""
    subprocess.run(python(scale, files), cwd=folder, check=True)
    steps = ["register in", "stack r_in"] if registers else ["stack in"]
    script = "\n".join(["requires 1.0.0", "setext fit", *steps])
    (folder / "stack.ssf").write_text(script + " rej w 3 3 -norm=addscale -out=stack.fits\n")
    return ["siril-cli", "-d", str(folder), "-s", str(folder / "stack.ssf")]


def swarp(files: list[Path], _: Path, registers: bool = False) -> list[str]:
    settings = {
        "IMAGEOUT_NAME": "stack.fits",
        "COMBINE_TYPE": "CLIPPED",
        "RESAMPLE": "Y" if registers else "N",
        "WRITE_XML": "N",
    }
    options = [word for key, value in settings.items() for word in (f"-{key}", value)]
    return [shutil.which("SWarp") or "swarp", *map(str, files), *options]


def installed(registers: bool) -> dict[str, Peer]:
    """The peers on this machine; only those that can register frames, if that is asked for."""
    module, program = importlib.util.find_spec, shutil.which
    known: list[tuple[str, object, Peer]] = [
        ("imcombiners", not registers and module("imcombiners"), imcombiners),
        ("Siril", program("siril-cli"), lambda files, folder: siril(files, folder, registers)),
        ("seiza", module("seiza"), lambda files, folder: seiza(files, folder, registers)),
        ("Gnuastro", not registers and program("astarithmetic"), gnuastro),
        ("SWarp", program("SWarp") or program("swarp"), lambda f, d: swarp(f, d, registers)),
        ("ccdproc", not registers and module("ccdproc"), ccdproc),
    ]
    return {name: peer for name, is_usable, peer in known if is_usable}
