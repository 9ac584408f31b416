"""The nadir limit under a linear-ramp response."""

from itertools import pairwise

import numpy as np

from ....dynamics.approximations.ramp import Ramp
from .exposure import Exposure, Rows, add_response


def add_ramp_nadir(rows: Rows, exposure: Exposure, ramp: Ramp, limit_hz: float) -> None:
    """inertia * reserve >= each chord at the excess, and reserve + damping * depth limit >= excess.

    The product is sum(inertia * share), with share <= reserve and share <= most reserve * on.
    A fixed loss needs one value of the product, and no chord.
    """
    fleet, model = exposure.fleet, exposure.model
    depth_hz = limit_hz - fleet.start_hz
    damped_mw, most_excess_mw = float(fleet.steady_damping[0]) * depth_hz, float(fleet.excess_mw[0])
    if most_excess_mw <= damped_mw:
        return
    most_mw = float(fleet.gain.sum()) * depth_hz
    reserve = rows.variable(0.0, most_mw)
    rows.equal(reserve, add_response(rows, exposure, np.full(fleet.gain.size, depth_hz)))
    rows.at_least(reserve + damped_mw, exposure.excess_mw)
    scale = max(float(fleet.inertia.sum()), 1.0)
    product = fleet.motor_inertia / scale * reserve
    for unit in np.flatnonzero(fleet.inertia[0]).tolist():
        share = reserve
        if unit < len(model.online):
            share = rows.variable(0.0, most_mw)
            rows.at_least(reserve, share)
            rows.at_least(most_mw * model.online[unit][exposure.period], share)
        product += float(fleet.inertia[0, unit]) / scale * share
    excess_mw = np.linspace(damped_mw, most_excess_mw, ramp.chords + 1)
    needed = (ramp.least_product(excess_mw, fleet.steady_damping, depth_hz) / scale).tolist()
    if exposure.is_fixed:
        rows.at_least(product, needed[-1])
        return
    for (a_mw, a), (b_mw, b) in pairwise(zip(excess_mw.tolist(), needed, strict=True)):
        rows.at_least(product, a + (b - a) / (b_mw - a_mw) * (exposure.excess_mw - a_mw))
