"""Imports that are put off."""

import subprocess
import sys

SCRIPT = """
import sys
import scipy.fft  # which in scipy 1.13 imports scipy.sparse itself

spared = {"scipy.integrate", "scipy.optimize", "scipy.sparse"} - set(sys.modules)
assert len(spared) >= 2

import dicty_pde

dicty_pde.ModelPDE
assert not spared & set(sys.modules)

import pde.grids.coordinates.base as deferred
from scipy import integrate

assert integrate is sys.modules["scipy.integrate"]
assert abs(deferred.integrate.quad(lambda x: x**2, 0, 3)[0] - 9) < 1e-12
"""


def test_the_stepper_spares_parts_of_scipy_which_py_pde_can_still_use():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
