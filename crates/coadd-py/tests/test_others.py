"""`weights`, `measure`, `detect` and `run` give what their commands give."""

import json
import pickle

import astro_coadd
import numpy as np
import pytest
from astro_coadd import ArgumentError, CoaddError, CoaddWarning
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from conftest import coadd, stack_by_command


def test_weights_are_those_of_the_command(tmp_path):
    table = tmp_path / "frames.csv"
    table.write_text("fwhm,sky,flux,gain,read_noise\n2,900,500,3,5\n4,900,400,3,5\n")
    expected = json.loads(coadd("weights", table, "--json", "--objective=aperture"))
    best = astro_coadd.weights(
        fwhm=[2, 4], sky=900, flux=[500, 400], gain=3, read_noise=5, objective="aperture"
    )
    assert best.weights == pytest.approx([own["weight"] for own in expected["frames"]])
    assert best.raw_weights == pytest.approx([own["raw_weight"] for own in expected["frames"]])
    assert (best.snr, best.fwhm) == pytest.approx((expected["snr"], expected["fwhm"]))


def test_faint_stars_of_one_width_are_weighted_by_inverse_variance():
    best = astro_coadd.weights(sigma=1.5, sky=[1000, 3000])
    assert best.weights == pytest.approx([0.75, 0.25], abs=1e-3)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"sky": 1}, "either sigma or fwhm"),
        ({"sigma": [1, 2], "sky": [1, 2, 3]}, "the lengths differ"),
        ({"sigma": [1, np.nan], "sky": 1}, r"sigma\[1\] is nan"),
        ({"sigma": 1, "sky": 1, "read_noise": -5}, r"read_noise\[0\] is -5"),
        ({"fwhm": 2 * units.arcsec, "sky": 1}, "fwhm has a unit"),
        ({"sigma": [], "sky": 1}, "sigma must be one number"),
        ({"sigma": 1, "sky": 1, "objective": "best"}, "weights.objective"),
    ],
)
def test_bad_figures_get_no_weights(arguments, cause):
    with pytest.raises(ArgumentError, match=cause):
        astro_coadd.weights(**arguments)


def test_a_frame_measures_as_by_the_command_and_as_it_was_simulated(night):
    (expected,) = json.loads(coadd("measure", night.paths[0], "--json"))["frames"]
    assert astro_coadd.measure(night.paths[0]) == expected
    found = astro_coadd.measure(night.arrays[0], night.headers[0])
    assert found == expected | {"path": "frame"}
    truth = json.loads((night.folder / "truth.json").read_text())["frames"][0]
    assert (found.sky, found.sigma) == pytest.approx((truth["sky"], truth["sigma"]), rel=0.03)
    with pytest.raises(CoaddError, match="^frame: "):
        astro_coadd.measure(np.full((64, 64), np.nan))


def assert_same_rows(catalog, path):
    expected = fits.getdata(path)
    assert len(expected) > 10 and list(catalog.dtype.names) == expected.names
    for name in expected.names:
        np.testing.assert_array_equal(catalog[name], expected[name], name)


@pytest.mark.parametrize("detection", [False, True])
def test_a_stack_has_the_catalogue_of_the_command(night, tmp_path, detection):
    settings = ("output.catalog=true", f"output.detection={str(detection).lower()}")
    stack_by_command(night.paths, tmp_path / "deep.fits", *settings)
    stack = astro_coadd.stack(night.arrays, night.headers, settings={"output.detection": detection})
    catalog = pickle.loads(pickle.dumps(astro_coadd.detect(stack)))
    assert_same_rows(catalog, tmp_path / "deep.cat.fits")
    assert_same_rows(astro_coadd.detect(tmp_path / "deep.fits"), tmp_path / "deep.cat.fits")
    bright = catalog[catalog["SNR"] > 50].to_table()
    assert bright["RA"].unit == "deg" and bright.meta["DETIMAGE"] is detection


def test_an_array_has_the_catalogue_of_its_file(night, tmp_path):
    options = ("--threshold=8", "--aperture=3,5", "--method=daofind", "--fit-radius=4")
    coadd("detect", night.paths[0], "-o", tmp_path / "cat.fits", *options)
    arguments = {"threshold": 8, "apertures": [3, 5], "method": "daofind", "fit_radius": 4}
    catalog = astro_coadd.detect(night.arrays[0], night.headers[0], **arguments)
    assert_same_rows(catalog, tmp_path / "cat.fits")

    left = np.indices(night.arrays[0].shape)[1] < 140
    catalog = astro_coadd.detect(np.ma.array(night.arrays[0], mask=left), night.headers[0])
    assert catalog.positions[:, 0].min() > 135


def test_places_in_every_form_give_the_same_fluxes(night, tmp_path):
    stack = astro_coadd.stack(night.paths)
    found = astro_coadd.detect(stack)
    found = found[found["FLAGS"] == 0]
    x, y = found.positions[found["FLUX_PSF"].argmax()].round().astype(int)
    assert stack.image[y, x] == stack.image[y - 2 : y + 3, x - 2 : x + 3].max()

    sky = SkyCoord(found["RA"], found["DEC"], unit="deg")
    table = Table({"ra": sky.ra.to("rad"), "dec": sky.dec.to("arcmin"), "name": found["CLASS"]})
    Table({"x": found["X"], "y": found["Y"]}).write(tmp_path / "list.csv")
    expected = astro_coadd.detect(stack, at=tmp_path / "list.csv")
    for places in (found, found.positions, sky, sky.galactic, table, Table({"c": sky}), list(sky)):
        forced = astro_coadd.detect(stack, at=places)
        assert forced.positions == pytest.approx(found.positions, abs=1e-4)
        assert forced["FLUX_PSF"] == pytest.approx(expected["FLUX_PSF"], rel=1e-3)
    with pytest.raises(ArgumentError, match="name them ra and dec"):
        astro_coadd.detect(stack, at={"a": [1], "b": [2]})


def test_a_run_makes_its_stacks_once(night, tmp_path):
    settings = tmp_path / "pipeline.toml"
    settings.write_text(f"[input]\nframes = '{night.folder}'\n")
    (made,) = astro_coadd.run(settings)
    assert (made.name, made.state, made.path) == ("field_R", "made", tmp_path / "out/field_R.fits")
    np.testing.assert_array_equal(fits.getdata(made.path), night.stack["PRIMARY"])
    assert len(made.report.frames) == 6 and (tmp_path / "out/index.html").exists()
    assert "up to date" in coadd("run", settings)
    assert astro_coadd.run(settings)[0].state == "up-to-date"
    assert astro_coadd.run(settings, {"stack": {"method": "mean"}})[0].state == "made"
    with pytest.raises(ArgumentError, match="the stacks are field_R"):
        astro_coadd.run(settings, only="M31")
    with pytest.raises(ArgumentError, match="gone.toml"):
        astro_coadd.run(tmp_path / "gone.toml")


def test_a_stack_that_fails_raises_once_the_others_are_made(night, tmp_path):
    early = {"FILTER": "V", "DATE-OBS": "2026-01-10T19:00:00"}
    header = night.headers[0].copy()
    header.update(early)
    fits.writeto(tmp_path / "blank.fits", np.full((64, 64), np.nan), header)
    settings = tmp_path / "pipeline.toml"
    settings.write_text(f"[input]\nframes = ['{night.folder}', 'blank.fits', 'no*.fits']\n")
    with pytest.warns(CoaddWarning, match=r"no\*"), pytest.raises(CoaddError, match="^field_V: "):
        astro_coadd.run(settings)
    assert (tmp_path / "out/field_R.fits").exists()
