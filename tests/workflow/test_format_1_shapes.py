"""Folders that 0.1.0 wrote from files that are now refused or read otherwise. Never regenerate.

labels.png is a 6 by 4 rectangle of two labels, which it merged. rowcol.csv is a 4 by 6 rectangle,
which it transposed into that same one. stack.tif has discs of radius 2 at x = -1, 0 and 1, which it
joined. xy.csv it read rightly. u and v grow by `rate` times their mean at t = 0.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import dicty_pde
from dicty_pde.errors import InputError

X, Y = np.meshgrid(*[np.linspace(-5.75, 5.75, 24)] * 2, indexing="ij")


def rectangle(half_x=3, half_y=2, width=2):
    beyond = np.array([np.abs(X) - half_x, np.abs(Y) - half_y])
    distance = -np.hypot(*beyond.clip(0)) - beyond.max(axis=0).clip(None, 0)
    return (1 + np.tanh(3 * distance / width)) / 2


def grown(start, by):
    return pytest.approx(start + by * start.mean(), abs=1e-9)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1_shapes"), tmp_path / "stored")


def test_the_model_has_the_starts_of_the_run_and_reading_writes_nothing(stored):
    before = contents(stored)
    model = dicty_pde.open_run(stored / "run").model
    assert model.starts["u"].values == pytest.approx(rectangle(), abs=1e-12)
    assert model.starts["c"].values == pytest.approx(rectangle(), abs=1e-12)
    # The blur rounds the corners of a mask by under a pixel of 0.1, where the gradient is 3/4.
    assert model.starts["phi"].values == pytest.approx(rectangle(), abs=0.075)
    assert (model.starts["v"].values[(np.abs(X) < 2.8) & (np.abs(Y) < 0.5)] > 0.5).all()
    warned = [warning.split(".initial")[0].split(".")[-1] for warning in model.warnings]
    assert warned == ["phi", "u", "v"]
    assert dicty_pde.open_sweep(stored / "rates").model.starts["u"].values == grown(rectangle(), 0)
    assert contents(stored) == before


@pytest.mark.parametrize(
    ("command", "folder", "made"),
    [
        ("report", "run", "report.html"),
        ("export", "run", "paraview/fields.pvd"),
        ("report", "rates", "report.html"),
        ("report", "widths", "report.html"),
    ],
)
def test_the_commands_open_them(stored, cli, command, folder, made):
    assert cli(command, stored / folder).exit_code == 0
    assert (stored / folder / made).exists()


def test_the_run_is_analysed(stored):
    history = dicty_pde.analyse(dicty_pde.open_run(stored / "run"))
    assert history.motion.centroid == pytest.approx(np.zeros((3, 2)), abs=1e-6)


def test_the_run_starts_another(stored):
    start = {"fields.u.initial": {"run": stored / "run"}}
    model = dicty_pde.open_run(stored / "run").model.with_overrides(start)
    assert model.starts["u"].values == grown(rectangle(), 0.2)


@pytest.mark.parametrize("checkpoint", [True, False])
def test_the_run_resumes_with_its_own_start_again_and_again(stored, resume, checkpoint):
    first = dicty_pde.open_run(stored / "run").frame(0).fields
    if not checkpoint:
        (stored / "run/checkpoint.npz").unlink()
    for end in (0.4, 0.6):
        run = resume(stored / "run", end)
        assert run.frame(-1).fields["u"] == grown(rectangle(), end)
        assert sum("keeps that shape" in warning for warning in run.summary["warnings"]) == 3
        assert run.frame(-1).fields["v"] == grown(first["v"], end)
        assert run.series["first_area"] == pytest.approx(first["phi"].sum() / 4, rel=1e-12)


def test_a_changed_start_is_read_from_its_file(stored):
    model = dicty_pde.open_sweep(stored / "rates").model
    narrower = model.with_overrides({"w": 1}).starts["u"].values
    assert narrower == pytest.approx(rectangle(2, 3, width=1), abs=1e-12)


def test_a_start_that_cannot_be_recovered(stored):
    (stored / "run/fields.nc").unlink()
    with pytest.raises(InputError, match=r"(?s)fields\.phi\.initial.*label = .*no first frame"):
        _ = dicty_pde.open_run(stored / "run").model
    (warning,) = dicty_pde.open_sweep(stored / "widths").model.warnings
    assert "fields.u.initial" in warning and "no run of the sweep began with this start" in warning


def test_a_run_of_a_sweep_resumes(stored, resume):
    member = dicty_pde.open_sweep(stored / "rates").members[1]
    assert resume(member.path, 0.4).frame(-1).fields["u"] == grown(rectangle(), 2 * 0.4)


def test_a_sweep_never_mixes_two_readings(stored):
    folder = stored / "rates"
    with pytest.raises(InputError, match="another model"):
        dicty_pde.sweep(folder / "model.toml", {"rate": [1, 2]}, out=folder, scheduler="unused")
    model = dicty_pde.open_sweep(folder).model
    options = {"out": folder, "workers": 1, "report": False, "progress": False}
    sweep = dicty_pde.sweep(model, {"rate": [1, 2, 3]}, **options)
    assert sweep.members[2].open().frame(-1).fields["u"] == grown(rectangle(), 3 * 0.2)


def test_each_run_of_a_sweep_keeps_its_own_start(stored):
    sweep = dicty_pde.open_sweep(stored / "widths")
    for width, member in zip((1, 1.5), sweep.members, strict=True):
        for model in (member.open().model, sweep.model.with_overrides({"w": width})):
            expected = pytest.approx(rectangle(width=width), abs=0.15 / width)
            assert model.starts["u"].values == expected
