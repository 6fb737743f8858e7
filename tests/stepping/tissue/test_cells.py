"""What the cells of a population do, against mathematics and against the same cells as parts."""

import numpy as np
import pytest
import tifffile
from scipy.stats import kstest

from dicty_pde import InputError, build_system, load_model
from dicty_pde.stepping import Simulation
from dicty_pde.stepping.tissue import census

CROWD = "count = 18\nparameters = { R = 4.5, jitter = 1, speed_x = 0.1 }"


def finished(model, **options):
    simulation = Simulation(build_system(model), **options)
    simulation.advance(simulation.total_steps)
    return simulation


def centroids(simulation):
    return census.centroids(simulation.tissue)


def test_each_cell_has_its_own_parameters_and_is_followed_round_the_box(tissue):
    lines = "positions = [[70, 15], [20, 45]]\nparameters = { speed_x = [0.4, -0.3] }"
    simulation = finished(tissue(lines, {"time.end": 100, "time.dt": 0.125}))
    assert centroids(simulation) == pytest.approx(np.array([[110, 15], [-10, 45]]), abs=0.02)
    total = simulation.outputs()["phi_cells"]
    assert total[30, 15] > 0.9 and total[70, 45] > 0.9 and total[70, 15] < 0.01


def test_two_cells_are_the_same_as_two_parts(tissue, tmp_path):
    ours = finished(tissue("positions = [[34, 30], [46, 31]]", {"time.end": 60}))
    text = "grid = { bounds = [[0, 80], [0, 60]], shape = [80, 60] }\ntime = { end = 60, dt = 0.5 }"
    for name, other, x, y in (("a", "b", 34, 30), ("b", "a", 46, 31)):
        text += f"""
        [parts.{name}]
        extends = "disc.toml"
        fields.phi.initial = "(1 + tanh((R - sqrt((x - {x})^2 + (y - {y})^2))/3))/2"
        fields.phi.equation = "ddt(phi) = shape + swelling - 0.1*phi*phi_{other}^2"
        observables.x_center = "integral(x*phi)/integral(phi)"
        """
    (tmp_path / "parts.toml").write_text(text)
    theirs = finished(load_model(tmp_path / "parts.toml")).observables()
    assert theirs["x_center_a"] < 33.5  # they have pushed each other
    expected = [theirs["x_center_a"], theirs["x_center_b"]]
    assert centroids(ours)[:, 0] == pytest.approx(expected, abs=2e-3)


def test_a_wall_is_a_plane_of_symmetry(tissue):
    """A cell beside a wall is one half of a cell that is symmetric about it."""
    lines = "positions = [[0, 30]]\nparameters = { R = 7, speed_y = 0.2 }"
    halved = {"populations.cells.definitions.area": "2*integral(phi^2)"}
    half = finished(tissue(lines, {"grid.periodic": [False, True]} | halved))
    full = finished(tissue(lines))
    assert half.outputs()["phi_cells"][:15] == pytest.approx(
        full.outputs()["phi_cells"][:15], abs=1e-3
    )


def test_a_cell_that_grows_gets_a_larger_patch(tissue):
    lines = "positions = [[40, 30]]\nevents = [{ at = 1, set = { R = 15 } }]"
    grown = finished(tissue(lines, {"time.end": 150}))
    on_grid = finished(tissue(f"{lines}\npatch = [[-40, 40], [-30, 30]]", {"time.end": 150}))
    assert min(grown.tissue.groups[0].workspace.box.shape) > 40
    areas = [census.quantities(run.tissue)["area"][0] for run in (grown, on_grid)]
    assert areas[0] == pytest.approx(areas[1], rel=1e-4) and areas[0] > 0.9 * np.pi * 15**2


def test_threads_and_a_snapshot_change_no_bit(tissue):
    system = build_system(tissue(CROWD))
    first, second, third = (Simulation(system, 5, threads) for threads in (1, 2, 3))
    first.advance(20)
    second.advance(9)
    third.restore(second.snapshot())
    third.advance(11)
    assert np.array_equal(first.outputs()["phi_cells"], third.outputs()["phi_cells"])
    walks = [census.quantities(run.tissue)["walk"] for run in (first, third)]
    assert np.array_equal(*walks) and len(set(walks[0])) == 18


def test_random_cells_do_not_overlap_and_depend_on_the_seed(tissue):
    system = build_system(tissue(CROWD))
    places = [centroids(Simulation(system, seed)) for seed in (1, 1, 2)]
    assert np.array_equal(places[0], places[1]) and not np.allclose(places[0], places[2])
    gaps = (places[0][:, None] - places[0] + [40, 30]) % [80, 60] - [40, 30]
    assert np.linalg.norm(gaps, axis=-1)[np.triu_indices(18, 1)].min() > 2 * 4.5


