"""The wind around a storm's eye, and the power that a farm makes of it.

With r the radius of the maximum wind W, and d the great-circle distance from the eye:

    wind = 1.14 W (1 - (0.14 / 1.14)^(d / r))     up to r
           W 10^(-(d - r) / (boundary - r))       up to the boundary, and 0 beyond
"""

import math

import numpy as np

from ..grid.record import Floats
from ..grid.settings.storm import PowerCurve

_AIR_KG_PER_M3 = 1.15
_SPEED_PARAMETER = 1.14
_BOUNDARY_RATIO = 10.0
"""The maximum wind over that at the boundary."""


def eyewall(deficit_hpa: Floats, latitude_deg: Floats) -> tuple[Floats, Floats]:
    """The radius of the maximum wind in km, and that wind in m/s, through Holland's B."""
    radius_km = np.exp(2.636 - 0.00005086 * deficit_hpa**2 + 0.0394899 * np.abs(latitude_deg))
    holland = np.maximum(1.38 + 0.00184 * deficit_hpa - 0.00309 * radius_km, 0)
    return radius_km, np.sqrt(holland * 100 * deficit_hpa / (_AIR_KG_PER_M3 * math.e))


def reach_m_per_s(km: Floats, radius_km: Floats, peak: Floats, boundary_km: float) -> Floats:
    """The wind speed at `km` from the centre, taking the eyewall's speed inside the eye."""
    outward = np.maximum(km - radius_km, 0) / np.maximum(boundary_km - radius_km, 1e-3)
    return np.where(outward <= 1, peak * _BOUNDARY_RATIO ** -np.minimum(outward, 1), 0)


def wind_m_per_s(km: Floats, radius_km: Floats, peak: Floats, boundary_km: float) -> Floats:
    """The wind speed at `km` from the centre: 0 there and beyond the boundary, peak at the wall."""
    rise = _SPEED_PARAMETER * (1 - (1 - 1 / _SPEED_PARAMETER) ** np.minimum(km / radius_km, 1))
    return rise * reach_m_per_s(km, radius_km, peak, boundary_km)


def power_share(curve: PowerCurve, wind: Floats) -> Floats:
    """The share of rated power in a wind, if the farm never cut off."""
    if curve.shape == "cubic":
        share = (wind / curve.rated_m_per_s) ** 3 * (wind > curve.cut_in_m_per_s)
    else:
        share = (wind - curve.cut_in_m_per_s) / (curve.rated_m_per_s - curve.cut_in_m_per_s)
    return np.clip(share, 0, 1)
