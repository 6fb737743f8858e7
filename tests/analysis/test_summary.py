"""The statistics of real runs whose motion is known."""

import json
from pathlib import Path

import numpy as np
import pytest

from dicty_pde import analyse, solve
from dicty_pde.analysis import NORMAL_VELOCITY
from dicty_pde.analysis.cell import driving_signal
from dicty_pde.errors import InputError
from dicty_pde.model import load_model
from dicty_pde.symbolic import build_system

TWO_DISCS = Path(__file__).with_name("two_discs.toml")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return solve(TWO_DISCS, seed=0, out=tmp_path_factory.mktemp("discs") / "run", report=False)


def test_summary_json_holds_each_cells_speed_and_each_legs_index(run):
    summary = json.loads((run.path / "summary.json").read_text())
    expected = {
        "mean_speed": 1,
        "chemotaxis_index": 0.5,
        "upper.chemotaxis_index_leg1": 1,
        "upper.chemotaxis_index_leg2": 0,
        "upper.distance_towards_source": 1,
        "upper.path_length": 2,
        "lower.mean_speed": 0.5,
        "lower.persistence": 1,
        "lower.chemotaxis_index_leg1": -1,
        "lower.distance_towards_source_leg1": -0.5,
        "lower.path_length_leg2": 0.5,
        "lower.splits": 0,
    }
    assert {key: summary[key] for key in expected} == pytest.approx(expected, abs=2e-3)
    assert summary["persistence_time"] is None


def test_a_carried_disc_has_one_protrusion_at_its_front(run):
    cell = analyse(run, "lower")
    assert cell.signal == NORMAL_VELOCITY
    exact = -0.5 * np.cos(np.radians(cell.membrane.angles))
    assert np.abs(cell.membrane.kymograph(NORMAL_VELOCITY) - exact).max() < 0.03
    (front,) = cell.pseudopods.pseudopods
    assert abs(front.direction) == pytest.approx(180, abs=5)
    assert front.length == pytest.approx(1, abs=0.03)


def test_a_cell_at_rest_has_no_index(tmp_path):
    summary = solve(TWO_DISCS, ["speed=0"], seed=0, out=tmp_path / "run", report=False).summary
    assert summary["mean_speed"] == pytest.approx(0, abs=1e-9)
    assert summary["chemotaxis_index"] is None
    assert summary["de_novo"] == 0


def test_an_unknown_cell_is_refused_with_the_choices(run):
    with pytest.raises(InputError, match="upper, lower"):
        analyse(run, "ridge")


@pytest.mark.parametrize(
    ("equation", "signal"),
    [("ddt(phi) = c*norm(grad(phi))", "c"), ("ddt(phi) = 0", "a")],
)
def test_the_signal_is_the_field_that_moves_the_cell(equation, signal):
    system = build_system(load_model("dicty", {"fields.phi.equation": equation}))
    assert driving_signal(system, "phi") == signal
