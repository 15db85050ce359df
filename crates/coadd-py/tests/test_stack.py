"""What a stack holds, writes and shows."""

import base64
import io
import json
import pickle
import re

import astro_coadd
import numpy as np
import pytest
from astro_coadd import CoaddError, CoaddWarning
from astropy.io import fits
from astropy.nddata import CCDData
from conftest import assert_same, stack_by_command
from matplotlib.image import imread


@pytest.mark.parametrize("layout", ["coadd", "ccddata", "astromatic"])
def test_it_writes_the_files_of_the_command(night, tmp_path, layout):
    settings = {"output.layout": layout, "output.catalog": True, "output.detection": True}
    settings |= {"align.footprint": "union"}
    words = [f"{key}={str(value).lower()}" for key, value in settings.items()]
    stack_by_command(night.paths, tmp_path / "theirs/deep.fits", *words)
    stack = pickle.loads(pickle.dumps(astro_coadd.stack(night.paths, settings=settings)))
    assert stack.exposure.max() == 360 and stack.detection.shape == stack.image.shape
    stack.write(tmp_path / "ours/deep.fits")

    theirs, ours = (sorted((tmp_path / own).iterdir()) for own in ("theirs", "ours"))
    assert [own.name for own in ours] == [own.name for own in theirs]
    for one, other in zip(ours, theirs):
        if one.suffix == ".json":
            assert json.loads(one.read_text()) == json.loads(other.read_text())
        else:
            difference = fits.FITSDiff(one, other, ignore_keywords=["CHECKSUM"])
            assert difference.identical, difference.report()


def test_it_is_written_as_it_has_been_changed(night, tmp_path):
    stack = astro_coadd.stack(night.paths, settings={"output": {"detection": True}})
    stack.image = stack.image.astype(float) + 1
    stack.header["observer"], stack.header["CRPIX1"] = "Leavitt", 3.5
    with pytest.warns(CoaddWarning, match="its detection image is left out"):
        stack.write(tmp_path / "deep.fits")
    assert sorted(own.name for own in tmp_path.iterdir()) == ["deep.fits", "deep.json"]
    with fits.open(tmp_path / "deep.fits", checksum=True) as hdus:
        assert np.array_equal(hdus[0].data, night.stack["PRIMARY"] + 1, equal_nan=True)
        assert hdus[0].header["OBSERVER"] == "Leavitt" and hdus["VAR"].header["CRPIX1"] == 3.5
    stack.image = stack.image[:50]
    with pytest.raises(CoaddError, match="has the shape"):
        stack.write(tmp_path / "deep.fits")


def test_it_replaces_a_stack_and_never_a_frame(night, tmp_path):
    stack, before = astro_coadd.stack(night.arrays, night.headers), night.paths[0].read_bytes()
    stack.write(tmp_path / "deep.fits")
    stack.write(tmp_path / "deep.fits", layout="ccddata")
    assert fits.getval(tmp_path / "deep.fits", "LAYOUT") == "ccddata"
    with pytest.raises(CoaddError) as caught:
        stack.write(night.paths[0])
    assert caught.value.code == "would-overwrite" and night.paths[0].read_bytes() == before


def test_its_ccddata_is_what_astropy_reads_of_the_file(night, tmp_path):
    stack_by_command(night.paths, tmp_path / "deep.fits", "output.layout=ccddata")
    stack = astro_coadd.stack(night.arrays, night.headers)
    ours, theirs = stack.to_ccddata(), CCDData.read(tmp_path / "deep.fits")
    assert np.shares_memory(ours.data, stack.image) and ours.unit == theirs.unit == "adu"
    assert type(ours.uncertainty) is type(theirs.uncertainty)
    np.testing.assert_array_equal(ours.uncertainty.array, theirs.uncertainty.array)
    np.testing.assert_array_equal(ours.mask, theirs.mask)
    assert ours.meta["SKYLEVEL"] == theirs.meta["SKYLEVEL"] and "CRPIX1" not in ours.meta
    ours[20:, 30:].write(tmp_path / "part.fits")
    corner = CCDData.read(tmp_path / "part.fits").wcs.pixel_to_world(0, 0)
    assert corner.separation(theirs.wcs.pixel_to_world(30, 20)).arcsec < 1e-6


def test_without_a_wcs(integers):
    stack = astro_coadd.stack(integers.paths)
    assert stack.wcs is None and stack.to_ccddata().wcs is None
    assert stack.exposure is None and stack.detection is None and stack.notices == []
    assert_same(stack, integers.stack)


def test_it_shows_its_picture_and_figures(night):
    headers = [dict(header, OBJECT="<M31>") for header in night.headers]
    stack = astro_coadd.stack(night.arrays, headers)
    page = stack._repr_html_()
    assert "6 of 6" in page and "&lt;M31&gt;" in page and "frames 6 of 6" in repr(stack)
    picture = imread(io.BytesIO(base64.b64decode(re.search('base64,([^"]*)', page)[1])))[::-1]
    assert picture.flat[np.nanargmax(stack.image)] == 1 and np.median(picture) < 0.3


def test_a_mask_on_its_image_counts(night, tmp_path):
    stack = astro_coadd.stack(night.folder, reference=night.paths[1])
    assert stack.report.reference == str(night.paths[1])
    left = np.indices(stack.image.shape)[1] < 140
    assert astro_coadd.detect(stack, mask=left).positions[:, 0].min() > 135
    stack.image = np.ma.array(stack.image, mask=left)
    stack.write(tmp_path / "deep.fits", layout="ccddata")
    written = CCDData.read(tmp_path / "deep.fits")
    assert written.mask[left].all() and np.isnan(written.data[left]).all()
    with pytest.raises(CoaddError, match="exists"):
        stack.write(tmp_path / "deep.fits", overwrite=False)


def test_an_observer_hears_of_the_end(night):
    calls = []
    astro_coadd.stack(night.paths, progress=lambda *own: calls.append(own))
    assert calls[-1][1] == calls[-1][2] > 0
