import pickle

import numpy as np
import pytest

from dicty_pde import ModelPDE, build_system, load_model
from dicty_pde.benchmark import flagship, studies, work_precision
from dicty_pde.benchmark.phases import seconds_by_phase
from dicty_pde.benchmark.problems import PROBLEMS
from dicty_pde.benchmark.stock_cell import StockCell
from dicty_pde.stepping.band.scheme import BandScheme


def test_the_stock_baseline_solves_the_same_equations():
    """Its stencils are of second order, so its gap from our rates falls fourfold as h halves."""
    gaps = []
    for n in (128, 256):  # a wide interface, so that it can run uncompiled
        settings = {**flagship.ONE_PEAK, "epsilon": 3.125, "grid.shape": [n, n]}
        system = build_system(load_model("dicty", settings))
        ours = ModelPDE(system)
        state = ours.initial_state()
        rate = StockCell(system.parameters).make_evolution_rate(state, "scipy")(state.data)
        middle = np.abs(state["phi"].data - 0.5) < 0.3
        gaps.append((rate - ours.evolution_rate(state).data)[:3, middle].std(axis=1))
    np.testing.assert_allclose(np.log2(gaps[0] / gaps[1]), 2, atol=0.2)


def test_the_time_for_an_error_is_interpolated_between_stable_runs_only():
    def curve(*errors):
        return [work_precision.WorkPoint(1, error, [2.0**k]) for k, error in enumerate(errors)]

    assert work_precision.seconds_at(curve(1e-2, 1e-4), 1e-3) == pytest.approx(2**0.5)
    assert work_precision.seconds_at(curve(np.inf, 1e-4), 1e-3) == 2
    assert work_precision.seconds_at(curve(1e-1, 1e-2), 1e-3) == np.inf


def test_a_problem_is_refined_past_each_target_and_drawn(tmp_path):
    (problem,) = (problem for problem in PROBLEMS if problem.name.endswith(", 128"))
    curves = work_precision.measure(problem, repeats=2, with_py_pde=False)
    for solver in {solver for solver, _ in curves}:  # exponax too, if it is installed
        assert work_precision.best(curves, solver, min(work_precision.TARGETS)).seconds < np.inf
    work_precision.draw({problem.name: curves}, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_every_phase_of_a_step_is_seen_and_the_stepper_is_left_as_it_was():
    advance = BandScheme.step
    phases = seconds_by_phase(flagship.started(load_model("dicty", flagship.ONE_PEAK)), 3)
    assert all(seconds > 0 for seconds in phases.values())
    assert BandScheme.step is advance


def test_the_plot_is_drawn(tmp_path):
    curve = [
        flagship.FlagshipResult("", seconds, True, {1: 1 / seconds**2}) for seconds in (10, 20)
    ]
    studies.draw_work_precision({"ours": curve}, 1e-3, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_each_problem_can_be_sent_to_a_process_of_its_own():
    assert pickle.loads(pickle.dumps(PROBLEMS)) == PROBLEMS
