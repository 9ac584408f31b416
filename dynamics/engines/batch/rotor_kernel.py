"""The compiled integrator of the machine-level model, with one sparse network solve in each step.

Each rotor becomes a Norton equivalent at its bus, as in transient programs. Machines follow
Numerov's method, which gives their swings' periods to fourth order. Motors, whose slip is stiff,
follow the trapezoidal rule, and load damping the second-order backward difference. Governors are
stepped exactly for a valve that moves evenly to its position at the predicted frequency.
"""

from math import pi
from typing import NamedTuple

import numpy as np

from ....grid.record import Floats, Ints
from ...model.motors import MotorConstants
from ...model.schemes import Schemes
from .lanes import (
    Run,
    Valves,
    add,
    by_lane,
    compiled,
    in_place,
    kernel,
    observe,
    packed_valves,
    report,
    table,
    valve_mw,
)
from .simd import if_less, load, store
from .sparse_network import Pattern, factorised, solve
from .switching import Switches, report_switches, switch, switches

_SLIP_ROUNDS = 6
_ANGLE, _SPEED, _RATE, _NORTON, _WEIGHT, _MOBILITY, _MACHINE_ROWS = range(7)
"""A machine's rows in its table."""


class Batch(NamedTuple):
    """The coefficients of some trials. The first axis of each array is the trial."""

    inertia: Floats
    """By machine."""
    own_share: Floats
    """By area."""
    damping: Floats
    """By bus, like the next three."""
    motor_mva: Floats
    disturbance_mw: Floats
    grounded: Floats
    """1 where the bus takes no part. That keeps the matrix regular."""
    line_in: Floats
    scheme_mw: Floats
    """By scheme and bus."""
    pickup_s: Floats
    """By scheme and area."""


class Fleet(NamedTuple):
    """What all trials share. Buses have the numbers of the pattern."""

    pattern: Pattern
    motors: MotorConstants
    bus: Ints
    """By machine, like the next two."""
    area: Ints
    stiffness: Floats
    """Its tie over its inertia."""
    damping: Floats
    """By machine and over its inertia, like the next."""
    damper: Floats
    island: Ints
    """By machine."""
    bus_area: Ints
    bus_weight: Floats
    sensor: Ints
    """By group of responders: the machine that it sees or, counting on, the area."""
    first_outlet: Ints
    """Group g feeds the outlets from first_outlet[g] up to first_outlet[g + 1]."""
    outlet: Ints
    """A bus or, counting on, a machine."""
    outlet_share: Floats


class Governors(NamedTuple):
    """Each group's block for one step: [next states, response] = matrix [states, valve]."""

    order: Ints
    matrix: Floats


@compiled
def _in_use(values: Floats) -> Ints:
    """The rows of a table that are above 0 in some lane."""
    rows, count = np.zeros(len(values), np.intp), 0
    for row in range(len(values)):
        for value in values[row]:
            if value > 0:
                rows[count], count = row, count + 1
                break
    return rows[:count]


@compiled
def _followed(
    fleet: Fleet, line_in: Floats, to_ground: Floats, inertia: Floats, share: Floats, areas: Ints
) -> Floats:
    """By area of `areas` and machine: its weight in that area's buses, times the area's `share`."""
    weights, count, pattern = table(len(areas) * len(inertia)), len(inertia), fleet.pattern
    lower, inverse = factorised(pattern, line_in, to_ground)
    for number, area in enumerate(areas):
        angle = table(len(inverse))
        for bus in range(len(angle)):
            store(angle, bus, fleet.bus_weight[bus] * (fleet.bus_area[bus] == area))
        solve(pattern.first, pattern.row, lower, inverse, angle)
        total = 0.0 * load(share, area)
        for i in range(count):
            weight = fleet.stiffness[i] * load(inertia, i) * load(angle, fleet.bus[i])
            store(weights, number * count + i, weight)
            total = total + weight
        for row in range(number * count, (number + 1) * count):
            store(weights, row, load(weights, row) * load(share, area) / (total + 1e-300))
    return weights


