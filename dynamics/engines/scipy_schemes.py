"""Services and relays in the `scipy` engine: LSODA by the method of steps.

It starts afresh at every pickup and at every corner of an envelope, so no step spans a jump.
"""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy.integrate import LSODA, OdeSolution

from ...grid.record import Floats
from ..model.balance import Model
from ..model.schemes import BAND_MOVES_S

_WITHIN_STEP = np.linspace(0, 1, 33)
_INSTANT_S = 1e-9


class SwitchedCourse:
    """One trial's integration, and when each of its schemes picked up in each area."""

    def __init__(self, trial: Model, to_areas: Floats, from_schemes: Floats) -> None:
        """The matrices are those of `scipy.Equations`."""
        self._schemes, self._to_areas, self._from_schemes = trial.schemes, to_areas, from_schemes
        self.pickup_s = trial.pickup_s.copy()
        self._times, self._pieces = [0.0], list[Callable[..., Floats]]()

    def solve(
        self, derivative: Callable[[float, Floats], Floats], end_s: float, tolerance: Floats
    ) -> OdeSolution | None:
        """The states as a function of time, or None if the integration fails."""
        lag_s, state = self._schemes.lag_s, np.zeros(len(tolerance))
        longest_s = lag_s[lag_s > 0].min(initial=np.inf)
        while (begin_s := self._times[-1]) < end_s:
            corner_s = min(self._next_corner_s(begin_s), end_s)
            span_s = begin_s + _INSTANT_S / 4, corner_s - _INSTANT_S / 4

            def rates(time_s: float, state: Floats, span_s: tuple[float, float] = span_s) -> Floats:
                inside_s = np.clip([time_s], *span_s)
                return derivative(time_s, state) + self.rates(inside_s, state[None])[0]

            solver = LSODA(
                rates, begin_s, state, corner_s, max_step=longest_s, rtol=1e-7, atol=tolerance
            )
            while solver.status == "running":
                if solver.step() is not None or not np.isfinite(solver.y).all():
                    return None
                piece = solver.dense_output()
                reached_s = min(self._pick_up(piece, solver.t), solver.t)
                if reached_s > self._times[-1]:
                    self._times.append(reached_s)
                    self._pieces.append(piece)
                    state = piece(reached_s)
                if reached_s < solver.t:
                    break
        return OdeSolution(self._times, self._pieces)

    def rates(self, time_s: Floats, states: Floats) -> Floats:
        """By time and state, what the schemes add to the derivative."""
        now_hz = states @ self._to_areas.T
        seen_hz = np.stack(
            [self._past_hz(time_s - lag_s) if lag_s else now_hz for lag_s in self._schemes.lag_s], 1
        )
        shares = self._schemes.shares(
            time_s[:, None, None], self.pickup_s, now_hz[:, None], seen_hz
        )
        return shares.reshape(len(time_s), -1) @ self._from_schemes

    def _past_hz(self, time_s: Floats) -> Floats:
        found = np.zeros((len(time_s), len(self._to_areas)))
        for index in np.flatnonzero(time_s > 0) if self._pieces else ():
            piece = min(bisect_left(self._times, time_s[index]), len(self._pieces)) - 1
            found[index] = self._to_areas @ self._pieces[piece](time_s[index])
        return found

    def _next_corner_s(self, now_s: float) -> float:
        schemes = self._schemes
        after_s = schemes.delay_s + np.array([0 * schemes.sign, schemes.delivery_s, schemes.end_s])
        corners_s = np.append(self.pickup_s + after_s[..., None], BAND_MOVES_S)
        return corners_s[corners_s > now_s + _INSTANT_S].min(initial=np.inf)

    def _pick_up(self, piece: Callable[..., Floats], until_s: float) -> float:
        """Record the first pickup in a step, and return its time. Infinite if there is none."""
        schemes, time_s = (
            self._schemes,
            self._times[-1] + _WITHIN_STEP * (until_s - self._times[-1]),
        )
        deviation_hz = self._to_areas @ piece(time_s)
        beyond_hz = -schemes.sign[:, None, None] * deviation_hz - schemes.trigger_hz[:, None, None]
        crossed_s = np.full(self.pickup_s.shape, np.inf)
        for k, area in np.argwhere(np.isinf(self.pickup_s) & (beyond_hz > 1e-10).any(axis=2)):
            after = max(int((beyond_hz[k, area] > 1e-10).argmax()), 1)
            pair = slice(after - 1, after + 1)
            crossed_s[k, area] = np.interp(0.0, beyond_hz[k, area, pair], time_s[pair])
        first_s = crossed_s.min()
        self.pickup_s[np.isfinite(crossed_s) & (crossed_s <= first_s + _INSTANT_S)] = first_s
        return first_s
