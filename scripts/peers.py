"""How each other stacker is run. Each function prepares a folder and returns the command.

The command leaves its clipped mean in stack.fits. Preparation is not timed.
"""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

Peer = Callable[[list[Path], Path], list[str]]
# The bias, dark and flat, by those names.
Masters = Mapping[str, Path]
NONE: Masters = {}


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


def seiza(
    files: list[Path], folder: Path, registers: bool = False, masters: Masters = NONE
) -> list[str]:
    if masters:
        # It takes the bias off a flat too.
        flat = folder / "flat.fits"
        script = """
(flat, header), bias = fits.getdata(files[0], header=True), fits.getdata(files[1])
fits.writeto(files[2], 20000 * flat + bias, header)
"""
        subprocess.run(python(script, [masters["flat"], masters["bias"], flat]), check=True)
        masters = {**masters, "flat": flat}
    # By default it refuses frames that are turned by over 10 degrees, or moved by 256 pixels.
    options = "seiza.StackOptions(maximum_rotation_degrees=180, maximum_drift_fraction=1)"
    more = "".join(f", {kind}={str(path)!r}" for kind, path in masters.items())
    script = (
        f"assert not seiza.stack_fits(files, 'stack.fits', options={options}{more}).rejected_frames"
    )
    if not registers:
        script = "seiza.integrate_registered_frames(files)[0].write_fits('stack.fits')"
    script = f"import sys, seiza; files = sys.argv[1:]; {script}"
    return unpacking(files, lambda plain: [sys.executable, "-c", script, *map(str, plain)])


def unpacking(files: list[Path], command: Callable[[list[Path]], list[str]]) -> list[str]:
    """For a peer that cannot read compressed frames. funpack first runs on every core."""
    if files[0].suffix != ".fz":
        return command(files)
    pairs = shlex.join(word for file in files for word in (file.stem, str(file)))
    unpack = f"rm -f frame*; printf '%s\\0' {pairs} | xargs -0 -n 2 -P $(nproc) funpack -O"
    return ["sh", "-c", f"{unpack} && {shlex.join(command([Path(own.stem) for own in files]))}"]


def gnuastro(files: list[Path], _: Path) -> list[str]:
    clip = [str(len(files)), "3", "0.2", "sigclip-mean"]
    return ["astarithmetic", *map(str, files), *clip, "--globalhdu=0", "--output=stack.fits"]


def siril(
    files: list[Path], folder: Path, registers: bool = False, masters: Masters = NONE
) -> list[str]:
    # Siril takes floats to lie between 0 and 1. Scaling them here would swell this process, whose
    # size counts in the peak memory of every process that it starts.
    scale = """
import os
for name, file in zip(files[::2], files[1::2]):
    data = fits.getdata(file)
    if data.dtype.kind == "f":
        fits.writeto(name, (data / (2 if name == "flat.fit" else 65535)).astype("f4"))
    else:
        os.symlink(file, name)
"""
    named = {f"in_{number:05}.fit": file for number, file in enumerate(files, 1)}
    named |= {f"{kind}.fit": path for kind, path in masters.items()}
    pairs = [own for name, file in named.items() for own in (Path(name), file)]
    subprocess.run(python(scale, pairs), cwd=folder, check=True)
    steps = ["register in", "stack r_in"] if registers else ["stack in"]
    if masters:
        # The dark holds the bias.
        steps = ["preprocess in -dark=dark -flat=flat", "register pp_in", "stack r_pp_in"]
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
    program = shutil.which("SWarp") or "swarp"
    return unpacking(files, lambda plain: [program, *map(str, plain), *options])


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


def for_real_nights(masters: Masters) -> dict[str, Peer]:
    """Those that register frames, and apply any `masters`. PEERS in the environment names fewer."""
    found = installed(registers=True)
    if masters:
        calibrating: dict[str, Peer] = {
            "Siril": lambda files, folder: siril(files, folder, True, masters),
            "seiza": lambda files, folder: seiza(files, folder, True, masters),
        }
        found = {name: peer for name, peer in calibrating.items() if name in found}
    return {name: peer for name, peer in found.items() if name in os.environ.get("PEERS", name)}
