"""Every kind of input gives the pixels that the command gives of the same frames in files."""

import tracemalloc

import astro_coadd
import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.nddata import CCDData, InverseVariance, StdDevUncertainty, VarianceUncertainty
from astropy.table import Table
from conftest import assert_same, coadd, stack_by_command, write_frames


def unaligned(array):
    shifted = np.empty(array.nbytes + 1, "u1")[1:].view(array.dtype).reshape(array.shape)
    shifted[...] = array
    return shifted


LAYOUTS = {
    "as astropy reads them": lambda own: own,
    "native": lambda own: [one.astype("=f4") for one in own],
    "a cube": np.array,
    "a cube of doubles": lambda own: np.array(own, ">f8"),
    "extended precision": lambda own: np.array(own, np.longdouble),
    "in Fortran's order": np.asfortranarray,
    "frames last in memory": lambda own: np.moveaxis(np.stack(own, axis=-1), -1, 0),
    "backwards": lambda own: np.array(own)[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "every other pixel": lambda own: np.repeat(np.array(own), 2, axis=2)[:, :, ::2],
    "unaligned": lambda own: unaligned(np.array(own)),
    "with axes of one": lambda own: [one[None, None] for one in own],
    "nested lists": lambda own: np.array(own).tolist(),
    "a generator": lambda own: (one for one in own),
    "quantities": lambda own: [one * units.adu for one in own],
    "masked nowhere": lambda own: np.ma.array(own),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_arrays_in_any_layout(night, layout):
    assert_same(astro_coadd.stack(LAYOUTS[layout](night.arrays), night.headers), night.stack)


@pytest.mark.filterwarnings("ignore::astro_coadd.CoaddWarning")
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2"])
def test_every_real_type(night, tmp_path, kind, order):
    dtype, cube = np.dtype(order + kind), np.array(night.arrays)
    if dtype.itemsize == 1:
        cube = (cube - np.median(cube, axis=(1, 2), keepdims=True)) / 8 + 20
    # Bright stars reach the top of the type, which is then their level of saturation.
    top = np.iinfo(dtype).max if dtype.kind != "f" else 60000
    cube = cube.clip(0, min(top, 10**9)).astype(dtype)
    stored = cube.astype("f4" if kind == "f2" else kind)
    expected = stack_by_command(write_frames(tmp_path, stored, night.headers), tmp_path / "x.fits")
    assert_same(astro_coadd.stack(cube, night.headers), expected)


def test_unsigned_frames_as_astropy_scales_them_and_as_they_are_stored(integers):
    assert integers.arrays[0].dtype == np.uint16
    assert_same(astro_coadd.stack(integers.arrays, integers.headers), integers.stack)
    stored = [fits.getdata(path, do_not_scale_image_data=True) for path in integers.paths]
    assert stored[0].min() < 0
    assert_same(astro_coadd.stack(stored, integers.headers), integers.stack)


def test_blank_pixels_have_no_data(integers):
    cube, headers = np.array(integers.arrays), [own.copy() for own in integers.headers]
    cube[:, 100, 50] = 7
    for header in headers:
        header["BLANK"] = 7 - 32768
    assert np.argwhere(np.isnan(astro_coadd.stack(cube, headers).image)).tolist() == [[100, 50]]


def test_paths_globs_folders_and_a_mixture(night):
    for frames in [night.paths, str(night.folder / "*.fits"), night.folder, np.array(night.paths)]:
        assert_same(astro_coadd.stack(frames), night.stack)
    headers = [None] * 3 + night.headers[3:]
    assert_same(astro_coadd.stack(night.paths[:3] + night.arrays[3:], headers), night.stack)


def test_hdus_and_dictionaries(night):
    hdus = [fits.ImageHDU(*own) for own in zip(night.arrays, night.headers)]
    assert_same(astro_coadd.stack(hdus), night.stack)
    assert_same(astro_coadd.stack(night.arrays, map(dict, night.headers)), night.stack)


@pytest.mark.filterwarnings("ignore::astro_coadd.CoaddWarning")
def test_an_hdulist_is_its_file(night, tmp_path):
    paths = [tmp_path / path.name for path in night.paths]
    for path, array, header in zip(paths, night.arrays, night.headers):
        variance = fits.ImageHDU(variance_of(array), name="VAR")
        science = fits.CompImageHDU(array, name="SCI", compression_type="GZIP_2", quantize_level=0)
        fits.HDUList([fits.PrimaryHDU(header=header), science, variance]).writeto(path)
    stack = astro_coadd.stack([fits.open(path, memmap=False) for path in paths])
    assert all(frame.variance_plane and frame.gain == 3 for frame in stack.report.frames)
    assert_same(stack, stack_by_command(paths, tmp_path / "x.fits"))


def test_ccddata_keeps_its_wcs(night):
    stack = astro_coadd.stack([CCDData.read(path, unit="adu") for path in night.paths])
    assert_same(stack, night.stack)
    expected = CCDData.read(night.folder / "out/deep.fits").wcs.pixel_to_world(10, 200)
    assert stack.wcs.pixel_to_world(10, 200).separation(expected).arcsec < 1e-6


def variance_of(array):
    """Powers of 4, whose roots and inverses are exact."""
    level = 4 ** np.round(np.log(np.median(array) / 3) / np.log(4))
    return np.full(array.shape, level, "f4")


@pytest.mark.filterwarnings("ignore::astro_coadd.CoaddWarning")
def test_variances_and_masks_in_every_form(night, tmp_path):
    cube, headers = np.array(night.arrays), night.headers
    variance = np.array([variance_of(own) for own in cube])
    bad = np.random.default_rng(1).random(cube.shape) < 0.01
    cube[bad] = 300
    paths = write_frames(tmp_path, cube, headers, VAR=variance, DQ=bad.astype("u1"))
    settings = ("input.mask=DQ", "input.variance_kind=variance")
    expected = stack_by_command(paths, tmp_path / "x.fits", *settings)
    assert expected["NUSED"].mean() < night.stack["NUSED"].mean() - 0.04

    left = np.arange(cube.shape[2]) < 100
    stacks = [
        astro_coadd.stack(cube, headers, variance, bad),
        astro_coadd.stack(cube, headers, variance[:, 0, 0], list(bad.astype("i2"))),
        astro_coadd.stack(np.ma.array(cube, mask=bad), headers, list(variance)),
        astro_coadd.stack(np.ma.array(cube, mask=bad & left), headers, variance, bad & ~left),
        astro_coadd.stack(cube, headers, variance, 1 + 4 * bad, {"input": {"mask_bits": 4}}),
        astro_coadd.stack(cube, headers, variance, bad, {"input": {"mask_bits": 4}}),
        astro_coadd.stack(paths, None, variance, bad),
    ]
    for kind, power in [(VarianceUncertainty, 1), (StdDevUncertainty, 0.5), (InverseVariance, -1)]:
        frames = zip(cube, headers, variance, bad)
        frames = [
            CCDData(data, unit="adu", meta=meta, uncertainty=kind(noise**power), mask=mask)
            for data, meta, noise, mask in frames
        ]
        stacks.append(astro_coadd.stack(frames))
    for stack in stacks:
        assert_same(stack, expected)


def test_one_mask_for_all_frames(integers):
    bad = np.zeros(integers.arrays[0].shape, bool)
    bad[:, 40] = True
    for frames, headers in [(integers.arrays, integers.headers), (integers.folder, None)]:
        assert np.array_equal(np.isnan(astro_coadd.stack(frames, headers, mask=bad).image), bad)


def test_raw_arrays_are_calibrated_with_masters_from_files(tmp_path):
    coadd("simulate", tmp_path, "--raw", "--frames=5", "--size=256")
    paths = sorted(tmp_path.glob("*.fits"))
    calibration = {kind: tmp_path / kind for kind in ("bias", "dark", "flat")}
    calibration |= {"overscan": "BIASSEC", "trim": "TRIMSEC"}
    words = [f"calibration.{key}={value}" for key, value in calibration.items()]
    expected, files = (
        stack_by_command(paths, tmp_path / "out/x.fits", *words),
        set(tmp_path.rglob("*")),
    )
    frames = [fits.PrimaryHDU(*fits.getdata(path, header=True)) for path in paths]
    assert_same(astro_coadd.stack(frames, settings={"calibration": calibration}), expected)
    assert set(tmp_path.rglob("*")) == files


def test_a_mapped_cube_is_not_copied(night, tmp_path):
    np.save(tmp_path / "cube.npy", np.array(night.arrays, ">f8"))
    cube = np.load(tmp_path / "cube.npy", mmap_mode="r")
    tracemalloc.start()
    stack = astro_coadd.stack(cube, night.headers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cube[0].nbytes / 2
    assert_same(stack, night.stack)


def test_bare_arrays_keep_the_flux_and_the_grid_of_the_reference():
    random, (y, x) = np.random.default_rng(2), np.mgrid[:200, :240]
    places = [(30 + 30 * i + 3 * j, 30 + 35 * j + i * i / 3) for i in range(6) for j in range(5)]
    fluxes = random.uniform(2e4, 8e4, len(places))

    def frame(shift, clarity):
        stars = sum(
            flux * np.exp(-((x - a - shift) ** 2 + (y - b) ** 2) / 4.5) / (4.5 * np.pi)
            for flux, (a, b) in zip(fluxes, places)
        )
        return random.poisson(500 + clarity * stars)

    frames = [frame(0, 1), frame(2.5, 1), frame(5, 0.5), frame(-3, 0.8), frame(1, 0.9)]
    stack = astro_coadd.stack(frames, settings={"input": {"gain": 1}}, reference=2)
    assert stack.report.reference == "frames[2]"
    sums = [stack.image[np.hypot(x - a - 5, y - b) < 7].sum() for a, b in places]
    assert np.median(sums / fluxes) == pytest.approx(0.5, rel=0.01)


def test_threads_memory_and_order_change_no_bit(night):
    settings = {"run": {"threads": 1, "memory": "64MiB"}}
    stack = astro_coadd.stack(night.arrays[::-1], night.headers[::-1], settings=settings)
    assert_same(stack, night.stack)


@pytest.mark.filterwarnings("ignore::astro_coadd.CoaddWarning")
def test_stacks_can_be_stacked(night, tmp_path):
    halves = [astro_coadd.stack(night.paths[start::2]) for start in (0, 1)]
    paths = [tmp_path / "a.fits", tmp_path / "b.fits"]
    for half, path in zip(halves, paths):
        half.write(path)
    settings = {"stack": {"method": "mean"}}
    expected = stack_by_command(paths, tmp_path / "x.fits", "stack.method=mean")
    assert_same(astro_coadd.stack(halves, settings=settings), expected)


def test_headers_add_to_what_a_frame_brings(night):
    frames = [CCDData.read(path, unit="adu") for path in night.paths]
    stack = astro_coadd.stack(frames, {"OBJECT": "M31"})
    assert (stack.header["OBJECT"], stack.header["TEXPTIME"]) == ("M31", 360)
    assert_same(stack, night.stack)

    # The headers know neither the unit nor the slice.
    cut = [
        frame[20:, 30:].multiply(3 * units.electron / units.adu, handle_meta="ff")
        for frame in frames
    ]
    part = astro_coadd.stack(cut, night.headers, reference=0)
    corner = frames[0].wcs.pixel_to_world(30, 20)
    assert part.wcs.pixel_to_world(0, 0).separation(corner).arcsec < 1e-6
    assert part.header["BUNIT"] == "electron" and part.report.frames[0].gain == 1


def test_headers_as_columns_and_beside_their_data(night):
    pairs = [fits.getdata(path, header=True) for path in night.paths]
    assert_same(astro_coadd.stack(pairs), night.stack)
    columns = {key: [header[key] for header in night.headers] for key in night.headers[0]}
    for headers in (columns | {"GAIN": 3}, Table(columns)):
        assert_same(astro_coadd.stack(night.arrays, headers), night.stack)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 0])
def test_a_margin_without_data_and_the_array_is_left_alone(night, tmp_path, value):
    cube = np.array(night.arrays, "=f4")
    cube[::2, -30:] = value
    before = cube.tobytes()
    expected = stack_by_command(write_frames(tmp_path, cube, night.headers), tmp_path / "x.fits")
    assert_same(astro_coadd.stack(cube, night.headers), expected)
    assert cube.tobytes() == before
