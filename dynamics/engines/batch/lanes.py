"""What both kernels do to a pack of trials: lay out its data, work its valves, track its peaks."""

from typing import NamedTuple

import numpy as np
from numba import njit

from ....grid.record import Floats, Ints
from .simd import LANES, Pack, any_negative, if_less, load, store

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
kernel = njit(cache=True, nogil=True, **_OPTIONS)
compiled = njit(no_cpython_wrapper=True, **_OPTIONS)
"""For what only a kernel calls. An entry from Python would take longer to compile than the rest."""
in_place = njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)
"""The same, for what makes no array and returns none, and so need not count references."""
inlined = njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)


class Run(NamedTuple):
    """How long to integrate, and how to measure RoCoF."""

    step_s: float
    steps: int
    window: int
    """In steps. 0 asks for the instantaneous rate."""
    sliding: bool


class Valves(NamedTuple):
    """Responders in groups. A group sees one frequency, and has one dead band and one governor."""

    gain: Floats
    """By trial and valve, like the next two."""
    room_up_mw: Floats
    room_down_mw: Floats
    first: Ints
    """Group g has the valves from first[g] up to first[g + 1]."""
    dead_band_hz: Floats
    """By group."""
    dead_band_slope: float


@inlined
def least(a: Pack, b: Pack) -> Pack:
    """In each lane, the lesser."""
    return if_less(a, b, a, b)


@inlined
def greatest(a: Pack, b: Pack) -> Pack:
    """In each lane, the greater."""
    return if_less(b, a, a, b)


@inlined
def size(a: Pack) -> Pack:
    """In each lane, the absolute value."""
    return greatest(0.0 - a, a)


@inlined
def add(values: Floats, row: int, amount: Pack) -> None:
    """Add to one row of a table."""
    store(values, row, load(values, row) + amount)


@compiled
def table(rows: int) -> Floats:
    """Zeros by row and lane, aligned so that no register straddles two cache lines."""
    spare = np.zeros((rows + 1) * LANES)
    skip = -(np.intp(spare.ctypes.data) // 8) % 8
    return spare[skip : skip + rows * LANES].reshape((rows, LANES))


@compiled
def by_lane(values: Floats, trials: Ints) -> Floats:
    """Some trials' values as a table. Spare lanes repeat the last trial."""
    found = table(values.shape[1])
    for lane in range(LANES):
        trial = trials[min(lane, len(trials) - 1)]
        for row in range(len(found)):
            found[row, lane] = values[trial, row]
    return found


@compiled
def packed_valves(valves: Valves, trials: Ints) -> tuple[Floats, Ints, Ints]:
    """Each valve's gain, upper limit and lower limit; the groups in use; and where they stand.

    Valves that are idle in all these trials are left out. The g-th group in use has the valves that
    can open from first[2g] on, and those that can only close from first[2g + 1] on.
    """
    found, count, used = table(3 * valves.gain.shape[1]), 0, 0
    groups, first = np.zeros(len(valves.first), np.intp), np.zeros(2 * len(valves.first), np.intp)
    for g in range(len(valves.first) - 1):
        for part in range(2):
            for v in range(valves.first[g], valves.first[g + 1]):
                answers = opens = False
                for trial in trials:
                    answers |= valves.gain[trial, v] != 0
                    opens |= valves.room_up_mw[trial, v] != 0
                if answers and opens == (part == 0):
                    for lane, trial in enumerate(trials):
                        found[3 * count, lane] = valves.gain[trial, v]
                        found[3 * count + 1, lane] = valves.room_up_mw[trial, v]
                        found[3 * count + 2, lane] = -valves.room_down_mw[trial, v]
                    count += 1
            first[2 * used + part + 1] = count
        if count > first[2 * used]:
            groups[used] = g
            used += 1
    return found, groups[:used], first


@inlined
def valve_mw(valves: Floats, first: Ints, g: int, fall: Pack, band: float, slope: float) -> Pack:
    """The sum of a group's valves, where frequency has fallen by `fall`."""
    seen = fall - greatest(least(fall, band), -band)
    if slope > 1.0:
        seen = greatest(least(slope * seen, size(fall)), 0.0 - size(fall))
    total, end = 0.0 * fall, first[2 * g + 1]
    if end < first[2 * g + 2] and any_negative(seen):
        end = first[2 * g + 2]
    for v in range(first[2 * g], end):
        asked = least(load(valves, 3 * v) * seen, load(valves, 3 * v + 1))
        total = total + greatest(asked, load(valves, 3 * v + 2))
    return total


@inlined
def _track(peaks: Floats, row: int, new: Pack, refine: bool) -> None:
    """Raise a peak to |new|, and to the top of the parabola through a local maximum.

    The two rows after the peak's own hold the last two sizes.
    """
    before, middle, after = load(peaks, row + 1), load(peaks, row + 2), size(new)
    top = after
    if refine:
        slope, bend = after - before, 2.0 * middle - before - after
        top = if_less(after, middle, middle + slope * slope / (8.0 * bend + 1e-300), after)
        top = if_less(middle, before, after, top)
    store(peaks, row, greatest(top, load(peaks, row)))
    store(peaks, row + 1, middle)
    store(peaks, row + 2, after)


@inlined
def observe(run: Run, step: int, area: int, frequency: Pack, rate: Pack, peaks: Floats) -> None:
    """Take in an area's frequency at one step. `peaks` has 6 + window rows for each area."""
    row = area * (6 + run.window)
    _track(peaks, row + 3, frequency, step > 1)
    if run.window == 0:
        if run.sliding or step == 0:
            _track(peaks, row, rate, step > 1)
    elif run.sliding or step <= run.window:
        slot = row + 6 + step % run.window
        if step >= run.window:
            rocof = (frequency - load(peaks, slot)) * (1.0 / (run.window * run.step_s))
            _track(peaks, row, rocof, step > run.window + 1)
        store(peaks, slot, frequency)


@in_place
def report(run: Run, peaks: Floats, trials: Ints, found: Floats) -> None:
    """Fill in `found`, by trial and area: the worst RoCoF, the largest deviation and the last."""
    for lane, trial in enumerate(trials):
        for area in range(found.shape[1]):
            row = area * (6 + run.window)
            for metric, offset in enumerate((0, 3, 5)):
                found[trial, area, metric] = peaks[row + offset, lane]
