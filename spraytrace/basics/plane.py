"""A trace's positions in space, and seen from straight above one of them, in metres."""

from dataclasses import dataclass

import numpy as np

from spraytrace.basics.arrays import Floats
from spraytrace.basics.earth import to_ecef


@dataclass(frozen=True)
class TangentPlane:
    """Two points are never further apart on it than in space."""

    geographic: bool
    directions: Floats
    """East and north, as unit vectors."""

    @classmethod
    def around(cls, positions: Floats, *, geographic: bool) -> "TangentPlane":
        """``positions`` has rows of latitude and longitude, or of x and y."""
        if not geographic:
            return cls(False, np.eye(3)[:2])
        x, y, z = np.median(to_ecef(*positions.T), axis=1)
        lon, lat = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
        east = [-np.sin(lon), np.cos(lon), 0]
        north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
        return cls(True, np.array([east, north]))

    def in_space(self, positions: Floats) -> Floats:
        """Rows of x, y and z, as the contacts use them."""
        if self.geographic:
            return np.column_stack(to_ecef(*positions.T))
        return np.column_stack([positions, np.zeros(len(positions))])

    def project(self, points: Floats) -> Floats:
        """Turns rows of x, y and z into rows of east and north."""
        projected: Floats = points @ self.directions.T
        return projected
