"""The flat plane on which a map is drawn, in metres to the east and to the north."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from spraytrace.basics.arrays import Floats
from spraytrace.basics.earth import RADIUS_M, to_degrees, to_ecef


@dataclass(frozen=True)
class Plane:
    """An azimuthal equidistant projection, which has no seam at the 180th meridian or a pole."""

    centre: tuple[float, float] | None = None
    """Latitude and longitude; or None for a trace that is planar already."""

    @classmethod
    def around(cls, places: Floats) -> Self:
        """Centres on the median of rows of latitude and longitude, which strays cannot move."""
        lat, lon = map(float, to_degrees(*np.median(to_ecef(*places.T), axis=1)))
        return cls((lat, lon))

    def project(self, places: Floats) -> Floats:
        """Turns rows in the trace's own axes into rows of x and y."""
        if self.centre is None:
            return places
        lat, lon = np.radians(self.centre)
        x, y, z = (
            axis - origin
            for axis, origin in zip(
                to_ecef(*places.T), to_ecef(*np.array(self.centre)), strict=True
            )
        )
        outward = np.cos(lon) * x + np.sin(lon) * y
        east = np.cos(lon) * y - np.sin(lon) * x
        north = np.cos(lat) * z - np.sin(lat) * outward
        up = np.sin(lat) * z + np.cos(lat) * outward
        across = np.hypot(east, north)
        arc = RADIUS_M * np.arctan2(across, RADIUS_M + up)
        stretch = np.divide(arc, across, out=np.ones_like(arc), where=across > 0)
        return np.column_stack([east * stretch, north * stretch])


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, points: Floats, outliers: float = 0.0) -> Self:
        """Frames points, except for a share of ``outliers`` on each side."""
        corners = np.quantile(points, [outliers, 1 - outliers], axis=0, method="nearest")
        return cls(*corners.ravel().tolist())

    @property
    def corners(self) -> Floats:
        return np.reshape(self, (2, 2))

    @property
    def size(self) -> Floats:
        """The width and the height."""
        return np.array([self.east - self.west, self.north - self.south])

    @property
    def longest(self) -> float:
        return float(self.size.max())

    def grown(self, margin: float | Floats) -> "Box":
        low, high = self.corners
        return Box.around(np.array([low - margin, high + margin]))

    def fitted(self, aspect: float) -> "Box":
        """The least box around this one that is ``aspect`` times as wide as it is high."""
        width, height = self.size
        wanted = np.array([max(width, height * aspect), max(height, width / aspect)])
        return self.grown((wanted - self.size) / 2)

    def inside(self, points: Floats) -> Floats:
        low, high = self.corners
        return points.compress(((points >= low) & (points <= high)).all(axis=1), axis=0)
