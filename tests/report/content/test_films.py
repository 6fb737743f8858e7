import numpy as np

from dicty_pde.report.content.films import visible_values
from dicty_pde.runs.formats.frames import Frame


def test_no_node_off_a_moving_band_is_drawn_as_zero(simulate):
    simulation = simulate("polar_cell")
    system = simulation.system
    for _ in range(10):
        simulation.advance(3)
        frame = Frame(simulation.t, *simulation.coordinates(), simulation.fields(), {})
        drawn = np.isfinite(visible_values(system, system.outputs[1], frame))
        assert not (drawn & ~simulation.band("u")).any()
        assert drawn.sum() > 0.95 * simulation.band("u").sum()
