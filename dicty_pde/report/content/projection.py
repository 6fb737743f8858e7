"""How three axes are seen on a flat picture. The page's view.js does the same as it is turned."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

AZIMUTH, ELEVATION = -60.0, 22.0  # in degrees: from +x towards +y, and up from their plane
_OBLIQUE = 45.0  # seen at this angle, both a cell's front and the length of its track show

# The light comes from the viewer's upper left. A colour has the share SHADOW of its strength where
# none falls, and up to DIFFUSE more, so that a white body still shows on white paper. White is
# added so that the shape of a dark one shows: a broad SHEEN and a narrow GLINT.
LIGHT = (-0.36, 0.48, 0.8)
SHADOW, DIFFUSE, SHEEN, GLINT, GLINT_POWER = 0.58, 0.3, 0.1, 0.14, 24


@dataclass(frozen=True, eq=False)
class View:
    """A parallel projection of the ball of this `radius`, with z upwards.

    If it has `limits`, of shape (3, 2), they are drawn as a box with ticks.
    """

    centre: np.ndarray
    radius: float
    azimuth: float = AZIMUTH
    limits: np.ndarray | None = None

    @classmethod
    def of_box(cls, limits: np.ndarray, points: np.ndarray, azimuth: float = AZIMUTH) -> View:
        """One that holds the box, and the points even where they stand out of it."""
        centre = limits.mean(axis=1)
        offsets = np.vstack([limits[:, 0], points]) - centre
        return cls(centre, float(np.linalg.norm(offsets, axis=1).max()), azimuth, limits)

    @cached_property
    def basis(self) -> np.ndarray:
        """The columns are unit vectors to the right, upwards, and towards the viewer."""
        turn, tilt = np.radians([self.azimuth, ELEVATION])
        right = np.array([-np.sin(turn), np.cos(turn), 0])
        near = np.array([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)])
        return np.column_stack([right, np.cross(near, right), near])

    def project(self, points: np.ndarray) -> np.ndarray:
        """How far the points lie from the centre along each vector of the `basis`."""
        return np.asarray((points - self.centre) @ self.basis)

    def lit(self, colours: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Colours from 0 to 1 as they look on a surface with these normals, by Lambert's law."""
        facing = np.maximum(normals @ self.basis @ LIGHT, 0)[:, None]
        white = SHEEN * facing**2 + GLINT * facing**GLINT_POWER
        return np.minimum(colours * (SHADOW + DIFFUSE * facing) + white, 1)

    def rims(self, axis: int) -> Iterator[np.ndarray]:
        """The three edges of the box along an axis that are not in front: the farthest, and then
        the two on its outline. Each is given by its low end."""
        assert self.limits is not None
        far = (self.basis[:, 2] < 0).astype(int)
        for flips in list(product((0, 1), repeat=2))[:3]:
            ends = far ^ np.insert(flips, axis, far[axis])
            yield self.limits[np.arange(3), ends]


def azimuth_facing(front: np.ndarray) -> float:
    """Of the four corners of the box, the one from which this direction is seen obliquely."""
    if not np.hypot(*front[:2]) > 0.1 * np.linalg.norm(front):
        return AZIMUTH
    azimuths = AZIMUTH + 90 * np.arange(4)
    apart = np.abs((azimuths - np.degrees(np.arctan2(front[1], front[0])) + 180) % 360 - 180)
    # The extra degree settles a tie, so that rounding does not choose the corner.
    return float(azimuths[np.abs(apart - _OBLIQUE + 1).argmin()])
