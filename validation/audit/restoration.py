"""The audit of a restoration plan. It reads the outages themselves, and walks through the work."""

from collections.abc import Iterator

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ...grid.schedule import Schedule
from ...grid.settings.restoration import LEAST_SEVERITY, RestorationSettings
from .flows import Excess, ac_flows, flows_mw, injections_mvar, injections_mw

UNITS = {
    "number of crews": "",
    "repair time": "h",
    "work inside the storm or on a sound line": "h",
    "outage": "h",
    "frozen status": "",
    "reactive limit": "Mvar",
    "reactive balance": "Mvar",
    "reactive rating": "Mvar",
    "shunt range": "Mvar",
    "voltage limit": "% of nominal",
    "voltage drop": "% of nominal",
}


def restoration_excesses(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    """Every rule that a `[restoration]` table adds, for a problem of one scenario."""
    if (settings := problem.study.restoration) is None or not problem.time.scenarios:
        return
    yield from _repairs(problem, schedule, settings)
    inside = _inside_the_storm(problem)
    yield from _frozen_units(problem, schedule, inside)
    if settings.reserve_rule:
        yield from _reserve_rule(problem, schedule, inside, settings.reserve_share)
    if schedule.flow_mw is not None:
        line_in = problem.grid.topology.changed(schedule.line_in).line_in
        apart_mw = np.abs(schedule.flow_mw - flows_mw(problem, schedule)) * line_in
        for index, line in enumerate(problem.case.lines):
            open_mw = np.abs(schedule.flow_mw[:, index]) * ~line_in[:, index]
            yield "zero flow", f"open line {line.name}", open_mw
            yield "flow", f"line {line.name}", apart_mw[:, index]
    if problem.restoration.reactive:
        yield from _linear_ac(problem, schedule)


def _repairs(
    problem: Problem, schedule: Schedule, settings: RestorationSettings
) -> Iterator[Excess]:
    line_in = problem.grid.topology.changed(schedule.line_in).line_in
    working = np.zeros_like(line_in) if schedule.repairing is None else schedule.repairing
    yield "number of crews", "the repairs", 1.0 * working.sum(axis=1) - settings.working_crews
    least, hours = LEAST_SEVERITY[settings.damage] - 1e-9, problem.time.hours
    outages = {o.line: o for o in problem.time.scenarios[0].outages if o.severity >= least}
    for index, line in enumerate(problem.case.lines):
        outage, needed_h = outages.get(line.name), line.repair_h or settings.repair_h
        early_h, misplaced_h, idle_h = np.zeros((3, problem.time.periods))
        failed, worked_h = False, 0.0
        for t, (is_in, at_work) in enumerate(
            zip(line_in[:, index], working[:, index], strict=True)
        ):
            failed |= outage is not None and t + 1 == outage.period
            if failed and is_in:
                early_h[t], failed = needed_h - worked_h, False
            reachable = failed and outage and t + 1 >= (outage.clear_period or outage.period + 1)
            misplaced_h[t] = hours * (at_work and not reachable)
            idle_h[t] = hours * (not failed and not is_in)
            if worked_h < needed_h - 1e-9:  # work that is broken off starts again
                worked_h = worked_h + hours if at_work else 0.0
        yield "repair time", f"line {line.name}", early_h
        yield "work inside the storm or on a sound line", f"line {line.name}", misplaced_h
        yield "outage", f"sound line {line.name}", idle_h


def _inside_the_storm(problem: Problem) -> dict[str, Flags]:
    """By bus, then period."""
    scenario, period = problem.time.scenarios[0], np.arange(1, problem.time.periods + 1)
    inside = {bus.name: np.zeros(problem.time.periods, dtype=bool) for bus in problem.case.buses}
    lines = {line.name: line for line in problem.case.lines}
    for outage in scenario.outages:
        during = (outage.period <= period) & (period < (outage.clear_period or outage.period + 1))
        inside[lines[outage.line].from_bus] |= during
        inside[lines[outage.line].to_bus] |= during
    return inside | {bus: np.array(flags) for bus, flags in scenario.in_storm.items()}


def _at_its_bus(problem: Problem, unit: int, by_bus: dict[str, Flags]) -> Flags:
    shares = problem.fleet.buses[unit]
    return by_bus[problem.case.buses[shares.argmax()].name] & (shares.max() == 1)


def _frozen_units(
    problem: Problem, schedule: Schedule, inside: dict[str, Flags]
) -> Iterator[Excess]:
    for index, unit in enumerate(problem.case.thermal):
        frozen, on = _at_its_bus(problem, index, inside), schedule.online[:, index]
        began_on = on[0] if unit.initial_state_h is None else unit.initial_state_h > 0
        switched = np.abs(np.diff(on, prepend=began_on))
        output_mw, first_mw = schedule.output_mw[:, index], unit.initial_output_mw
        moved_mw = np.abs(
            np.diff(output_mw, prepend=output_mw[0] if first_mw is None else first_mw)
        )
        if problem.first_stage is None:
            yield "frozen status", unit.name, switched * frozen
        yield "frozen output", unit.name, moved_mw * frozen * (switched == 0)


def _reserve_rule(
    problem: Problem, schedule: Schedule, inside: dict[str, Flags], share: float
) -> Iterator[Excess]:
    ahead = {
        bus: np.array([not flags[t] and flags[t:].any() for t in range(len(flags))])
        for bus, flags in inside.items()
    }
    served_mw = problem.grid.load_mw - schedule.shed_mw
    buses_ahead = np.transpose([*ahead.values()])
    needed_mw: Floats = share * (served_mw * buses_ahead).sum(axis=1)
    for index, unit in enumerate(problem.case.thermal):
        needed_mw = np.maximum(needed_mw, unit.p_max_mw * _at_its_bus(problem, index, ahead))
    spare_mw = (problem.fleet.upper_mw * schedule.online).sum(axis=1) - served_mw.sum(axis=1)
    applies = buses_ahead.any(axis=1) & bool(problem.case.thermal)
    yield "reserve rule", "the system", (needed_mw - spare_mw) * applies


def _linear_ac(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    """Flows and voltage drops follow from the injections. The plan sets each island's level."""
    data, voltage_pu = problem.restoration.reactive, schedule.voltage_pu
    output, shunt = schedule.reactive_mvar, schedule.shunt_mvar
    if data is None or voltage_pu is None or output is None or shunt is None:
        yield "reactive balance", "a plan without voltages", np.full(problem.time.periods, np.inf)
        return

    def beyond(values: Floats, lower: Floats, upper: Floats) -> Floats:
        return np.maximum(lower - values, values - upper)

    excess = beyond(output, *(limit * schedule.online for limit in data.unit_mvar))
    for index, unit in enumerate(problem.fleet.units):
        yield "reactive limit", unit.name, excess[:, index]
    charging_mvar = problem.grid.topology.changed(schedule.line_in).line_in @ data.charging_mvar
    outside = 100 * beyond(voltage_pu, *data.voltage_pu)
    off_range = beyond(shunt, data.shunt_mvar[0], data.shunt_mvar[1] + charging_mvar)
    for index, bus in enumerate(problem.case.buses):
        yield "voltage limit", f"bus {bus.name}", outside[:, index]
        yield "shunt range", f"bus {bus.name}", off_range[:, index]
    topology = problem.grid.topology.changed(schedule.line_in)
    injected = injections_mvar(problem, schedule)
    for first in np.unique(topology.island):
        left = np.abs((injected * (topology.island == first)).sum(axis=1))
        yield "reactive balance", f"the island of bus {problem.case.buses[first].name}", left
    flow = ac_flows(problem, injections_mw(problem, schedule) + 1j * injected, schedule.line_in)
    drop_pu = (flow.conj() * data.impedance_pu).real / problem.case.base_mva
    stated_pu = voltage_pu[:, problem.grid.network.origin] - voltage_pu[:, problem.grid.network.end]
    wrong = 100 * np.abs(stated_pu - drop_pu) * topology.line_in
    for index, line in enumerate(problem.case.lines):
        name, rating_mw = f"line {line.name}", line.rating_mw or np.inf
        yield "voltage drop", name, wrong[:, index]
        yield "rating", name, np.abs(flow[:, index].real) - rating_mw
        yield "reactive rating", name, np.abs(flow[:, index].imag) - rating_mw
