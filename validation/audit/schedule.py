"""The audit: every constraint of a schedule, rechecked from the case's own data.

It is written apart from the MILP on purpose: it walks through runs and solves for angles, where the
model has binaries and distribution factors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby

import numpy as np

from ...grid.components.thermal import ThermalUnit
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Schedule
from .flows import Excess, injections_mw, network_excesses
from .recourse import drop_excesses, first_stage_excesses
from .restoration import UNITS, restoration_excesses
from .services import service_excesses

TOLERANCE_MW = 1e-3
_UNITS = {"state of charge": "MWh", "choice of gain": "MW/Hz"} | UNITS


@dataclass(frozen=True)
class Violation:
    """One broken constraint."""

    constraint: str
    element: str
    period: int
    """Numbered from 1."""
    amount: float
    unit: str = "MW"
    """Of the amount."""

    def __str__(self) -> str:
        amount = f"{self.amount:.4g} {self.unit}".rstrip()
        return f"{self.constraint} of {self.element} in period {self.period}, by {amount}"


def audit(
    problem: Problem, schedule: Schedule, tolerance_mw: float = TOLERANCE_MW
) -> list[Violation]:
    """Every constraint that the schedule breaks by more than the tolerance, in order of time."""
    violations = []
    for part, day in zip(problem.parts, problem.time.days, strict=True):
        found = _audit_day(part, schedule[day], schedule[problem.time.days[0]], tolerance_mw)
        if len(problem.time.days) > 1:
            where = f" in scenario {part.time.scenarios[0].name}"
            found = [replace(violation, element=violation.element + where) for violation in found]
        violations += found
    return sorted(violations, key=lambda violation: violation.period)


def _audit_day(
    problem: Problem, schedule: Schedule, first: Schedule, tolerance_mw: float
) -> list[Violation]:
    excesses = [_output_limits(problem, schedule), _reserves(problem, schedule)]
    excesses += [first_stage_excesses(problem, schedule, first), drop_excesses(problem, schedule)]
    excesses += [_storage(problem, schedule), _network(problem, schedule)]
    excesses += [_gains(problem, schedule), restoration_excesses(problem, schedule)]
    excesses += [_renewable_ramps(problem, schedule), service_excesses(problem, schedule)]
    violations: list[Violation] = []
    for index, unit in enumerate(problem.case.thermal):
        violations += _commitment(unit, schedule.online[:, index], problem.time.hours)
        excesses.append(_ramps(problem, schedule, index, unit))
    violations += [
        Violation(
            constraint,
            element,
            int(period) + 1,
            float(excess_mw[period]),
            _UNITS.get(constraint, "MW"),
        )
        for constraint, element, excess_mw in chain(*excesses)
        for period in np.flatnonzero(~(excess_mw <= tolerance_mw))
    ]
    return violations


def held_mw(problem: Problem, schedule: Schedule, direction: str) -> Floats:
    """Reserve of one direction by period and unit."""
    wanted = [reserve.direction == direction for reserve in problem.reserves.products]
    return schedule.reserve_mw.sum(axis=2, where=np.array(wanted, dtype=bool))


def _output_limits(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    output, online = schedule.output_mw, schedule.online
    thermal = np.arange(len(problem.fleet.units)) < len(problem.case.thermal)
    lower = problem.fleet.lower_mw * np.where(thermal, online, 1.0)
    over = output + held_mw(problem, schedule, "up") - problem.fleet.upper_mw * online
    under = lower - output + held_mw(problem, schedule, "down")
    over += problem.services.headroom_mw(schedule.service_mw, "up")
    under += problem.services.headroom_mw(schedule.service_mw, "down")
    for index, unit in enumerate(problem.fleet.units):
        yield "maximum output", unit.name, over[:, index]
        yield "minimum output", unit.name, under[:, index]


def _gains(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    """A unit's gain is that of its own droop, or one of those that it offers."""
    if schedule.gain_mw_per_hz is not None:
        for index, unit in enumerate(problem.fleet.units):
            allowed = [
                problem.frequency.gain_mw_per_hz[index],
                *getattr(unit, "gain_levels_mw_per_hz", ()),
            ]
            distance = np.abs(schedule.gain_mw_per_hz[:, index, None] - allowed).min(axis=1)
            yield "choice of gain", unit.name, distance


def runs(unit: ThermalUnit, online: Floats, hours: float) -> Iterator[tuple[bool, float, int]]:
    """Each finished run of a unit: whether it was on, its hours, and the period that ended it.

    With no initial state, the first run is endless.
    """
    state = unit.initial_state_h
    was_on, length_h = (online[0] > 0.5, np.inf) if state is None else (state > 0, abs(state))
    period = 0
    for is_on, group in groupby(online > 0.5):
        if is_on != was_on:
            yield bool(was_on), length_h, period
            was_on, length_h = is_on, 0.0
        count = len(list(group))
        length_h, period = length_h + count * hours, period + count


def _commitment(unit: ThermalUnit, online: Floats, hours: float) -> Iterator[Violation]:
    for period in np.flatnonzero((online != 0) & (online != 1)):
        yield Violation("on or off", unit.name, int(period) + 1, float(online[period]), "")
    for period in np.flatnonzero((online == 0) & unit.must_run):
        yield Violation("must-run", unit.name, int(period) + 1, unit.p_min_mw)
    for was_on, length_h, end in runs(unit, online, hours):
        minimum_h = unit.min_up_h if was_on else unit.min_down_h
        if length_h < minimum_h - 1e-6:
            constraint = "minimum up time" if was_on else "minimum down time"
            yield Violation(constraint, unit.name, end + 1, minimum_h - length_h, "h")


