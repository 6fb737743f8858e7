import numpy as np
import pytest

from dicty_pde import InputError

CELL = """
grid = { bounds = [[-4, 4], [-3, 3]], shape = [80, 50] }
time = { end = 0.2, dt = 0.01 }
parameters = { speed = 0, radius = 1.5 }

[definitions]
weight = "phi^2*(1 - phi)^2"

[fields.phi]
initial = "(1 + tanh(3*(radius - sqrt(x^2 + y^2))))/2"
equation = "ddt(phi) = speed*phi*(1 - phi)"

[fields.u]
membrane = "phi"
initial = "4 + x"
equation = "ddt(weight*u) = div(weight*grad(u)) + weight*(w - 2*u)"

[fields.w]
inside = "phi"
initial = "3 + y"
equation = "ddt(phi*w) = div(phi*grad(w)) + where(u > 0, weight*(2*u - w), 0)"

[observables]
total = "integral(weight*u + phi*w)"
"""


def finished(simulation):
    simulation.advance(simulation.total_steps)
    return simulation


def test_exchange_between_membrane_and_inside_keeps_the_total_to_rounding(simulate):
    simulation = simulate(CELL)
    total, start = simulation.observables()["total"], simulation.fields()
    assert finished(simulation).observables()["total"] == pytest.approx(total, rel=1e-13)
    assert np.abs(simulation.fields()["u"] - start["u"]).max() > 0.1


def test_a_cell_across_the_periodic_edges_does_what_it_does_in_the_middle(simulate):
    middle, corner = simulate(CELL, {"speed": 2}), simulate(CELL, {"speed": 2})

    def shifted(fields):
        return {name: np.roll(values, (37, 22), (0, 1)) for name, values in fields.items()}

    corner.set_state(shifted(middle.fields()))
    expected, found = shifted(finished(middle).fields()), finished(corner).fields()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, atol=1e-10)


@pytest.mark.parametrize("stencil", ["symmetric", "central"])
def test_a_band_that_jumps_many_nodes_takes_its_field_along(simulate, stencil):
    overrides = {
        "fields.u.equation": "ddt(u) = laplace(u)",
        "fields.u.initial": 5,
        "fields.w": False,
        "observables": False,
        "fields.phi.initial": "(1 + tanh(radius - sqrt(x^2 + y^2)))/2",
        "numerics": {"adaptive": False, "band_threshold": 0.2, "band_stencil": stencil},
        "speed": 8,
        "time.dt": 0.1,
    }
    simulation = simulate(CELL, overrides)
    before = simulation.band("u")
    band, u = finished(simulation).band("u"), simulation.fields()["u"]
    assert (band & ~before).sum() > band.sum() / 3
    np.testing.assert_allclose(u, 5 * band, atol=1e-12)


def test_a_carrier_without_an_interface_is_refused(simulate):
    with pytest.raises(InputError, match="fields.u: its band is empty"):
        simulate(CELL, {"radius": -9})


@pytest.mark.parametrize("scheme", ["rkl1", "rkl2", "rkc2"])
def test_the_central_stencil_is_as_stable_under_any_scheme_as_under_euler(simulate, scheme):
    def decayed(name):
        overrides = {
            "fields.phi.equation": "ddt(phi) = 0",
            "fields.a.initial": "2 + cos(20*atan2(y, x))",
            "r_a": 0,
            "numerics.band_scheme": name,
            "time": {"end": 0.04, "dt": 0.01},
        }
        return finished(simulate("dicty_appendix", overrides)).fields()["a"]

    np.testing.assert_allclose(decayed(scheme), decayed("euler"), atol=2e-3)


def test_a_field_carried_many_nodes_a_step_stays_bounded(simulate):
    overrides = {
        "fields.u": {
            "membrane": "phi",
            "initial": "x",
            "equation": "ddt(u) = 5*dot(y*grad(x) - x*grad(y), grad(u)) + laplace(u)/10",
        },
        "fields.w": False,
        "observables": False,
        "time": {"end": "pi/5", "dt": "pi/50"},
    }
    simulation = simulate(CELL, overrides)
    start = simulation.fields()["u"]
    end = finished(simulation).fields()["u"]
    assert np.abs(end).max() < np.abs(start).max()
    assert np.corrcoef(end.ravel(), start.ravel())[0, 1] < -0.9  # half a turn
