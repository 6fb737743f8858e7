"""Means over seeds, with their uncertainty."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Estimate:
    """A mean with its uncertainty.

    Attributes:
        count: How many samples had a value.
        mean: Their mean.
        deviation: Their standard deviation, with `count - 1` in the denominator.
        margin: Half the width of the mean's 95% confidence interval, by Student's t.
    """

    count: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray
    margin: np.ndarray


def estimate(samples: ArrayLike) -> Estimate:
    """Estimate a mean from samples, such as one statistic of several seeds.

    Args:
        samples: The samples, along the first axis. None and NaN are left out.

    Returns:
        The statistics. With a single sample, the deviation and the margin are NaN.
    """
    from scipy.special import stdtrit

    values = np.asarray(samples, dtype=float)
    known = np.isfinite(values)
    count = known.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.sum(values, axis=0, where=known) / count
        degrees_of_freedom = np.where(count > 1, count - 1, np.nan)
        deviation = np.sqrt(np.sum((values - mean) ** 2, axis=0, where=known) / degrees_of_freedom)
        # stdtrit gives a quantile of Student's t distribution.
        margin = stdtrit(degrees_of_freedom, 0.975) * deviation / np.sqrt(count)
    return Estimate(count, mean, deviation, margin)
