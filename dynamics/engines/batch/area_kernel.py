"""The compiled RK4 integrator of the model with one rotor for each area.

The state's rows are frequency, exports and motor speed by area, then the governors' states.
"""

from typing import NamedTuple

from ....grid.record import Floats, Ints
from ...model.schemes import Schemes
from .lanes import (
    Run,
    Valves,
    add,
    by_lane,
    kernel,
    observe,
    packed_valves,
    report,
    table,
    valve_mw,
)
from .simd import Pack, load, store
from .switching import report_switches, switch, switches


class Batch(NamedTuple):
    """The coefficients of some trials. The first axis of each array is the trial."""

    inverse_inertia: Floats
    """Each matrix as one row."""
    swing: Floats
    """2 pi times the stiffness, likewise."""
    damping: Floats
    """Load damping plus the motors' first answer."""
    motor_return: Floats
    """How much of that answer the motors take back as their rotors slow."""
    disturbance_mw: Floats
    dampers: Floats
    """Each matrix as one row. It is empty where no trial has any."""
    scheme_mw: Floats
    """By scheme and area, like the next."""
    pickup_s: Floats


class Fleet(NamedTuple):
    """What all trials share: each group's area and its governor, in controllable canonical form."""

    area: Ints
    first: Ints
    """Group g has the states from first[g] up to first[g + 1]."""
    feedback: Floats
    """By state, its weight in the rate of its group's last state."""
    output: Floats
    """By state, its weight in the response."""
    direct: Floats
    """By group, the valve's weight in the response."""
    motor_rate: float
    schemes: Schemes


@kernel
def integrate(
    batch: Batch,
    fleet: Fleet,
    given: Valves,
    trials: Ints,
    run: Run,
    found: Floats,
    record: Floats,
) -> None:
    """Simulate up to `LANES` trials. If `record` has rows, it gets the first one's frequencies."""
    inverse_inertia, swing = by_lane(batch.inverse_inertia, trials), by_lane(batch.swing, trials)
    damping, motor_return = by_lane(batch.damping, trials), by_lane(batch.motor_return, trials)
    disturbance, dampers = by_lane(batch.disturbance_mw, trials), by_lane(batch.dampers, trials)
    valves, groups, first = packed_valves(given, trials)
    area, band, slope = fleet.area, given.dead_band_hz, given.dead_band_slope
    states, feedback, output, direct = fleet.first, fleet.feedback, fleet.output, fleet.direct
    areas, motor_rate, step_s = len(damping), fleet.motor_rate, run.step_s
    rows = 3 * areas + len(feedback)
    work, surplus, rate = table(4 * rows), table(areas), table(areas)
    peaks = table((6 + run.window) * areas)
    scheme_mw, schemes = by_lane(batch.scheme_mw, trials), fleet.schemes
    switched = switches(schemes, batch.pickup_s, trials, areas, step_s, run.steps)
    shares = switched.share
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

    for evaluation in range(4 * run.steps + 1):
        step, stage = evaluation // 4, evaluation % 4
        point, following, base, reach_s, so_far, weight_s = stages[stage]
        for a in range(areas):
            frequency, rotor = load(work, point + a), load(work, point + 2 * areas + a)
            relief = load(motor_return, a) * rotor - load(damping, a) * frequency
            for b in range(len(dampers) // areas):
                relief = relief - load(dampers, a * areas + b) * load(work, point + b)
            store(surplus, a, relief - load(work, point + areas + a) - load(disturbance, a))
            advance(2 * areas + a, motor_rate * (frequency - rotor))
        if len(scheme_mw):
            if stage == 0:
                switch(schemes, switched, work, step, step_s, 0.5)
            for row in range(len(scheme_mw)):
                add(surplus, row % areas, load(scheme_mw, row) * load(shares, row))
        for used in range(len(groups)):
            g = groups[used]
            fall = 0.0 - load(work, point + area[g])
            valve = valve_mw(valves, first, used, fall, band[g], slope)
            response, begin, end = direct[g] * valve, states[g], states[g + 1]
            if begin < end:
                change = -feedback[begin] * valve
                for s in range(begin, end):
                    lag = load(work, point + 3 * areas + s)
                    response, change = response + output[s] * lag, change + feedback[s] * lag
                    if s > begin:
                        advance(3 * areas + s - 1, lag)
                advance(3 * areas + end - 1, change)
            add(surplus, area[g], response)
        for a in range(areas):
            speeding = load(inverse_inertia, a * areas) * load(surplus, 0)
            exporting = load(swing, a * areas) * load(work, point)
            for b in range(1, areas):
                speeding = speeding + load(inverse_inertia, a * areas + b) * load(surplus, b)
                exporting = exporting + load(swing, a * areas + b) * load(work, point + b)
            store(rate, a, speeding)
            advance(a, speeding)
            advance(areas + a, exporting)
        if stage == 0:
            for a in range(areas):
                observe(run, step, a, load(work, state + a), load(rate, a), peaks)
                if len(record):
                    record[step, a] = work[state + a, 0]
    report(run, peaks, trials, found)
    if len(scheme_mw):
        report_switches(switched, trials, found)
