"""From latitude and longitude to metres."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray

#: The equatorial radius and the flattening of WGS 84, the ellipsoid of GPS.
_RADIUS_M, _FLATTENING = 6_378_137.0, 1 / 298.257_223_563


def east_north_up(degrees: FloatArray, around: FloatArray) -> FloatArray:
    """[point, (east, north, up)] in metres, from [point, (longitude, latitude)] on WGS 84.

    The origin is the middle of the points `around`. East and north span the tangent plane there,
    which has no seam at the date line or at a pole. Within r of the origin, it shortens a distance
    by at most the share (r / 6,357 km)² / 2, which is 10⁻⁶ at 9 km.
    """
    x, y, z = _normals(around).mean(axis=0)
    longitude, latitude = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    origin = np.degrees([[longitude, latitude]])
    up, east = _normals(origin)[0], np.array([-np.sin(longitude), np.cos(longitude), 0])
    axes = np.stack([east, np.cross(up, east), up], axis=1)
    return (_earth_centred(degrees) - _earth_centred(origin)) @ axes


def _normals(degrees: FloatArray) -> FloatArray:
    longitude, latitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=1)


def _earth_centred(degrees: FloatArray) -> FloatArray:
    normal, eccentricity_squared = _normals(degrees), _FLATTENING * (2 - _FLATTENING)
    prime_vertical_m = _RADIUS_M / np.sqrt(1 - eccentricity_squared * normal[:, 2:] ** 2)
    return prime_vertical_m * normal * [1, 1, 1 - eccentricity_squared]
