"""Bad input gets an exception or a warning with its code and its cause."""

import pickle
import warnings

import astro_coadd
import numpy as np
import pytest
from astro_coadd import ArgumentError, CoaddError, CoaddWarning
from astropy import units
from astropy.io import fits

NOISE = np.random.default_rng(0).normal(100, 5, (3, 64, 80))


@pytest.mark.parametrize(
    "frames, cause",
    [
        ([], "there are no frames"),
        (np.zeros((0, 64, 64)), "there are no frames"),
        ([NOISE[0], NOISE[1].T], r"frames\[1\] has the shape \(80, 64\)"),
        ([[[1, 2], [3]]], "ragged"),
        (NOISE.astype(object), "holds object"),
        ([NOISE[0], object()], r"frames\[1\] is of type object"),
        ([None], "is of type NoneType"),
        (None, "is of type NoneType"),
        (NOISE.astype(complex), "holds complex128"),
        (NOISE > 100, "holds booleans"),
        (NOISE[0, 0], "expected a 2-D image"),
        (np.zeros((2, 2, 64, 64)), "expected a 2-D image"),
        (np.zeros((3, 0, 64)), "expected a 2-D image"),
        (np.moveaxis(NOISE, 0, -1), "the first axis must count the frames"),
        ([fits.PrimaryHDU()], "an HDU without an image"),
        ({"a": NOISE[0]}, "give a list"),
        ("", "expected the path of a file"),
    ],
)
def test_what_is_no_frames(frames, cause):
    with pytest.raises(ArgumentError, match=cause) as caught:
        astro_coadd.stack(frames)
    assert caught.value.code == "bad-argument" and isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"headers": [{}, {}]}, "headers has 2 entries for 3 frames"),
        ({"headers": [1, 2, 3]}, r"headers\[0\] is of type int"),
        ({"headers": {"EXPTIME": 2 * units.min}}, "has a unit"),
        ({"variance": NOISE[:2]}, "variance has 2 entries"),
        ({"variance": NOISE[0].T}, r"variance has the shape \(80, 64\)"),
        ({"mask": [None, None, NOISE[0, :10]]}, r"mask\[2\] has the shape"),
        ({"reference": 3}, "the index of a frame in the list"),
        ({"headers": {"GAIN": [1, 2]}}, "has 2 values for 3 frames"),
        ({"headers": [{"GAIN": [1, 2]}] * 3}, "holds several values"),
        ({"settings": {"calibration": {"dark": NOISE[0]}}}, "write it to a FITS file"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_arguments_that_do_not_fit_the_frames(arguments, cause):
    with pytest.raises(ArgumentError, match=cause):
        astro_coadd.stack(NOISE, **arguments)


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"weights": {"objectiv": "aperture"}}, "the nearest is weights.objective"),
        ({"stack": {"fraction": 0.7}}, "stack.fraction = 0.7"),
        ({"stack": {"fraction": float("nan")}}, "expected a finite number"),
        ({"input": {"gain": 2 * units.electron}}, "without a unit"),
        ({"method": "mean"}, "unknown key method"),
        ({"output": {"rejection_masks": True}}, "output.rejection_masks"),
        ("pipeline.toml", "expected a dictionary"),
    ],
)
def test_settings_have_the_checks_of_the_file(settings, cause):
    with pytest.raises(ArgumentError, match=cause) as caught:
        astro_coadd.stack(NOISE, settings=settings)
    assert caught.value.code == "bad-setting"


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_frames_without_data_give_no_stack(value):
    with pytest.raises(CoaddError, match=r"frames\[0\].*blank") as caught:
        astro_coadd.stack(np.full((3, 64, 64), value))
    error = pickle.loads(pickle.dumps(caught.value))
    assert not isinstance(error, ArgumentError) and error.code == "no-data"


def test_a_bad_frame_is_set_aside_with_a_warning_at_the_callers_line(night):
    frames = [*night.arrays[:5], np.full_like(night.arrays[5], np.nan)]
    with pytest.warns(CoaddWarning, match=r"frames\[5\]") as caught:
        stack = astro_coadd.stack(frames, night.headers)
    assert [frame.used for frame in stack.report.frames] == [True] * 5 + [False]
    assert [own.message.code for own in caught] == [own.code for own in stack.notices]
    assert caught[0].filename == __file__ and caught[0].message.frames == ["frames[5]"]


def test_a_dark_among_the_frames_is_left_out_with_a_warning(night):
    headers = [*night.headers[:5], {"IMAGETYP": "dark"}]
    with pytest.warns(CoaddWarning, match="1 dark"):
        assert astro_coadd.stack(night.arrays, headers).header["NCOMBINE"] == 5


def test_a_missing_file(night, tmp_path):
    with pytest.warns(CoaddWarning, match="gone.fits"):
        astro_coadd.stack([*night.paths, tmp_path / "gone.fits"])
    with pytest.raises(CoaddError, match="gone.fits"):
        astro_coadd.stack(tmp_path / "gone.fits")


def test_odd_little_arrays_are_no_fault_of_the_engine():
    random = np.random.default_rng(3)
    for _ in range(60):
        shape = (random.integers(1, 5), *random.choice([1, 2, 7, 33, 70], 2))
        cube = random.normal(random.choice([0, 1e3]), random.choice([1e-30, 1, 1e30]), shape)
        cube[random.random(shape) < random.choice([0, 0.5, 0.99])] = np.nan
        for work in (astro_coadd.stack, astro_coadd.measure, astro_coadd.detect):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", CoaddWarning)
                    work(list(cube) if work is astro_coadd.stack else cube[0])
            except CoaddError as error:
                assert error.code != "internal-fault", error


def test_a_wcs_that_may_be_of_other_pixels_draws_a_warning(night):
    cube = np.array(night.arrays)
    with pytest.warns(CoaddWarning, match=r"has the shape \(236, 258\), and its header \(256, 288"):
        astro_coadd.stack(cube[:, 20:, 30:], night.headers)
    with pytest.warns(CoaddWarning, match="has the shape"):
        astro_coadd.detect(cube[0, 20:], night.headers[0])
    with pytest.warns(CoaddWarning, match="the frames have one WCS"):
        astro_coadd.stack(cube, night.headers[0])
    assert astro_coadd.stack(cube, night.headers[0], reference=0).notices == []


@pytest.mark.parametrize(
    "at, cause",
    [
        ([[150, 30]] * units.deg, "give a SkyCoord"),
        ((np.array([10, 20]), np.array([30, 40])), "column_stack"),
        ([1, 2, 3], "expected rows of x and y"),
    ],
)
def test_places_that_could_be_misread(at, cause):
    with pytest.raises(ArgumentError, match=cause):
        astro_coadd.detect(NOISE[0], at=at)
