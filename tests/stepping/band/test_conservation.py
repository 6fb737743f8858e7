"""Amounts on bands that move."""

import numpy as np
import pytest

from dicty_pde import InputError

# The shape is set by two Fourier modes of its radius.
CELL = """
grid = { bounds = [[-4, 4], [-4, 4]], shape = [64, 64], follow = "phi" }
time = { end = 1, dt = 0.01 }
parameters = { D = 0.01, vx = 1, vy = 0, m2 = 0, m3 = 0, turn = 0, lump = 0, unit = 1, R = 1.5 }

[definitions]
G = "18*phi^2*(1 - phi)^2"
g = "dot(grad(phi), grad(phi))/2"
w = "phi"
v = "[vx, vy]"
r = "sqrt(x^2 + y^2)"
angle = "atan2(y, x) + turn"
flux = "w*c*v"

[fields.phi]
initial = "(1 + tanh(3*(R - r - (m2*cos(2*angle) + m3*sin(3*angle))*r^2/(4 + r^2))))/2"
equation = "ddt(phi) + dot(v, grad(phi)) = 0"

[fields.c]
inside = "phi"
initial = "unit*where(x > y/2, 1, 1 - lump)"
equation = "ddt(w*c) + div(flux) = D*div(w*grad(c))"

[observables]
amount = "integral(w*c)/initial(integral(w*c))"
offset = "integral(x*w*c)/integral(w*c) - integral(x*w)/integral(w)"
"""
MEMBRANE = {"fields.c.inside": False, "fields.c.membrane": "phi", "definitions.w": "G"}
REGIONS = {"inside": {}, "membrane": MEMBRANE}
PUSHED = {"definitions.flux": "[0, 0]"}  # no flow carries it, so the back of the cell sweeps it on
in_each_region = pytest.mark.parametrize("region", REGIONS.values(), ids=REGIONS)


def on_band(simulation):
    return simulation.fields()["c"][simulation.band("c")]


@in_each_region
@pytest.mark.parametrize("flow", [{}, PUSHED], ids=["carried", "pushed"])
@pytest.mark.parametrize("seed", range(5))
def test_random_moving_shapes_keep_their_amount_and_stay_positive(finish, region, flow, seed):
    random = np.random.default_rng(seed)
    heading = random.uniform(0, 2 * np.pi)
    drawn = {
        **dict(zip(("m2", "m3", "turn"), random.uniform(-0.6, 0.6, 3), strict=True)),
        **{"vx": np.cos(heading), "vy": np.sin(heading), "lump": 1},
        **{"D": (0, 1e-3, 0.05, 1, 30)[seed], "unit": 10 ** random.uniform(-9, 9)},
    }
    simulation = finish(CELL, {**region, **flow, **{k: float(v) for k, v in drawn.items()}})
    assert simulation.observables()["amount"] == pytest.approx(1, abs=1e-11)
    assert on_band(simulation).min() >= 0


@in_each_region
@pytest.mark.parametrize("flow", [{}, PUSHED], ids=["carried", "pushed"])
def test_the_amount_lasts_twenty_radii(finish, region, flow):
    simulation = finish(CELL, {**region, **flow, "D": 0.5, "vx": -1.2, "vy": 0.9, "time.end": 20})
    assert np.hypot(*(axis.mean() for axis in simulation.coordinates())) > 19 * 1.5
    assert simulation.observables()["amount"] == pytest.approx(1, abs=1e-10)
    assert flow or np.ptp(on_band(simulation)) < 1e-9


@in_each_region
@pytest.mark.parametrize("diffusivity", [0, 1e-3, 0.1, 10])
def test_a_uniform_species_that_is_carried_stays_uniform(finish, region, diffusivity):
    """The band's own weight varies a little as nodes enter and leave, and the level with it."""
    c = on_band(finish(CELL, {**region, "D": diffusivity, "vy": -0.6, "m3": 0.4}))
    assert np.ptp(c) < 1e-9
    assert c.mean() == pytest.approx(1, abs=2e-4)


def test_a_carried_species_stays_nearly_uniform_if_the_interface_relaxes(finish):
    relaxation = "laplace(phi) - diff(G, phi) - div(grad(phi)/norm(grad(phi)))*norm(grad(phi))"
    changes = {"fields.phi.equation": f"ddt(phi) + dot(v, grad(phi)) = {relaxation}"}
    simulation = finish(CELL, {**changes, "vx": 0.5, "R": 2, "time.end": 2})
    assert simulation.observables()["amount"] == pytest.approx(1, abs=1e-11)
    np.testing.assert_allclose(on_band(simulation), 1, atol=0.02)


