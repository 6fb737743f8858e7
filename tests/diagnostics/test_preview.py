"""What `check` says of a run before it starts."""

import re

from dicty_pde.diagnostics.preview import preview

LONG_RUN = """
grid = { bounds = [[0, 1], [0, 1], [0, 1]], shape = [8, 8, 8] }
time = { end = 1e7, dt = 0.01, save_every = 0.05 }
fields.u = { initial = "sin(2*pi*x)", equation = "ddt(u) = 0.01*laplace(u) - u^3" }
"""


def test_check_tells_a_run_time_and_leaves_the_state_as_it_was(simulate):
    simulation = simulate(LONG_RUN)
    before = simulation.fields()["u"]
    (text,) = (note.text for note in preview(simulation) if note.topic == "run time")
    assert re.match(r"about [\d,]+ (hours|days) on one core", text)
    assert (simulation.fields()["u"] == before).all()
