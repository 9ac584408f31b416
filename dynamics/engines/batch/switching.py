"""Services and relays in the kernels. `model/schemes.py` has their equations.

A pickup is timed between the samples, and each step gets the mean of the envelope over it. So the
energy of a step change is exact, wherever in a step it falls.
"""

from typing import NamedTuple

import numpy as np

from ....grid.record import Floats, Ints
from ...model.schemes import BAND_MOVES_S, Schemes
from .lanes import by_lane, compiled, in_place, inlined, table
from .simd import LANES


class Switches(NamedTuple):
    """The schemes of a pack of trials, as tables by row and lane."""

    pickup_s: Floats
    """By scheme and area, like the next."""
    share: Floats
    history_hz: Floats
    """A ring of the latest steps' frequencies, by step and area."""
    fall_hz: Floats
    """By area, the deepest so far."""


@compiled
def switches(
    schemes: Schemes, pickup_s: Floats, trials: Ints, areas: int, step_s: float, steps: int
) -> Switches:
    """Their state at the event."""
    depth = 3
    for lag_s in schemes.lag_s:
        depth = max(depth, min(int(lag_s / step_s), steps) + 3)
    first = by_lane(pickup_s, trials)
    return Switches(first, table(len(first)), table(depth * areas), table(areas))


@inlined
def _delivered_s(active_s: float, delivery_s: float, end_s: float) -> float:
    """The integral of an envelope."""
    active_s = min(max(active_s, 0.0), end_s)
    if active_s < delivery_s:
        return active_s * active_s / (2 * delivery_s)
    return active_s - delivery_s / 2


@in_place
def switch(
    schemes: Schemes, state: Switches, now_hz: Floats, step: int, step_s: float, lead: float
) -> None:
    """Take in the areas' frequencies at a step, and set the shares for `lead` steps later."""
    history, areas = state.history_hz, len(state.fall_hz)
    depth, now_s, middle_s = len(history) // areas, step * step_s, (step + lead) * step_s
    begin_s, end_s = max(middle_s - step_s / 2, 0.0), middle_s + step_s / 2
    latest, earlier = step % depth * areas, (step + depth - 1) % depth * areas
    for a in range(areas):
        for lane in range(LANES):
            history[latest + a, lane] = now_hz[a, lane]
            state.fall_hz[a, lane] = max(state.fall_hz[a, lane], -now_hz[a, lane])
    for k in range(len(schemes.sign)):
        sign, trigger_hz, delay_s = schemes.sign[k], schemes.trigger_hz[k], schemes.delay_s[k]
        delivery_s, lasts_s, width_hz = schemes.delivery_s[k], schemes.end_s[k], schemes.width_hz[k]
        head_start = schemes.head_start[k] * max(1 - middle_s / BAND_MOVES_S, 0.0)
        seen_at = max(step + lead - schemes.lag_s[k] / step_s, 0.0)
        left = min(int(seen_at), step - 1)  # beyond the last sample, the line goes on
        older, newer = (left + depth) % depth * areas, (left + 1) % depth * areas
        for a in range(areas):
            row = k * areas + a
            for lane in range(LANES):
                fall, pickup_s = -sign * history[latest + a, lane], state.pickup_s[row, lane]
                if pickup_s == np.inf:
                    growth = fall + sign * history[earlier + a, lane]
                    if growth <= 0:
                        continue
                    pickup_s = now_s + step_s * (trigger_hz - fall) / growth
                    if fall <= trigger_hz and pickup_s + delay_s >= end_s:
                        continue
                    state.pickup_s[row, lane] = pickup_s
                share = _delivered_s(end_s - pickup_s - delay_s, delivery_s, lasts_s)
                share -= _delivered_s(begin_s - pickup_s - delay_s, delivery_s, lasts_s)
                share /= end_s - begin_s
                if width_hz:
                    before, after = history[older + a, lane], history[newer + a, lane]
                    seen_hz = -sign * (before + (seen_at - left) * (after - before))
                    droop = (seen_hz - schemes.from_hz[k]) / width_hz + head_start
                    share = min(share, max(droop, 0.0))
                state.share[row, lane] = sign * share * (1 - schemes.damping_per_hz[k] * fall)


@in_place
def report_switches(state: Switches, trials: Ints, found: Floats) -> None:
    """Fill in the rest of `found`: each area's deepest fall, and when each scheme picked up."""
    areas = found.shape[1]
    for lane, trial in enumerate(trials):
        for a in range(areas):
            found[trial, a, 3] = state.fall_hz[a, lane]
            for k in range(found.shape[2] - 4):
                found[trial, a, 4 + k] = state.pickup_s[k * areas + a, lane]