def _ramps(problem: Problem, schedule: Schedule, index: int, unit: ThermalUnit) -> Iterator[Excess]:
    hours = problem.time.hours
    on = schedule.online[:, index] > 0.5
    output = schedule.output_mw[:, index]
    reach = output.copy()
    if problem.case.reserve_within_ramp:
        up = [reserve.direction == "up" for reserve in problem.reserves.products]
        reach += schedule.reserve_mw[:, index] @ np.array(up, dtype=float)
    began_on = on[0] if unit.initial_state_h is None else unit.initial_state_h > 0
    first = np.nan if unit.initial_output_mw is None else unit.initial_output_mw
    was_on, before = np.append(began_on, on[:-1]), np.append(first, output[:-1])
    rise, fall = (
        np.inf if ramp is None else ramp * hours
        for ramp in (unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h)
    )
    known = ~np.isnan(before)
    over_at_stop = np.append(first, reach[:-1]) - unit.shutdown_limit_mw(hours)
    if unit.ramps_from_minimum:
        over_at_stop = np.maximum(over_at_stop, before - unit.p_min_mw - fall)
    for constraint, applies, excess in (
        ("ramp up", was_on & on & known, reach - before - rise),
        ("ramp down", was_on & on & known, before - output - fall),
        ("start-up ramp", ~was_on & on, reach - unit.startup_limit_mw(hours)),
        ("shut-down ramp", was_on & ~on & known, over_at_stop),
    ):
        yield constraint, unit.name, np.where(applies, excess, 0.0)


def _renewable_ramps(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    for unit in problem.case.renewables:
        output = schedule.output_mw[:, problem.fleet.index[unit.name]]
        last_mw = problem.time.state(unit, problem.time.days[0]).get("initial_output_mw")
        rise = np.diff(output, prepend=output[0] if last_mw is None else last_mw)
        if unit.ramp_up_mw_per_h is not None:
            yield "ramp up", unit.name, rise - unit.ramp_up_mw_per_h * problem.time.hours
        if unit.ramp_down_mw_per_h is not None:
            yield "ramp down", unit.name, -rise - unit.ramp_down_mw_per_h * problem.time.hours


def _reserves(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    for product, reserve in enumerate(problem.reserves.products):
        held = schedule.reserve_mw[:, :, product]
        if reserve.shortfall_cost_per_mwh is None:
            yield (
                "requirement",
                f"reserve {reserve.name}",
                reserve.requirement_mw - held.sum(axis=1),
            )
        for index, unit in enumerate(problem.fleet.units):
            most_mw = np.inf if problem.reserves.eligible[index, product] else 0.0
            if isinstance(unit, ThermalUnit) and reserve.delivery_min:
                ramp = (
                    unit.ramp_up_mw_per_h if reserve.direction == "up" else unit.ramp_down_mw_per_h
                )
                most_mw = (
                    most_mw if ramp is None else min(most_mw, ramp * reserve.delivery_min / 60)
                )
            excess = np.maximum(held[:, index] - most_mw, -held[:, index])
            yield f"limit on reserve {reserve.name}", unit.name, excess
    for direction in ("up", "down"):
        total_mw = held_mw(problem, schedule, direction)
        for index, unit in enumerate(problem.case.thermal):
            shares = unit.max_reserve_share, problem.study.reserve.max_share
            if (share := next((s for s in shares if s is not None), None)) is not None:
                excess = total_mw[:, index] - share * unit.p_max_mw
                yield f"cap on {direction} reserve", unit.name, excess


def _storage(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    up, down = (held_mw(problem, schedule, direction) for direction in ("up", "down"))
    for store in problem.case.storage:
        index = problem.fleet.index[store.name]
        output = schedule.output_mw[:, index]
        energy = store.energy_mwh(output, problem.time.hours)[1:]
        lower, upper = np.full((2, len(energy)), [[store.minimum_mwh], [store.capacity_mwh]])
        lower[-1] = max(lower[-1], store.final_min_mwh)
        upper[-1] = min(upper[-1], np.inf if store.final_max_mwh is None else store.final_max_mwh)
        yield "state of charge", store.name, np.maximum(lower - energy, energy - upper)
        least_mw = np.where(output > 0, store.discharge_min_mw, store.charge_min_mw)
        yield "minimum rate", store.name, np.minimum(np.abs(output), least_mw - np.abs(output))
        can_give, can_take = store.sustained_mw(output, problem.time.hours)
        can_give -= problem.services.energy_mw(schedule.service_mw, "up", index)
        can_take -= problem.services.energy_mw(schedule.service_mw, "down", index)
        excess = np.maximum(up[:, index] - can_give, down[:, index] - can_take)
        held = "reserve and services" if problem.services.eligible[:, index].any() else "reserve"
        yield f"energy behind the {held}", store.name, excess


def _network(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    yield from network_excesses(problem, injections_mw(problem, schedule), schedule.line_in)
    allowed = np.maximum(problem.grid.load_mw, 0) * problem.prices.may_shed
    excess = np.maximum(schedule.shed_mw - allowed, -schedule.shed_mw)
    spilt = schedule.shed_mw - schedule.relief_mw
    thermal = slice(len(problem.case.thermal))
    idle = (problem.fleet.upper_mw - schedule.output_mw)[:, thermal] @ problem.fleet.buses[thermal]
    surplus = np.maximum(spilt - np.maximum(problem.most_spilt_mw - idle, 0), -spilt)
    for index, bus in enumerate(problem.case.buses):
        yield "shedding", f"bus {bus.name}", excess[:, index]
        yield "spillage", f"bus {bus.name}", surplus[:, index]
    for link, transfer_mw in zip(problem.case.links, schedule.transfer_mw.T, strict=True):
        yield "rating", f"link {link.name}", np.abs(transfer_mw - transfer_mw.clip(*link.range_mw))
