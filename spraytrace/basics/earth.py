"""The WGS-84 ellipsoid, on whose surface all positions lie."""

import numpy as np
from geopy.distance import ELLIPSOIDS

from spraytrace.basics.arrays import Floats

_MAJOR_KM, _, _FLATTENING = ELLIPSOIDS["WGS-84"]

RADIUS_M: float = _MAJOR_KM * 1000
"""The semi-major axis."""
ECCENTRICITY_SQUARED: float = _FLATTENING * (2 - _FLATTENING)


def to_ecef(lat: Floats, lon: Floats) -> tuple[Floats, Floats, Floats]:
    """Earth-centred coordinates in metres, at height 0, of positions in degrees."""
    phi, lam = np.radians(lat), np.radians(lon)
    sin_phi = np.sin(phi)
    normal = RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * sin_phi**2)
    from_axis = normal * np.cos(phi)
    z = normal * (1 - ECCENTRICITY_SQUARED) * sin_phi
    return from_axis * np.cos(lam), from_axis * np.sin(lam), z


def to_degrees(x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
    """The latitude and longitude of points at the surface, or just below it."""
    lat = np.arctan2(z, (1 - ECCENTRICITY_SQUARED) * np.hypot(x, y))
    return np.degrees(lat), np.degrees(np.arctan2(y, x))
