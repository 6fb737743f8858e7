import numpy as np
import pytest

from dicty_pde.stepping.schemes import tables
from dicty_pde.verification.manufactured.expectations import SCHEME_ORDERS
from dicty_pde.verification.orders import Expectation, judge, richardson

H = 0.5 ** np.arange(1, 6)
SECOND, AT_LEAST_SECOND = Expectation(2), Expectation(2, at_least=True)
SPECTRAL = Expectation(8, at_least=True, floor=1e-9)


@pytest.mark.parametrize(
    ("errors", "expected", "status"),
    [
        (H**2 + H**3, SECOND, "pass"),
        (H**1.75, SECOND, "fail"),
        (H, AT_LEAST_SECOND, "fail"),
        (H**3, SECOND, "fail"),
        (H**3, AT_LEAST_SECOND, "pass"),
        (H**2 + 0.5, AT_LEAST_SECOND, "fail"),
        (1 / H, AT_LEAST_SECOND, "fail"),
        ([1, 0.9, 0.6, 0.25, 0.08], SECOND, "inconclusive"),  # still rising towards the order
        ([1, 1, 1, 1, 0.25], SECOND, "inconclusive"),  # one right order may be luck
        ([1, 0.25, 0.06, 0.015, 0.014], SECOND, "inconclusive"),  # it may have stalled
        ([1, 0.25, 0.06, 0.015, np.nan], SECOND, "fail"),
        ([0, 0, 0, 0, 0], AT_LEAST_SECOND, "inconclusive"),  # no floor was stated
        ([1e-3, 1e-7, 1e-13, 1e-13, 1e-12], SPECTRAL, "pass"),
        ([1e-15] * 5, SPECTRAL, "pass"),
        ([1e-15, 1e-15, 1e-15, 1e-15, 1e3], SPECTRAL, "fail"),
        (1e-7 * H**2, SPECTRAL, "fail"),  # reaches the floor, but at second order
        ([1e-3, 1e-7, 1e-7, 1e-7, 1e-7], SPECTRAL, "fail"),
        ([1e-15] * 5, Expectation(2, floor=1e-9), "inconclusive"),
        (H**2 * [1, 0.1, 2, 0.2, 1], Expectation(1, at_least=True, erratic=True), "pass"),
        ([1, 0.1, 2, 0.2, 1], Expectation(1, at_least=True, erratic=True), "fail"),
    ],
)
def test_verdicts(errors, expected, status):
    assert judge("", "h", H, errors, expected).status == status


def test_every_scheme_has_an_expected_order():
    for schemes in (tables.BULK_SCHEMES, tables.BAND_SCHEMES, tables.SCALAR_SCHEMES):
        for name, scheme in schemes.items():
            assert SCHEME_ORDERS[name] == scheme.order, name


def test_two_levels_prove_nothing():
    assert judge("", "h", H[:2], H[:2] ** 2, SECOND).status == "inconclusive"


@pytest.mark.parametrize("sizes", [H[:4], 1 / np.array([16, 20, 24, 32])])
@pytest.mark.parametrize("order", [1.5, 4])
def test_richardson_finds_order_and_limit(sizes, order):
    found = richardson(3 - 5 * sizes**order, sizes)
    assert (found.order, found.limit) == pytest.approx((order, 3))


@pytest.mark.parametrize("values", [[1, 2, 1.5, 1.7], [1, 2, 3, 4], [1, 2, 2.5, 2.501], [1] * 4])
def test_richardson_refuses_what_is_not_asymptotic(values):
    assert richardson(values, H[:4]) is None
