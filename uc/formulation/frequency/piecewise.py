"""The nadir limit by fitted hyperplanes."""

from pyomo.core import quicksum

from ....dynamics.approximations.piecewise import Piecewise
from .exposure import Exposure, Rows


def add_piecewise_nadir(rows: Rows, exposure: Exposure, fit: Piecewise, limit_hz: float) -> None:
    """depth limit * (plane @ totals) >= excess for every plane, and room >= gain * depth limit.

    The planes say nothing of a unit's peak, so it keeps room for a nadir right at the limit.
    """
    fleet, units = exposure.fleet, exposure.responders
    inertia = exposure.total_inertia() + fleet.motor_inertia
    fast = quicksum(float(fleet.fast_share[unit]) * exposure.gain(unit) for unit in units)
    slow = quicksum(float(1 - fleet.fast_share[unit]) * exposure.gain(unit) for unit in units)
    totals = (inertia, fast + float(fleet.steady_damping[0]), slow)
    for plane in (fit.planes * (limit_hz - fleet.start_hz)).tolist():
        borne_mw = quicksum(w * total for w, total in zip(plane, totals, strict=True))
        rows.at_least(borne_mw, exposure.excess_mw)
    seen_hz = fleet.seen_hz(limit_hz).tolist()
    for unit in units if exposure.is_capped else ():
        rows.at_least(exposure.room_mw(unit), seen_hz[unit] * exposure.gain(unit))
