"""The linear-ramp response: all reserve R arrives at a steady rate within one delivery time.

    M d(depth)/dt = excess - D depth - R min(t / delivery, 1)

If the depth turns before delivery is complete, it depends on M and R through their product alone.
Otherwise it ends at (excess - R) / D. The nadir is the larger of the two.
"""

import numpy as np

from ...grid.record import Flags, Floats
from .swing import Approximation, Swing, least

_LEAST_DAMPING = 1e-4
"""MW per Hz. The formulas divide by the damping, and have a limit as it vanishes."""


class Ramp(Approximation):
    """A unit's reserve is what its droop asks for at the depth in question, within its headroom."""

    def __init__(self, delivery_s: float, chords: int = 8) -> None:
        self.delivery_s, self.chords = delivery_s, chords

    def turning_depth_hz(self, product: Floats, excess_mw: Floats, damping: Floats) -> Floats:
        """excess / D * (1 - log(1 + a) / a), where a = delivery * D * excess / (M R)."""
        damping = np.maximum(damping, _LEAST_DAMPING)
        a = np.maximum(self.delivery_s * damping * excess_mw / np.maximum(product, 1e-12), 1e-300)
        return excess_mw / damping * np.where(a < 1e-6, a / 2, 1 - np.log1p(a) / a)

    def least_product(self, excess_mw: Floats, damping: Floats, depth_hz: float) -> Floats:
        """The M R with which each excess turns at this depth. It is convex in the excess."""
        return least(
            lambda product: self.turning_depth_hz(product, excess_mw, damping) <= depth_hz,
            len(excess_mw),
        )

    def depth_hz(self, swing: Swing) -> Floats:
        inertia = swing.inertia.sum(axis=1) + swing.motor_inertia
        excess_mw, damping = swing.excess_mw, swing.steady_damping

        def holds(depth_hz: Floats) -> Flags:
            reserve_mw = _reserve_mw(swing, depth_hz)
            turns = self.turning_depth_hz(inertia * reserve_mw, excess_mw, damping) <= depth_hz
            return turns & (reserve_mw + damping * depth_hz >= excess_mw)

        return least(holds, len(swing))

    def course_hz(self, swing: Swing, time_s: Floats) -> Floats:
        """NaN once the depth has turned: a ramp goes on, where governors would ease off."""
        damping = np.maximum(swing.steady_damping, _LEAST_DAMPING)[:, None]
        lag_s = (swing.inertia.sum(axis=1) + swing.motor_inertia)[:, None] / damping
        rate = _reserve_mw(swing, self.depth_hz(swing))[:, None] / self.delivery_s

        def after_ramp(seconds: Floats) -> Floats:
            return seconds + lag_s * np.expm1(-seconds / lag_s)

        delivered = after_ramp(time_s) - after_ramp(np.maximum(time_s - self.delivery_s, 0.0))
        excess_mw = swing.excess_mw[:, None]
        depth_hz = (-excess_mw * np.expm1(-time_s / lag_s) - rate * delivered) / damping
        turn_s = lag_s * np.log1p(excess_mw / np.maximum(rate * lag_s, 1e-12))
        return np.where((time_s <= turn_s) | (turn_s > self.delivery_s), depth_hz, np.nan)


def _reserve_mw(swing: Swing, depth_hz: Floats) -> Floats:
    return np.minimum(swing.gain * depth_hz[:, None], swing.room_mw).sum(axis=1)
