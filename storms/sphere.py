"""Great circles. Places are degrees north and east, and headings are clockwise from north."""

import numpy as np
from numpy.typing import ArrayLike

from ..grid.record import Floats

EARTH_KM = 6371.0
Place = tuple[Floats, Floats]
"""Latitudes and longitudes."""


def wrapped(angle_deg: ArrayLike) -> Floats:
    """The same angle, from -180 to 180."""
    angle = np.asarray(angle_deg, dtype=float)
    return angle - 360 * np.rint(angle / 360)


def distance_km(a: Place, b: Place) -> Floats:
    """The great-circle distance, by the haversine formula."""
    north_a, north_b, east = np.radians(a[0]), np.radians(b[0]), np.radians(b[1] - a[1])
    half = np.sin((north_b - north_a) / 2) ** 2
    half = half + np.cos(north_a) * np.cos(north_b) * np.sin(east / 2) ** 2
    return 2 * EARTH_KM * np.arcsin(np.sqrt(np.minimum(half, 1)))


def heading_deg(a: Place, b: Place) -> Floats:
    """The initial bearing from `a` to `b`."""
    north_a, north_b, east = np.radians(a[0]), np.radians(b[0]), np.radians(b[1] - a[1])
    ahead = np.cos(north_a) * np.sin(north_b) - np.sin(north_a) * np.cos(north_b) * np.cos(east)
    return np.degrees(np.arctan2(np.sin(east) * np.cos(north_b), ahead))


def moved(place: Place, toward_deg: Floats, km: Floats) -> Place:
    """The destination along a bearing. Its longitude runs on past 180 or 360, without a jump."""
    north, toward, arc = np.radians(place[0]), np.radians(toward_deg), km / EARTH_KM
    sin_north, cos_arc, reach = np.sin(north), np.cos(arc), np.cos(north) * np.sin(arc)
    sin_end = np.clip(sin_north * cos_arc + reach * np.cos(toward), -1, 1)
    east = np.arctan2(np.sin(toward) * reach, cos_arc - sin_north * sin_end)
    return np.degrees(np.arcsin(sin_end)), place[1] + np.degrees(east)
