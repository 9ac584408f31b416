"""The audit's power flow. It solves for angles, where the model has distribution factors."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...grid.network.dc import Network
from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ...grid.schedule import Schedule
from .outages import emergency_excesses_mw

Excess = tuple[str, str, Floats]
"""A constraint, its element, and by period the MW by which it is exceeded."""


def injections_mw(problem: Problem, schedule: Schedule) -> Floats:
    """Net injection by period and bus."""
    supply = (
        schedule.output_mw @ problem.fleet.buses + schedule.transfer_mw @ problem.grid.link_buses
    )
    return supply + schedule.relief_mw - problem.grid.load_mw


def injections_mvar(problem: Problem, schedule: Schedule) -> Floats:
    """Net reactive injection by period and bus, in the linear AC flow."""
    if (
        problem.restoration.reactive is None
        or schedule.reactive_mvar is None
        or schedule.shunt_mvar is None
    ):
        return np.zeros(problem.grid.load_mw.shape)
    served_mvar = (
        problem.grid.load_mw - schedule.shed_mw
    ) * problem.restoration.reactive.load_mvar_per_mw
    return schedule.reactive_mvar @ problem.fleet.buses + schedule.shunt_mvar - served_mvar


def ac_flows(problem: Problem, injection: np.ndarray, line_in: Flags | None) -> np.ndarray:
    """P + jQ by period and line, for injections P + jQ by period and bus."""
    lines, buses = problem.case.lines, np.eye(problem.grid.network.size)
    incidence = buses[problem.grid.network.origin] - buses[problem.grid.network.end]
    admittance = np.array([1 / complex(k.resistance_pu or 0, k.reactance_pu) for k in lines])
    flow = np.zeros((problem.time.periods, len(lines)), dtype=complex)
    for period, closed in enumerate(problem.grid.topology.changed(line_in).line_in):
        branches = (admittance * closed)[:, None] * incidence
        phasor = np.linalg.lstsq(incidence.T @ branches, injection[period].conj(), rcond=1e-11)[0]
        flow[period] = (branches @ phasor).conj()
    return flow


def flows_mw(problem: Problem, schedule: Schedule) -> Floats:
    """Flow by period and line. An imbalance is shared by all buses of its island."""
    if problem.restoration.reactive:
        injection = injections_mw(problem, schedule) + 1j * injections_mvar(problem, schedule)
        return ac_flows(problem, injection, schedule.line_in).real
    return _flows_mw(problem, injections_mw(problem, schedule), schedule.line_in)


def _periods_by_network(problem: Problem, line_in: Flags | None) -> dict[Network, list[int]]:
    topology, alike = problem.grid.topology.changed(line_in), defaultdict(list)
    for period in range(problem.time.periods if problem.case.lines else 0):
        alike[topology.network(period)].append(period)
    return alike


def _flows_mw(problem: Problem, injection_mw: Floats, line_in: Flags | None) -> Floats:
    flow_mw = np.zeros((problem.time.periods, len(problem.case.lines)))
    for network, periods in _periods_by_network(problem, line_in).items():
        driving_mw = injection_mw[periods] + network.shift_injection_mw
        angles = np.linalg.lstsq(network.laplacian(), driving_mw.T)[0].T
        apart = angles[:, network.origin] - angles[:, network.end] - network.shift_rad
        flow_mw[periods] = apart * network.susceptance_mw
    return flow_mw


def network_excesses(
    problem: Problem, injection_mw: Floats, line_in: Flags | None
) -> Iterator[Excess]:
    """The balance of each island, and the ratings and angle limits of each line."""
    if problem.grid.has_outages:
        island = problem.grid.topology.changed(line_in).island
        names = {i: f"the island of bus {problem.case.buses[i].name}" for i in np.unique(island)}
    else:
        island, numbers = problem.grid.bus_island, np.unique(problem.grid.bus_island)
        names = {i: f"island {i + 1}" if len(numbers) > 1 else "the system" for i in numbers}
    for number, name in names.items():
        yield "power balance", name, np.abs((injection_mw * (island == number)).sum(axis=1))
    if problem.grid.has_line_limits:
        flow_mw = _flows_mw(problem, injection_mw, line_in)
        closed = problem.grid.topology.changed(line_in).line_in
        for line, mw, is_in in zip(problem.case.lines, flow_mw.T, closed.T, strict=True):
            yield "rating", f"line {line.name}", np.abs(mw) - (line.rating_mw or np.inf)
            mw_per_deg = np.radians(problem.case.base_mva / line.reactance_pu)
            apart_deg = mw / mw_per_deg + line.phase_shift_deg
            for sign, limit_deg in ((-1, line.angle_min_deg), (1, line.angle_max_deg)):
                if limit_deg is not None:
                    excess_mw = sign * (apart_deg - limit_deg) * abs(mw_per_deg) * is_in
                    yield "angle limit", f"line {line.name}", excess_mw
    if problem.grid.network.has_outage_limits:
        yield from _outage_excesses(problem, injection_mw, line_in)


def _outage_excesses(
    problem: Problem, injection_mw: Floats, line_in: Flags | None
) -> Iterator[Excess]:
    """The emergency rating of each line, under the outage that is worst for it in each period."""
    lines, shape = problem.case.lines, (problem.time.periods, len(problem.case.lines))
    excess_mw, lost = np.zeros(shape), np.zeros(shape, dtype=np.intp)
    for network, periods in _periods_by_network(problem, line_in).items():
        excess_mw[periods], lost[periods] = emergency_excesses_mw(network, injection_mw[periods])
    for line, mw, causes in zip(lines, excess_mw.T, lost.T, strict=True):
        for cause in np.unique(causes[mw > 0]):
            element = f"line {line.name} after the loss of line {lines[cause].name}"
            yield "emergency rating", element, mw * (causes == cause)