@compiled
def _first_instant(
    fleet: Fleet,
    line_in: Floats,
    to_ground: Floats,
    motor_mva: Floats,
    damping: Floats,
    disturbance: Floats,
) -> tuple[Floats, Floats]:
    """Each bus's angle and frequency just after the event, when only the motors slip."""
    pattern, motors, buses = fleet.pattern, fleet.motors, len(damping)
    angle, frequency = table(buses), table(buses)
    for bus in range(buses):
        store(angle, bus, load(to_ground, bus) + load(motor_mva, bus) / motors.reactance_pu)
    lower, inverse = factorised(pattern, line_in, angle)
    for round_ in range(_SLIP_ROUNDS if len(_in_use(motor_mva)) else 1):
        if round_:
            for bus in range(buses):
                pull = motors.slip_hz / motors.reactance_pu**2 * load(motor_mva, bus)
                store(frequency, bus, pull * load(angle, bus))
            solve(pattern.first, pattern.row, lower, inverse, frequency)
        for bus in range(buses):
            drawn = load(disturbance, bus) + load(damping, bus) * load(frequency, bus)
            store(angle, bus, 0.0 - drawn)
        solve(pattern.first, pattern.row, lower, inverse, angle)
    return angle, frequency


@in_place
def _to_areas(
    machines: Floats,
    offset: int,
    on: Ints,
    area: Ints,
    followers: Ints,
    followed: Floats,
    found: Floats,
) -> None:
    """Each area's weighted mean of the machines' speeds or rates."""
    for a in range(len(found)):
        store(found, a, 0.0)
    for i in on:
        row = i * _MACHINE_ROWS
        add(found, area[i], load(machines, row + _WEIGHT) * load(machines, row + offset))
    for number in range(len(followers)):
        mean = load(found, followers[number])
        for i in on:
            weight = load(followed, number * len(area) + i)
            mean = mean + weight * load(machines, i * _MACHINE_ROWS + offset)
        store(found, followers[number], mean)


@in_place
def _damp(
    fleet: Fleet, on: Ints, inertia: Floats, speed: Floats, sums: Floats, power: Floats
) -> None:
    """Take the machines' damping and dampers, as in `damper_matrix`, off their shafts' power.

    `sums` has three rows for each island: its inertia, its momentum, and its dampers' power.
    """
    shafts = len(power) - len(inertia)
    for row in range(len(sums)):
        store(sums, row, 1e-300 * (row % 3 == 0))
    for i in on:
        add(sums, 3 * fleet.island[i], load(inertia, i))
        add(sums, 3 * fleet.island[i] + 1, load(inertia, i) * load(speed, i))
    for i in on:
        row, mass = 3 * fleet.island[i], load(inertia, i)
        taken = fleet.damper[i] * mass * (load(speed, i) - load(sums, row + 1) / load(sums, row))
        add(sums, row + 2, taken)
        add(power, shafts + i, 0.0 - taken - fleet.damping[i] * mass * load(speed, i))
    for i in on:
        row = 3 * fleet.island[i]
        add(power, shafts + i, load(inertia, i) * load(sums, row + 2) / load(sums, row))


