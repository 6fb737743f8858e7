"""The projection of three axes onto a flat picture. The page's view.js repeats it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

AZIMUTH, ELEVATION = -60.0, 22.0  # in degrees: from +x towards +y, and up from their plane
_OBLIQUE = 45.0  # seen at this angle, both a cell's front and the length of its track show

# The light comes from the viewer's upper left. A colour's brightness is SHADOW where no light falls
# and at most SHADOW + DIFFUSE, which is below 1 so that a white body shows on white paper. Two
# white highlights show the shape of a dark body: a broad SHEEN and a narrow GLINT.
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
        """Return a view that holds the box, and the points even where they stand out of it."""
        centre = limits.mean(axis=1)
        offsets = np.vstack([limits[:, 0], points]) - centre
        return cls(centre, float(np.linalg.norm(offsets, axis=1).max()), azimuth, limits)

    @cached_property
    def basis(self) -> np.ndarray:
        """A matrix whose columns are unit vectors to the right, upwards, and towards the viewer."""
        azimuth, elevation = np.radians([self.azimuth, ELEVATION])
        right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        near = np.array(
            [
                np.cos(elevation) * np.cos(azimuth),
                np.cos(elevation) * np.sin(azimuth),
                np.sin(elevation),
            ]
        )
        return np.column_stack([right, np.cross(near, right), near])

    def project(self, points: np.ndarray) -> np.ndarray:
        """Return the coordinates of points in the `basis`, measured from the centre."""
        return np.asarray((points - self.centre) @ self.basis)

    def lit(self, colours: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Shade colours (from 0 to 1) on a surface with these normals, by Lambert's law.

        With c = max(normal · light, 0), a colour becomes
        colour (SHADOW + DIFFUSE c) + SHEEN c² + GLINT c^GLINT_POWER.
        """
        cosine = np.maximum(normals @ self.basis @ LIGHT, 0)[:, None]
        white = SHEEN * cosine**2 + GLINT * cosine**GLINT_POWER
        return np.minimum(colours * (SHADOW + DIFFUSE * cosine) + white, 1)

    def back_edges(self, axis: int) -> Iterator[np.ndarray]:
        """Yield the low ends of three of the box's four edges along an axis.

        The edge in front is left out. The farthest comes first, then the two on the box's outline.
        """
        assert self.limits is not None
        # For each axis, the index of the limit that is farther from the viewer.
        far = (self.basis[:, 2] < 0).astype(int)
        for flips in list(product((0, 1), repeat=2))[:3]:
            ends = far ^ np.insert(flips, axis, far[axis])
            yield self.limits[np.arange(3), ends]


def azimuth_facing(front: np.ndarray) -> float:
    """Return the azimuth of the corner of the box from which `front` is seen obliquely."""
    if not np.hypot(*front[:2]) > 0.1 * np.linalg.norm(front):
        return AZIMUTH
    azimuths = AZIMUTH + 90 * np.arange(4)
    apart = np.abs((azimuths - np.degrees(np.arctan2(front[1], front[0])) + 180) % 360 - 180)
    # The extra degree settles a tie, so that rounding does not choose the corner.
    return float(azimuths[np.abs(apart - _OBLIQUE + 1).argmin()])