def test_a_profile_travels_with_its_cell_at_a_high_peclet_number(finish):
    changes = {"fields.c.initial": "exp(-2*(x^2 + y^2))", "D": 1e-4, "vy": -0.5, "time.end": 3}
    simulation = finish(CELL, changes)
    x, y = np.ix_(*simulation.coordinates())
    exact = np.exp(-2 * ((x - 3) ** 2 + (y + 1.5) ** 2)) * simulation.band("c")
    np.testing.assert_allclose(simulation.fields()["c"], exact, atol=0.02)


def test_a_front_on_a_membrane_stays_positive_under_normal_diffusion(finish):
    equation = "ddt(w*c) + div(flux) = div(g*grad_perp(c))"
    simulation = finish(CELL, {**MEMBRANE, "fields.c.equation": equation, "lump": 1})
    assert on_band(simulation).min() >= 0
    assert simulation.observables()["amount"] == pytest.approx(1, abs=1e-11)


def test_a_species_that_is_pushed_piles_up_behind_as_the_exponential(finish):
    """In the frame of the cell no flux is left, so c is exp(-v x/D)."""
    simulation = finish(CELL, {**PUSHED, "D": 2, "time.end": 4})
    x, _ = np.ix_(*simulation.coordinates())
    level = (simulation.fields()["c"] * np.exp(x / 2))[simulation.fields()["phi"] > 0.1]
    assert np.ptp(level) / level.mean() < 0.01


def test_two_cells_on_one_carrier_each_keep_their_own_amount(simulate):
    discs = "+".join(f"(1 + tanh(3*(1.2 - sqrt(x^2 + (y - {y})^2))))/2" for y in (-3, 3))
    changes = {"fields.phi.initial": discs, "fields.c.initial": "where(y > 0, 9 + 2*x, 1e-3)"}
    changes |= {"grid": {"bounds": [[-4, 4], [-6, 6]], "shape": [64, 96], "follow": False}}
    simulation = simulate(CELL, changes)

    def amounts():
        fields = simulation.fields()
        return (fields["phi"] * fields["c"]).reshape(64, 2, 48).sum(axis=(0, 2))

    start = amounts()
    simulation.advance(100)
    np.testing.assert_allclose(amounts(), start, rtol=1e-11)


def test_exchange_with_the_membrane_keeps_the_total_of_a_crawling_cell(simulate):
    simulation = simulate("cytosol_exchange")
    total = simulation.observables()["total"]
    simulation.advance(120)
    assert simulation.observables()["x_center"] > 1
    assert simulation.observables()["total"] == pytest.approx(total, rel=1e-11)


@pytest.mark.parametrize("factors", [(1e-9, 1e9, 1e-3), (1e9, 1, -1e-9)])
def test_the_units_of_coupled_unknowns_do_not_matter(finish, factors):
    def run(units):
        changes = {"parameters": dict(zip(("unit", "E", "S"), units, strict=True))}
        changes |= {"D": 0.3, "lump": 0.5, "time.end": 0.3}
        changes["fields.c.equation"] = "ddt(w*c) = D*div(w*grad(c)) + 90*w*(unit*e/E - c^2/unit)"
        changes["fields.e"] = {"inside": "phi", "equation": "ddt(e) = 90*(E*c/unit - e*(1 + s/S))"}
        changes["scalars"] = {"s": {"equation": "ddt(s) = S*integral(w*e)/E - s"}}
        simulation = finish(CELL, changes)
        found = (*map(simulation.fields().get, "ce"), simulation.scalars()["s"])
        return [value / unit for value, unit in zip(found, units, strict=True)]

    for plain, scaled in zip(run((1, 1, 1)), run(factors), strict=True):
        np.testing.assert_allclose(scaled, plain, rtol=1e-8)


@in_each_region
def test_diffusion_run_backwards_on_a_band_is_refused(simulate, region):
    with pytest.raises(InputError, match="fields.c.equation: .*diffusion run backwards"):
        simulate(CELL, {**region, "D": -1e-3})


def test_a_uniform_species_stays_uniform_in_a_shear(finish):
    changes = {"definitions.v": "[0.5 + 0.3*sin(pi*y/4), 0]", "D": 0}
    changes["fields.phi.equation"] = "ddt(phi) + div(phi*v) = 0"
    np.testing.assert_allclose(on_band(finish(CELL, changes)), 1, atol=1e-3)


def test_a_cell_may_carry_its_species_across_the_periodic_edges(finish):
    changes = {"grid.follow": False, "vy": 1, "time.end": 4, "fields.c.initial": "1 + sin(x)/2"}
    simulation = finish(CELL, changes | {"D": 0})
    fields = {name: np.roll(v, 32, (0, 1)) for name, v in simulation.fields().items()}
    exact = 1 + np.sin(np.ix_(*simulation.coordinates())[0]) / 2
    assert np.abs(fields["c"] - exact)[fields["phi"] > 0.5].max() < 0.005
    assert simulation.observables()["amount"] == pytest.approx(1, abs=1e-11)
