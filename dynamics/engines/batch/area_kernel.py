"""The compiled RK4 integrator of `dynamics.model`.

It runs `LANES` trials side by side, as packs. Responders that share an area, a dead band and a lag
form a group with one state. The state's rows are frequency, exports and motor filter by area, then
the groups' lags.
"""

from math import pi
from typing import NamedTuple

import numpy as np
from numba import njit

from ....grid.record import Floats, Ints
from .simd import LANES, Pack, any_negative, if_less, load, store

_compiled = njit(cache=True, nogil=True, error_model="numpy")
_inlined = njit(forceinline=True, error_model="numpy")


class Batch(NamedTuple):
    """The coefficients of some trials. The first axis of each array of floats is the trial."""

    inverse_inertia: Floats
    """Each matrix as one row, and the stiffness likewise."""
    stiffness: Floats
    damping: Floats
    """Load damping plus the motors' first answer."""
    motor_return: Floats
    """How much of that answer the motors take back as their rotors slow."""
    disturbance_mw: Floats
    gain: Floats
    room_up_mw: Floats
    room_down_mw: Floats


class Fleet(NamedTuple):
    """What all trials share."""

    members: Ints
    """The responders, in order of their group."""
    first: Ints
    """Group g holds the members from first[g] up to first[g + 1]."""
    area: Ints
    lag_rate: Floats
    fast_share: Floats
    dead_band_hz: Floats
    dead_band_slope: float
    motor_rate: float


@_inlined
def _least(a: Pack, b: Pack) -> Pack:
    return if_less(a, b, a, b)


@_inlined
def _most(a: Pack, b: Pack) -> Pack:
    return if_less(b, a, a, b)


@_inlined
def _size(a: Pack) -> Pack:
    return _most(0.0 - a, a)


