"""The same engine on one, two and three axes."""

import numpy as np
import pytest

from dicty_pde.stepping import Simulation

SPHERE = """
parameters.centre = 0
definitions = { g = "dot(grad(phi), grad(phi))", Y = "(x*y + y*z)/(x^2 + y^2 + z^2)" }
fields.phi.initial = "(1 + tanh(3*(3 - sqrt((abs(x) - centre)^2 + y^2 + z^2))))/2"
fields.c.membrane = "phi"
fields.c.initial = "Y"
fields.c.equation = "g*ddt(c) = div(g*grad_par(c)) + 2*div(g*grad_perp(c))"
observables.amplitude = "integral(g*c*Y)/initial(integral(g*c*Y))"
"""


def text(axes, nodes, length, body):
    grid = f"grid = {{ bounds = {[[-length / 2, length / 2]] * axes}, shape = {[nodes] * axes} }}"
    return f"{grid}\ntime = {{ end = 0.5, dt = 0.01 }}\n{body}"


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize("derivatives", ["spectral", "stencil"])
def test_a_fourier_mode_decays_and_drifts(finish, axes, derivatives):
    phase = "+".join("xyz"[:axes])
    body = f"""
    numerics.derivatives = "{derivatives}"
    fields.u.initial = "sin({phase})"
    fields.u.equation = "ddt(u) = laplace(u)/{axes} - diff(u, {"xyz"[axes - 1]})"
    """
    simulation = finish(text(axes, 15, 2 * np.pi, body))
    exact = np.exp(-0.5) * np.sin(sum(np.ix_(*simulation.coordinates())) - 0.5)
    np.testing.assert_allclose(simulation.fields()["u"], exact, atol=1e-4)


def test_a_species_on_a_moving_segment_keeps_its_amount(finish):
    body = """
    fields.phi = { initial = "(1 + tanh(3*(2 - abs(x))))/2", equation = "ddt(phi) = -diff(phi, x)" }
    fields.c = { inside = "phi", initial = 1, equation = "ddt(phi*c) = div(phi*grad(c))" }
    observables.amount = "integral(phi*c)/initial(integral(phi*c))"
    """
    simulation = finish(text(1, 96, 12, body))
    assert simulation.observables()["amount"] == pytest.approx(1, abs=1e-12)
    assert simulation.fields()["c"].max() > 1.3


def test_a_harmonic_on_a_sphere_decays_at_its_rate(finish):
    """Y_2 decays at 6 D/R^2."""
    amplitude = finish(text(3, 60, 9, SPHERE), {"time.dt": 0.05}).observables()["amplitude"]
    assert -np.log(amplitude) / 0.5 == pytest.approx(6 / 9, rel=0.03)


@pytest.mark.parametrize("centre", [0, 4.5])
def test_threads_do_not_change_a_bit(simulate, centre):
    """With the second centre the band lies across the box's edge."""
    settings = {"time.dt": 0.05, "centre": centre}
    system = simulate(text(3, 60, 9, SPHERE), settings).system
    runs = [Simulation(system, threads=threads) for threads in (1, 2, 3)]
    for run in runs:
        run.advance(2)
    for run in runs[1:]:
        assert np.array_equal(run.fields()["c"], runs[0].fields()["c"])
        assert run.observables() == runs[0].observables()


def test_a_bands_storage_does_not_grow_with_the_box(simulate):
    def numbers(nodes):
        domain = simulate(text(3, nodes, nodes * 0.15, SPHERE)).domain
        arrays = (array for buffer, array in domain.workspace.items() if buffer.support == "band")
        return sum(map(len, arrays)) + len(domain.scheme.bands[0].nodes.packed)

    assert numbers(96) == pytest.approx(numbers(60), rel=0.01)
