"""Run folders filled from formulas, so that no test here needs the stepper."""

import numpy as np
import pytest

from dicty_pde.model import parse_model
from dicty_pde.runs import Frame, open_run
from dicty_pde.runs.folder import begin_run
from dicty_pde.runs.formats.summary import Summary
from dicty_pde.runs.tracing import trace_tracked
from dicty_pde.runs.writer import RunWriter
from dicty_pde.symbolic import build_system

# Unequal sizes and spacings, so that swapped axes cannot pass.
TWO_CELLS = """
grid = { bounds = [[-10, 10], [-6, 6]], shape = [128, 96] }
time = { end = 2, dt = 0.5 }
parameters = { east = 30, north = -40 }
track = { cell = ["φ", "psi"], source = ["east", "north"] }
observables = { size = "integral(φ)" }
[fields]
"φ" = { equation = "ddt(φ) = laplace(φ)" }
psi = { equation = "ddt(psi) = laplace(psi)" }
"α" = { membrane = "φ", equation = "ddt(α) = 1" }
node_x = { membrane = "psi", equation = "ddt(node_x) = 1" }
[scalars.b]
equation = "ddt(b) = 1"
"""


def nodes(grid):
    return [
        low + (np.arange(n) + 0.5) * h
        for (low, _), n, h in zip(grid.bounds, grid.shape, grid.spacing, strict=True)
    ]


@pytest.fixture(scope="session")
def two_cells():
    model = parse_model(TWO_CELLS)
    return model, build_system(model)


@pytest.fixture(scope="session")
def frame_at(two_cells, ellipse):
    """φ is an ellipse at (4t - 1, 2) and psi a circle at (-5, -3); α = y and node_x = t."""
    x, y = nodes(two_cells[1].grid)

    def frame(t):
        fields = {
            "φ": ellipse((4 * t - 1, 2), 3, 2),
            "psi": ellipse((-5, -3), 1.5),
            "α": np.broadcast_to(y, (128, 96)),
            "node_x": np.full((128, 96), t),
        }
        return Frame(t, x, y, fields, {"b": t / 3})

    return frame


@pytest.fixture
def add_sample(two_cells, frame_at):
    def add(writer, t):
        frame, system = frame_at(t), two_cells[1]
        outlines = trace_tracked(system, frame, system.parameters, writer.latest_boundaries)
        writer.begin_step()
        writer.add_frame(frame)
        writer.add_row({"t": t, "b": t / 3, "size": np.pi}, outlines)

    return add


@pytest.fixture
def writer(tmp_path, two_cells):
    summary = Summary("starting", "Two cells", seed=0)
    begin_run(tmp_path, two_cells[0], summary)
    writer = RunWriter(tmp_path, two_cells[1])
    summary.status = "running"
    summary.write(tmp_path)
    yield writer
    writer.close()


@pytest.fixture
def run(writer, add_sample):
    for t in (0.0, 1.0, 2.0):
        add_sample(writer, t)
    return open_run(writer.folder)