@in_place
def _net_of_schemes(
    disturbance: Floats, held: Floats, rows: Ints, bus_area: Ints, switched: Switches, net: Floats
) -> None:
    """By bus, the disturbance less what services and relays give. `held` has these `rows`."""
    buses, areas = len(net), len(switched.fall_hz)
    for b in range(buses):
        store(net, b, load(disturbance, b))
    for row in rows:
        share = load(switched.share, row // buses * areas + bus_area[row % buses])
        add(net, row % buses, 0.0 - load(held, row) * share)


@kernel
def integrate(
    batch: Batch,
    fleet: Fleet,
    governors: Governors,
    given: Valves,
    schemes: Schemes,
    trials: Ints,
    run: Run,
    found: Floats,
    record: Floats,
) -> None:
    """Simulate up to `LANES` trials. If `record` has rows, it gets the first one's frequencies."""
    inertia, own_share = by_lane(batch.inertia, trials), by_lane(batch.own_share, trials)
    damping, motor_mva = by_lane(batch.damping, trials), by_lane(batch.motor_mva, trials)
    disturbance, line_in = by_lane(batch.disturbance_mw, trials), by_lane(batch.line_in, trials)
    grounded, to_ground = by_lane(batch.grounded, trials), by_lane(batch.grounded, trials)
    valves, groups, first = packed_valves(given, trials)
    band, slope = given.dead_band_hz, given.dead_band_slope
    bus, area, stiffness, motors = fleet.bus, fleet.area, fleet.stiffness, fleet.motors
    sensor, first_outlet, outlet = fleet.sensor, fleet.first_outlet, fleet.outlet
    outlet_share, order, matrix = fleet.outlet_share, governors.order, governors.matrix
    columns, rows = fleet.pattern.first, fleet.pattern.row
    buses, areas, count, h = len(damping), len(own_share), len(bus), run.step_s
    on, loads = _in_use(inertia), _in_use(motor_mva)

    area_inertia, other_share = table(areas), table(areas)
    for i in on:
        add(area_inertia, area[i], load(inertia, i))
        add(to_ground, bus[i], stiffness[i] * load(inertia, i))
    for a in range(areas):
        store(other_share, a, 1.0 - load(own_share, a))
    followers = _in_use(other_share)
    followed = _followed(fleet, line_in, to_ground, inertia, other_share, followers)
    scheme_mw, speed = by_lane(batch.scheme_mw, trials), table(areas)
    switched = switches(schemes, batch.pickup_s, trials, areas, h, run.steps)
    holdings, net_mw = _in_use(scheme_mw), by_lane(batch.disturbance_mw, trials)
    if len(scheme_mw):
        switch(schemes, switched, speed, 0, h, 0.0)
        _net_of_schemes(disturbance, scheme_mw, holdings, fleet.bus_area, switched, net_mw)
    angle, before = _first_instant(fleet, line_in, to_ground, motor_mva, damping, net_mw)

    machines, ahead = table(count * _MACHINE_ROWS), table(count + areas)
    implicit, yielding = np.zeros(count), np.zeros(count)
    for i in on:
        row, mass, rate = i * _MACHINE_ROWS, load(inertia, i), stiffness[i] * load(angle, bus[i])
        resolved = 2 * pi * stiffness[i] * h * h < 1  # else the trapezoidal rule, which is stable
        implicit[i] = 2 * pi * h * h * (1 / 12 if resolved else 1 / 4)
        yielding[i] = stiffness[i] / (1 + implicit[i] * stiffness[i])
        norton = yielding[i] * mass
        weight = load(own_share, area[i]) * mass / (load(area_inertia, area[i]) + 1e-300)
        store(machines, row + _RATE, rate)
        store(machines, row + _NORTON, norton)
        store(machines, row + _WEIGHT, weight)
        store(machines, row + _MOBILITY, if_less(0.0, mass, 1.0 / mass, 0.0))
        store(ahead, i, h * rate)
        add(grounded, bus[i], norton)
    half = h / 2 / motors.inertia
    braking, kept = half / (1 + half * motors.damping), 2 / (1 + half * motors.damping) - 1
    slipping = pi * h * (braking + motors.slip_hz)
    motor_tie, motor = 1 / (motors.reactance_pu + slipping), table(3 * buses)
    for b in range(buses):
        store(motor, 3 * b + 2, load(angle, b) / -motors.reactance_pu)
        store(before, b, load(angle, b) - 2 * pi * h * load(before, b))
        store(damping, b, load(damping, b) / (4 * pi * h))
        add(grounded, b, 3.0 * load(damping, b) + motor_tie * load(motor_mva, b))
    lower, inverse = factorised(fleet.pattern, line_in, grounded)

    power, highest = table(buses + count), matrix.shape[1] - 1
    lags, following = table(len(groups) * highest), table(highest + 1)
    rates, past = table(areas), table(2 * areas)
    peaks = table((6 + run.window) * areas)
    needs_rates = run.window == 0
    for g in groups:
        needs_rates |= sensor[g] >= count
    _to_areas(machines, _RATE, on, area, followers, followed, rates)
    for a in range(areas):
        store(ahead, count + a, h * load(rates, a))
    new_rates, islands, is_damped = table(areas), 0, False
    for i in on:
        islands = max(islands, fleet.island[i] + 1)
        is_damped |= fleet.damping[i] != 0 or fleet.damper[i] != 0
    sums = table(3 * islands)

    for step in range(run.steps + 1):
        if len(scheme_mw):
            switch(schemes, switched, speed, step, h, 1.0)
            _net_of_schemes(disturbance, scheme_mw, holdings, fleet.bus_area, switched, net_mw)
        for b in range(buses):
            lagging = load(damping, b) * (4.0 * load(angle, b) - load(before, b))
            store(power, b, lagging - load(net_mw, b))
        for used in range(len(groups)):
            g, place = groups[used], used * highest
            valve = valve_mw(valves, first, used, 0.0 - load(ahead, sensor[g]), band[g], slope)
            states = order[g]
            for r in range(states + 1):
                value = matrix[g, r, states] * valve
                for s in range(states):
                    value = value + matrix[g, r, s] * load(lags, place + s)
                store(following, r, value)
            for s in range(states):
                store(lags, place + s, load(following, s))
            for o in range(first_outlet[g], first_outlet[g + 1]):
                add(power, outlet[o], outlet_share[o] * load(following, states))
        if is_damped:
            _damp(fleet, on, inertia, ahead, sums, power)
        for i in on:
            row = i * _MACHINE_ROWS
            drive = load(power, buses + i) * load(machines, row + _MOBILITY)
            source = load(machines, row + _ANGLE) + 2 * pi * h * load(machines, row + _SPEED)
            source = source + (pi * h * h - implicit[i]) * load(machines, row + _RATE)
            source = source + implicit[i] * drive
            store(machines, row + _ANGLE, source)
            store(power, buses + i, drive)
            add(power, bus[i], load(machines, row + _NORTON) * source)
        for b in loads:
            source = load(motor, 3 * b) + pi * h * (1 + kept) * load(motor, 3 * b + 1)
            source = source - slipping * load(motor, 3 * b + 2)
            store(motor, 3 * b, source)
            add(power, b, motor_tie * load(motor_mva, b) * source)

        solve(columns, rows, lower, inverse, power)

        for b in range(buses):
            store(before, b, load(angle, b))
            store(angle, b, load(power, b))
        for b in loads:
            given_pu = motor_tie * (load(motor, 3 * b) - load(angle, b))
            slowed = braking * (load(motor, 3 * b + 2) + given_pu)
            store(motor, 3 * b, load(motor, 3 * b) - slipping * given_pu)
            store(motor, 3 * b + 1, kept * load(motor, 3 * b + 1) - slowed)
            store(motor, 3 * b + 2, given_pu)
        for i in on:
            row = i * _MACHINE_ROWS
            source, old_rate = load(machines, row + _ANGLE), load(machines, row + _RATE)
            pull = yielding[i] * (source - load(angle, bus[i]))
            rate = load(power, buses + i) - pull
            frequency = load(machines, row + _SPEED) + h / 2 * (old_rate + rate)
            store(machines, row + _ANGLE, source - implicit[i] * pull)
            store(machines, row + _SPEED, frequency)
            store(machines, row + _RATE, rate)
            store(ahead, i, frequency + h * (1.5 * rate - 0.5 * old_rate))
            store(power, buses + i, 0.0)

        _to_areas(machines, _SPEED, on, area, followers, followed, speed)
        if needs_rates:
            _to_areas(machines, _RATE, on, area, followers, followed, new_rates)
        for a in range(areas):
            # Speeds are sums by the trapezoidal rule. Its error is a twelfth of their curvature.
            earlier, frequency, later = load(past, 2 * a), load(past, 2 * a + 1), load(speed, a)
            store(past, 2 * a, frequency)
            store(past, 2 * a + 1, later)
            if step:
                frequency = frequency - (earlier - 2.0 * frequency + later) / 12.0
            observe(run, step, a, frequency, load(rates, a), peaks)
            if len(record):
                store(following, 0, frequency)
                record[step, a] = following[0, 0]
            store(ahead, count + a, later + h * (1.5 * load(new_rates, a) - 0.5 * load(rates, a)))
            store(rates, a, load(new_rates, a))
    report(run, peaks, trials, found)
    if len(scheme_mw):
        report_switches(switched, trials, found)
