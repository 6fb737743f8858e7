"""The memory and disk space that are predicted for a run before it starts."""

import shutil
import tracemalloc
from types import SimpleNamespace

import distributed.system
import pytest

from dicty_pde import InputError, parse_model, solve
from dicty_pde.stepping.checks import costs

CUBE = """
grid = { bounds = [[0, 1], [0, 1], [0, 1]], shape = [64, 64, 64] }
time = { end = 0.1, dt = 0.01, save_every = 0.05 }
fields.u = { initial = "sin(2*pi*x)", equation = "ddt(u) = 0.01*laplace(u) - u^3" }
"""


def test_the_memory_that_is_predicted_is_about_what_a_run_takes(simulate):
    simulate(CUBE, {"grid.shape": [8, 8, 8]}).advance(2)  # the compiler's memory is not the run's
    tracemalloc.start()
    simulation = simulate(CUBE)
    simulation.advance(3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 < (simulation.memory - costs.INTERPRETER_BYTES) / peak < 1.5


def test_the_disk_space_that_is_predicted_is_about_what_a_run_writes(tmp_path):
    run = solve(parse_model(CUBE), out=tmp_path / "run", report=False, progress=False)
    written = sum(path.stat().st_size for path in run.path.iterdir())
    assert costs.disk_bytes(run.system) == pytest.approx(written, rel=0.1)


def test_a_run_that_cannot_fit_is_refused_before_it_takes_any_room(monkeypatch, tmp_path):
    large = parse_model(CUBE).with_overrides({"grid.shape": [400, 400, 400]})
    monkeypatch.setattr(distributed.system, "memory_limit", lambda: 8e9)
    with pytest.raises(InputError, match=r"grid.shape: the run needs about [\d.]+ GB .* 8.0 GB"):
        solve(large, out=tmp_path / "run")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e9))
    with pytest.raises(InputError, match=r"time.save_every: the output needs .* 1.0 GB free"):
        solve(large, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