@_inlined
def _table(rows: int) -> Floats:
    """Zeros by row and lane, aligned so that no register straddles two cache lines."""
    spare = np.zeros((rows + 1) * LANES)
    skip = -(np.intp(spare.ctypes.data) // 8) % 8
    return spare[skip : skip + rows * LANES].reshape((rows, LANES))


@_compiled
def _by_lane(values: Floats, trials: Ints, factor: float) -> Floats:
    table = _table(values.shape[1])
    for lane, trial in enumerate(trials):
        for row in range(len(table)):
            table[row, lane] = factor * values[trial, row]
    return table


@_compiled
def _valves(batch: Batch, fleet: Fleet, trials: Ints) -> tuple[Floats, Ints, Ints]:
    """Each valve's gain, upper limit and lower limit; the groups in use; and where they stand.

    Responders that are idle in all these trials are left out. Group g has the valves that can open
    from first[2g] on, and those that can only close from first[2g + 1] on.
    """
    valves, count = _table(3 * len(fleet.members)), 0
    groups, first, used = np.zeros_like(fleet.area), np.zeros(2 * len(fleet.first), np.intp), 0
    for g in range(len(fleet.area)):
        for part in range(2):
            for r in fleet.members[fleet.first[g] : fleet.first[g + 1]]:
                answers = opens = False
                for trial in trials:
                    answers |= batch.gain[trial, r] != 0
                    opens |= batch.room_up_mw[trial, r] != 0
                if answers and opens == (part == 0):
                    for lane, trial in enumerate(trials):
                        valves[3 * count, lane] = batch.gain[trial, r]
                        valves[3 * count + 1, lane] = batch.room_up_mw[trial, r]
                        valves[3 * count + 2, lane] = -batch.room_down_mw[trial, r]
                    count += 1
            first[2 * used + part + 1] = count
        if count > first[2 * used]:
            groups[used] = g
            used += 1
    return valves, groups[:used], first


@_inlined
def _track(peaks: Floats, row: int, new: Pack, refine: bool) -> None:
    """Raise a peak to |new|, and to the top of the parabola through a local maximum.

    The two rows after the peak's own hold the last two sizes.
    """
    before, middle, after = load(peaks, row + 1), load(peaks, row + 2), _size(new)
    top = after
    if refine:
        slope, bend = after - before, 2.0 * middle - before - after
        top = if_less(after, middle, middle + slope * slope / (8.0 * bend + 1e-300), after)
        top = if_less(middle, before, after, top)
    store(peaks, row, _most(top, load(peaks, row)))
    store(peaks, row + 1, middle)
    store(peaks, row + 2, after)


@_compiled
def _integrate_pack(
    batch: Batch,
    fleet: Fleet,
    trials: Ints,
    step_s: float,
    steps: int,
    window: int,
    sliding: bool,
    found: Floats,
    record: Floats,
) -> None:
    inverse_inertia = _by_lane(batch.inverse_inertia, trials, 1.0)
    swing = _by_lane(batch.stiffness, trials, 2 * pi)
    damping = _by_lane(batch.damping, trials, 1.0)
    motor_return = _by_lane(batch.motor_return, trials, 1.0)
    disturbance = _by_lane(batch.disturbance_mw, trials, 1.0)
    valves, groups, first = _valves(batch, fleet, trials)
    area, lag_rate = fleet.area[groups], fleet.lag_rate[groups]
    fast_share, dead_band_hz = fleet.fast_share[groups], fleet.dead_band_hz[groups]
    areas, slope, motor_rate = len(damping), fleet.dead_band_slope, fleet.motor_rate
    rows = 3 * areas + len(groups)
    work, surplus, rate = _table(4 * rows), _table(areas), _table(areas)
    past, peaks = _table(window * areas), _table(6 * areas)
    state, total, one, other = 0, rows, 2 * rows, 3 * rows  # where each begins in `work`
    stages = (
        (state, one, state, step_s / 2, state, step_s / 6),
        (one, other, state, step_s / 2, total, step_s / 3),
        (other, one, state, step_s, total, step_s / 3),
        (one, state, total, step_s / 6, total, 0.0),
    )
    point, following, base, reach_s, so_far, weight_s = stages[0]

    def advance(row: int, change: Pack) -> None:
        """Use one row's rate for the stage's next point, and for the step's weighted sum."""
        store(work, following + row, load(work, base + row) + reach_s * change)
        store(work, total + row, load(work, so_far + row) + weight_s * change)

    for evaluation in range(4 * steps + 1):
        step, stage = evaluation // 4, evaluation % 4
        point, following, base, reach_s, so_far, weight_s = stages[stage]
        for a in range(areas):
            frequency, rotor = load(work, point + a), load(work, point + 2 * areas + a)
            relief = load(motor_return, a) * rotor - load(damping, a) * frequency
            store(surplus, a, relief - load(work, point + areas + a) - load(disturbance, a))
            advance(2 * areas + a, motor_rate * (frequency - rotor))
        for g in range(len(groups)):
            fall, band = 0.0 - load(work, point + area[g]), dead_band_hz[g]
            seen = fall - _most(_least(fall, band), -band)
            if slope > 1.0:
                seen = _most(_least(slope * seen, _size(fall)), 0.0 - _size(fall))
            lag = load(work, point + 3 * areas + g)
            gap, end = 0.0 - lag, first[2 * g + 1]
            if end < first[2 * g + 2] and any_negative(seen):
                end = first[2 * g + 2]
            for v in range(first[2 * g], end):
                asked, up = load(valves, 3 * v) * seen, load(valves, 3 * v + 1)
                gap = gap + _most(_least(asked, up), load(valves, 3 * v + 2))
            store(surplus, area[g], load(surplus, area[g]) + (lag + fast_share[g] * gap))
            advance(3 * areas + g, lag_rate[g] * gap)
        for a in range(areas):
            speeding = load(inverse_inertia, a * areas) * load(surplus, 0)
            exporting = load(swing, a * areas) * load(work, point)
            for b in range(1, areas):
                speeding = speeding + load(inverse_inertia, a * areas + b) * load(surplus, b)
                exporting = exporting + load(swing, a * areas + b) * load(work, point + b)
            store(rate, a, speeding)
            advance(a, speeding)
            advance(areas + a, exporting)
        if stage:
            continue
        for a in range(areas):
            frequency = load(work, state + a)
            if len(record):
                record[step, a] = work[state + a, 0]
            _track(peaks, 6 * a + 3, frequency, step > 1)
            if window == 0 and (sliding or step == 0):
                _track(peaks, 6 * a, load(rate, a), step > 1)
            elif sliding or step <= window:
                slot = step % window * areas + a
                if step >= window:
                    rocof = (frequency - load(past, slot)) * (1.0 / (window * step_s))
                    _track(peaks, 6 * a, rocof, step > window + 1)
                store(past, slot, frequency)
    for lane, trial in enumerate(trials):
        for a in range(areas):
            found[trial, a, 0], found[trial, a, 1] = peaks[6 * a, lane], peaks[6 * a + 3, lane]
            found[trial, a, 2] = abs(work[state + a, lane])


@_compiled
def integrate(
    batch: Batch,
    fleet: Fleet,
    trials: Ints,
    step_s: float,
    steps: int,
    window: int,
    sliding: bool,
    found: Floats,
    record: Floats,
) -> None:
    """Fill in `found`, by trial and area: the worst RoCoF, the largest deviation and the last one.

    `window` counts steps, and 0 asks for the instantaneous rate. If `record` has rows, it receives
    the frequency of the only trial, by step and area.
    """
    for start in range(0, len(trials), LANES):
        pack = trials[start : start + LANES]
        _integrate_pack(batch, fleet, pack, step_s, steps, window, sliding, found, record)
