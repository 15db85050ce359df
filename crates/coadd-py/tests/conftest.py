"""Simulated nights, and the `coadd` command to compare with."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from astropy.io import fits


def coadd(*words, cwd=None):
    command = [sys.executable, "-m", "astro_coadd", *map(str, words)]
    return subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True).stdout


def stack_by_command(paths, output, *settings):
    coadd("stack", *paths, "-o", output, *(f"--set={own}" for own in settings))
    with fits.open(output, memmap=False) as hdus:
        return {hdu.name: hdu.data for hdu in hdus}


def assert_same(stack, hdus):
    """Bit for bit."""
    planes = {"PRIMARY": stack.image, "VAR": stack.variance, "MASK": stack.mask}
    for name, own in (planes | {"NUSED": stack.nused, "PSF": stack.psf}).items():
        assert own.shape == hdus[name].shape, name
        assert own.tobytes() == hdus[name].astype(own.dtype).tobytes(), name


def write_frames(folder, arrays, headers, **extensions):
    paths = [folder / f"frame{index}.fits" for index in range(len(arrays))]
    for index, path in enumerate(paths):
        more = [fits.ImageHDU(own[index], name=name) for name, own in extensions.items()]
        fits.HDUList([fits.PrimaryHDU(arrays[index], headers[index]), *more]).writeto(path)
    return paths


@dataclass
class Night:
    folder: Path
    paths: list
    arrays: list
    headers: list
    stack: dict


def simulated(folder, *options):
    coadd("simulate", folder, "--frames=6", "--size=288x256", *options)
    paths = sorted(folder.glob("*.fits"))
    arrays, headers = [[read(path) for path in paths] for read in (fits.getdata, fits.getheader)]
    for header in headers:
        del header["CHECKSUM"], header["DATASUM"]
    return Night(folder, paths, arrays, headers, stack_by_command(paths, folder / "out/deep.fits"))


@pytest.fixture(scope="session")
def night(tmp_path_factory):
    """Dithered and turned frames of floats, with a WCS."""
    return simulated(tmp_path_factory.mktemp("night"), "--dither=6", "--rotation=0.5", "--wcs")


@pytest.fixture(scope="session")
def integers(tmp_path_factory):
    """Registered frames of unsigned 16-bit pixels."""
    return simulated(tmp_path_factory.mktemp("integers"), "--16-bit")
