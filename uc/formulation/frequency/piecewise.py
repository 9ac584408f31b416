"""The nadir limit by fitted hyperplanes."""

from pyomo.core import quicksum

from ....dynamics.approximations.piecewise import Piecewise
from .exposure import ConstraintBlock, Exposure


def add_piecewise_nadir(
    block: ConstraintBlock, exposure: Exposure, fit: Piecewise, limit_hz: float
) -> None:
    """depth limit * (piece @ totals) >= excess for every piece, and headroom >= gain * depth limit.

    The pieces say nothing of a unit's peak, so it keeps headroom for a nadir right at the limit.
    """
    fleet, units = exposure.fleet, exposure.responders
    inertia = exposure.total_inertia() + fleet.motor_inertia
    fast = quicksum(float(fleet.fast_share[unit]) * exposure.gain(unit) for unit in units)
    slow = quicksum(float(1 - fleet.fast_share[unit]) * exposure.gain(unit) for unit in units)
    totals = (inertia, fast + float(fleet.steady_damping[0]), slow)
    for piece in (fit.planes * (limit_hz - fleet.start_hz)).tolist():
        borne_mw = quicksum(w * total for w, total in zip(piece, totals, strict=True))
        block.at_least(borne_mw, exposure.excess_mw)
    seen_hz = fleet.seen_hz(limit_hz).tolist()
    for unit in units if exposure.is_capped else ():
        block.at_least(exposure.room_mw(unit), seen_hz[unit] * exposure.gain(unit))
