"""The manual's examples run, and give what they are said to."""

import inspect
import json
import re
from pathlib import Path

import astro_coadd
import numpy as np
import pytest
from conftest import coadd

MANUAL = Path(__file__).parents[3] / "docs/python.md"


def test_the_examples_measure_the_true_fluxes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = MANUAL.read_text(), {}
    for command in re.findall(r"^    coadd (simulate .*)", text, re.MULTILINE):
        coadd(*command.split())
    Path("pipeline.toml").write_text(coadd("init", "night"))
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)  # noqa: S102

    truth = json.loads(Path("night/truth.json").read_text())
    reference = Path(names["deep"].report.reference).name
    (scale,) = [own["scale"] for own in truth["frames"] if own["file"] == reference]
    rows, stars = names["photometry"], truth["stars"]
    places = np.array([[own["x"], own["y"]] for own in stars])
    nearest = [np.hypot(*(places - place).T).argmin() for place in names["stars"].positions]
    ratios = rows["aperture_sum"] / [scale * stars[index]["flux"] for index in nearest]
    assert len(rows) > 10 and np.median(ratios) == pytest.approx(1, abs=0.02)
    assert names["theirs"].shape == names["ours"].shape


def test_all_that_is_public_has_a_docstring():
    public = [getattr(astro_coadd, name) for name in astro_coadd.__all__]
    for own in filter(inspect.isclass, list(public)):
        public += [member for name, member in vars(own).items() if name[0] != "_"]
    assert [own for own in public if not own.__doc__] == []