def test_each_cell_draws_its_own_random_start(tissue):
    lines = "count = 400\npatch = [[-10, 10], [-10, 10]]\nparameters = { R = 3 }"
    box = {"grid.bounds": [[0, 240]] * 2, "grid.shape": [240] * 2}
    model = tissue(f'{lines}\nscalars.walk.initial = "random_uniform()"', box)
    starts = census.quantities(Simulation(build_system(model)).tissue)["walk"]
    assert kstest(starts, "uniform").pvalue > 1e-3


def test_cells_take_the_shapes_of_a_label_image(tissue, tmp_path):
    labels = np.zeros((120, 160), np.uint16)
    labels[10:40, 20:80], labels[70:110, 100:130] = 7, 3
    tifffile.imwrite(tmp_path / "labels.tif", labels)
    simulation = Simulation(
        build_system(tissue('positions = { labels = "labels.tif", scale = 0.5 }'))
    )
    assert centroids(simulation) == pytest.approx(np.array([[57.5, 15], [25, 47.5]]), abs=0.1)
    areas = [(patch.phase > 0.5).sum() for patch in census.patches(simulation.tissue)]
    assert areas == pytest.approx([15 * 20, 30 * 15], rel=0.08)


def test_two_populations_exchange_with_a_shared_field_and_scalar(tissue):
    """What the cells of one population secrete is what the shared field gains."""
    lines = """
    positions = [[20, 30], [40, 30]]
    scalars.made.equation = "ddt(made) = rate*integral(phi)"
    parameters = { rate = [1, 2] }
    [populations.sensors]
    extends = "disc.toml"
    positions = [[65, 30]]
    scalars.heard.equation = "ddt(heard) = clock"
    observables.around = "integral(S*phi)/integral(phi)"
    [fields.S]
    equation = "ddt(S) = 200*laplace(S) + all_cells(rate*phi)"
    [scalars.clock]
    equation = "ddt(clock) = 1"
    [observables]
    amount = "integral(S)"
    """
    simulation = finished(tissue(lines))
    by_cell = census.quantities(simulation.tissue)
    amount = simulation.observables()["amount"]
    assert amount == pytest.approx(by_cell["made"][:2].sum(), rel=1e-3)
    assert by_cell["made"][1] == pytest.approx(2 * by_cell["made"][0], rel=1e-3)
    assert by_cell["heard"][2] == pytest.approx(20**2 / 2, rel=1e-6)
    assert by_cell["around"][2] == pytest.approx(amount / (80 * 60), rel=0.1)
    assert np.isnan(by_cell["made"][2]) and np.isnan(by_cell["heard"][:2]).all()


def test_each_cell_keeps_the_amount_of_its_membrane_species(tissue):
    lines = """
    positions = [[20, 30], [50, 30]]
    parameters = { speed_x = [0.3, -0.2], level = [1, 3] }
    definitions.g = "phi^2*(1 - phi)^2"
    definitions.v = "-ddt(phi)*grad(phi)/dot(grad(phi), grad(phi))"
    observables.amount = "integral(g*u)"
    [populations.cells.fields.u]
    membrane = "phi"
    initial = "level*(1 + x/30)"
    equation = "ddt(g*u) + div(g*u*v) = div(g*grad(u))"
    """
    simulation = Simulation(build_system(tissue(lines)))
    before = census.quantities(simulation.tissue)["amount"]
    simulation.advance(simulation.total_steps)
    assert before[1] == pytest.approx(3 * before[0], rel=1e-9)
    assert census.quantities(simulation.tissue)["amount"] == pytest.approx(before, rel=1e-6)


def test_a_model_may_keep_the_names_of_the_sums_for_itself(finish):
    text = """
    grid = { bounds = [[0, 1], [0, 1]], shape = [4, 4] }
    time = { end = 1, dt = 0.5 }
    parameters = { others = 2 }
    scalars.all_cells.equation = "ddt(all_cells) = others"
    fields.u.initial = 0
    """
    assert finish(text).scalars() == {"all_cells": pytest.approx(2)}


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("count = 200", "do not fit into the box"),
        ("positions = [[100, 5]]", r"positions.*outside grid.bounds"),
        ("count = 3\nparameters = { R = [1, 2] }", "has 2 values, but there are 3 cells"),
        ('count = 1\nobservables.all = "integral(others(1))"', "must vanish outside a cell"),
        ('count = 1\nobservables.cell = "area"', "cells.csv has its own column"),
        ('count = 1\n[observables]\nall = "integral(others(phi))"', "only a cell has others"),
        ("count = 1\nparameters = { R = 19 }", "reaches the edge of its patch"),
    ],
)
def test_bad_input_names_the_file_and_the_cause(tissue, lines, cause):
    with pytest.raises(InputError, match=f"(?s)discs.toml.*{cause}"):
        Simulation(build_system(tissue(lines)))
