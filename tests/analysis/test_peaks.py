import numpy as np
import pytest

from dicty_pde.analysis.peaks import Levels, find_peaks

LEVELS = Levels(rest=0, threshold=4)  # the foot is at 2, and a valley must be 1 deep


@pytest.mark.parametrize(
    ("profile", "columns"),
    [
        ([0, 5, 4.5, 5, 0, 0], [1]),
        ([0, 5, 4, 5, 0, 0], [1, 3]),
        ([0, 5, 4.5, 6, 0, 0], [3]),
        ([0, 3, 3, 5, 5, 0], [3]),
        ([6, 3, 0, 2, 0, 3], [0]),
        ([3, 3, 3, 3, 3, 3], []),
    ],
    ids=["equal twins", "a deep valley", "a shallow valley", "plateaus", "across the seam", "flat"],
)
def test_only_prominent_maxima_are_peaks(profile, columns):
    assert [peak.column for peak in find_peaks(np.array(profile, float), LEVELS)] == columns
