"""The nadir limit under a linear-ramp response."""

from itertools import pairwise

import numpy as np

from ....dynamics.approximations.ramp import Ramp
from .exposure import ConstraintBlock, Exposure, add_response


def add_ramp_nadir(block: ConstraintBlock, exposure: Exposure, ramp: Ramp, limit_hz: float) -> None:
    """inertia * reserve >= each chord at the excess, and reserve + damping * depth limit >= excess.

    The product is sum(inertia * share), with share <= reserve and share <= most reserve * on.
    A fixed disturbance needs one value of the product, and no chord.
    """
    fleet, model = exposure.fleet, exposure.model
    depth_hz = limit_hz - fleet.start_hz
    damped_mw, most_excess_mw = float(fleet.steady_damping[0]) * depth_hz, float(fleet.excess_mw[0])
    if most_excess_mw <= damped_mw:
        return
    most_mw = float(fleet.gain.sum()) * depth_hz
    reserve = block.variable(0.0, most_mw)
    block.equal(reserve, add_response(block, exposure, np.full(fleet.gain.size, depth_hz)))
    block.at_least(reserve + damped_mw, exposure.excess_mw)
    scale = max(float(fleet.inertia.sum()), 1.0)
    product = fleet.motor_inertia / scale * reserve
    for unit in np.flatnonzero(fleet.inertia[0]).tolist():
        share = reserve
        if unit < len(model.online):
            share = block.variable(0.0, most_mw)
            block.at_least(reserve, share)
            block.at_least(most_mw * model.online[unit][exposure.period], share)
        product += float(fleet.inertia[0, unit]) / scale * share
    excess_mw = np.linspace(damped_mw, most_excess_mw, ramp.chords + 1)
    needed = (ramp.least_product(excess_mw, fleet.steady_damping, depth_hz) / scale).tolist()
    if exposure.is_fixed:
        block.at_least(product, needed[-1])
        return
    for (a_mw, a), (b_mw, b) in pairwise(zip(excess_mw.tolist(), needed, strict=True)):
        block.at_least(product, a + (b - a) / (b_mw - a_mw) * (exposure.excess_mw - a_mw))
