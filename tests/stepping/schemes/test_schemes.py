import numpy as np
import pytest

from dicty_pde.stepping.schemes.tables import BAND_SCHEMES, BULK_SCHEMES, SCALAR_SCHEMES

ORDERS = {
    "etdrk4": 4,
    "euler": 1,
    "rkl1": 1,
    "rkl2": 2,
    "rkc2": 2,
    "sbdf1": 1,
    "sbdf2": 2,
    "rk4": 4,
}
LOGISTIC = """
grid = { bounds = [[0, 1], [0, 2]], shape = [6, 5] }
time = { end = 1, dt = 0.1 }
numerics = { adaptive = false }
fields.u = { initial = 0.1, equation = "ddt(u) = laplace(u) - u + 3*u*(1 - u)" }
scalars.s = { initial = 0.1, equation = "ddt(s) = 2*s - 3*s^2" }
"""


def step(table, rate, start):
    now = before = start
    for of_now, of_before, of_start, of_rate, of_start_rate in table:
        kept = of_now * now + of_before * before + of_start * start
        now, before = kept + of_rate * rate(now) + of_start_rate * rate(start), now
    return now


@pytest.mark.parametrize("name", BAND_SCHEMES)
@pytest.mark.parametrize("stiffness", [0.5, 2, 7, 30, 641, 5000])
def test_the_counted_stages_are_stable(name, stiffness):
    scheme, z = BAND_SCHEMES[name], -np.linspace(0, stiffness, 4001)
    growth = step(scheme.table(scheme.count(stiffness)), lambda u: z * u, np.ones_like(z))
    assert np.abs(growth).max() <= 1 + 1e-9


@pytest.mark.parametrize("name", BAND_SCHEMES)
@pytest.mark.parametrize("stages", [2, 3, 12])
def test_the_stages_have_their_order(name, stages):
    table = BAND_SCHEMES[name].table(stages)
    errors = [abs(step(table, lambda u, h=h: -h * u * u, 1.0) - 1 / (1 + h)) for h in (2e-3, 1e-3)]
    assert np.log2(errors[0] / errors[1]) - 1 == pytest.approx(ORDERS[name], abs=0.05)


@pytest.mark.parametrize(
    ("key", "name"),
    [("bulk_scheme", name) for name in BULK_SCHEMES]
    + [("scalar_scheme", name) for name in SCALAR_SCHEMES],
)
def test_bulk_and_scalar_schemes_have_their_order(simulate, key, name):
    exact = 2 / (3 + 17 * np.exp(-2))
    errors = []
    for dt in (1 / 100, 1 / 200):
        simulation = simulate(LOGISTIC, {f"numerics.{key}": name, "time.dt": dt})
        simulation.advance(simulation.total_steps)
        end = simulation.fields()["u"][0, 0] if key == "bulk_scheme" else simulation.scalars()["s"]
        errors.append(abs(end - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(ORDERS[name], abs=0.1)
