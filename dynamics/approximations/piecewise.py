"""Hyperplanes fitted to the analytical nadir of a system whose governors share one time constant.

That system has three totals: inertia M, relief K that comes at once, and relief R behind the lag.

    depth(s) = excess (1 + s T) / (s (M T s^2 + (M + K T) s + K + R))

Scaling all three scales the MW that it bears per Hz of depth, so the planes pass through zero.
That strength is nearly concave, so it is taken as the least of the planes.
"""

import numpy as np
from scipy.optimize import linprog

from ...grid.record import Floats
from .swing import Approximation, Swing

_ROUNDS = 30
_STARTS = 8


def totals(swing: Swing) -> Floats:
    """M, K and R by point. Motors count as inertia."""
    inertia = swing.inertia.sum(axis=1) + swing.motor_inertia
    fast = swing.steady_damping + swing.gain @ swing.fast_share
    return np.stack([inertia, fast, swing.gain @ (1 - swing.fast_share)], axis=1)


def _poles(points: Floats, lag_s: float) -> tuple[np.ndarray, np.ndarray]:
    inertia, fast, slow = np.maximum(points, 1e-9).T[..., None]
    middle = -(1 / lag_s + fast / inertia) / 2
    square = middle**2 - (fast + slow) / (inertia * lag_s)
    apart = np.sqrt(np.where(np.abs(square) < 1e-12, 1e-12, square) + 0j)
    return middle + apart, middle - apart


def step_response(points: Floats, lag_s: float, time_s: Floats) -> Floats:
    """The depth per MW by point and time."""
    inertia, fast, slow = np.maximum(points, 1e-9).T[..., None]
    one, other = _poles(points, lag_s)
    modes = [(1 + lag_s * pole) * np.exp(pole * time_s) / pole for pole in (one, other)]
    return 1 / (fast + slow) + ((modes[0] - modes[1]) / (inertia * lag_s * (one - other))).real


def strength(points: Floats, lag_s: float) -> Floats:
    """By point, the analytical MW of disturbance per Hz of depth at the nadir."""
    one, other = _poles(points, lag_s)
    with np.errstate(all="ignore"):
        turn = np.log((1 + lag_s * other) / (1 + lag_s * one))
        turn_s = (turn.real + 1j * (turn.imag % (2 * np.pi))) / (one - other)
    first_s = np.nan_to_num(turn_s.real, nan=0.0, posinf=0.0).clip(0.0, None)
    steady = 1 / np.maximum(points[:, 1:].sum(axis=1), 1e-9)
    return 1 / np.maximum(step_response(points, lag_s, first_s)[:, 0], steady)


class Piecewise(Approximation):
    """The least of some planes, fitted at the points of a swing."""

    def __init__(
        self, swing: Swing, count: int, conservative: bool = False, lag_s: float | None = None
    ) -> None:
        slow = swing.gain.sum(axis=0) * (1 - swing.fast_share)
        self.lag_s = lag_s or (float(slow @ swing.time_s / slow.sum()) if slow.any() else 1.0)
        points = totals(swing)
        relative = points / strength(points, self.lag_s)[:, None]
        self.planes = _least_squares(relative, count)
        """By plane, the weights of M, K and R."""
        if conservative:
            nearest = (relative @ self.planes.T).argmin(axis=1)
            self.planes = np.array([_below(relative, nearest == i) for i in np.unique(nearest)])

    def depth_hz(self, swing: Swing) -> Floats:
        return swing.excess_mw / np.maximum((totals(swing) @ self.planes.T).min(axis=1), 1e-9)

    def course_hz(self, swing: Swing, time_s: Floats) -> Floats:
        return swing.excess_mw[:, None] * step_response(totals(swing), self.lag_s, time_s)


def _least_squares(relative: Floats, count: int) -> Floats:
    """Planes with min(relative @ plane) near 1: fit each to its points, reassign them, repeat."""
    random, ones = np.random.default_rng(0), np.ones(len(relative))
    best = np.linalg.lstsq(relative, ones)[0][None]
    least = np.square(relative @ best[0] - 1).sum()
    spread = relative / np.maximum(relative.std(axis=0), 1e-9)
    for _ in range(_STARTS):
        seeds = spread[random.integers(len(spread), size=count)]
        owner = np.square(spread[:, None] - seeds).sum(axis=2).argmin(axis=1)
        for _ in range(_ROUNDS):
            groups = [relative[owner == i] for i in np.unique(owner)]
            planes = np.array([np.linalg.lstsq(g, ones[: len(g)])[0] for g in groups])
            fitted = relative @ planes.T
            if (error := np.square(fitted.min(axis=1) - 1).sum()) < least:
                best, least = planes, error
            before, owner = owner, fitted.argmin(axis=1)
            if (before == owner).all():
                break
    return best


def _below(relative: Floats, own: np.ndarray) -> Floats:
    """The plane that overstates strength at none of its own points, and least understates any.

    With worst the largest share that it gives away: 1 - worst <= plane <= 1 at its own points, and
    1 - worst <= plane at all others.
    """
    upper = np.column_stack([relative[own], np.zeros(own.sum())])
    lower = np.column_stack([-relative, -np.ones(len(relative))])
    sides = np.append(np.ones(len(upper)), -np.ones(len(lower)))
    plane = linprog([0, 0, 0, 1], np.vstack([upper, lower]), sides, bounds=(None, None)).x[:3]
    return plane / max((relative[own] @ plane).max(), 1.0)
