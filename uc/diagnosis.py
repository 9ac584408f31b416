"""Why a problem has no schedule: the periods, the cause and the shortfall."""

from collections import Counter
from math import inf

import numpy as np
from pyomo.core import quicksum

from ..grid.errors import listing, period_ranges
from ..grid.network.outages import worst_outages
from ..grid.problem import Problem
from ..grid.record import Floats
from .formulation.model import UnitCommitment
from .milp import Milp
from .solvers.base import Request

_NOTICEABLE_MW = 1e-3
_RESERVE_WEIGHT = 0.1
"""Below 1, so that reserve is given up before load is."""


def diagnose(problem: Problem, deadline: float = inf) -> list[str]:
    """One sentence for each cause of infeasibility in the plain unit commitment."""
    causes, first = _beyond_capacity(problem), problem.time.first
    plain = problem
    if problem.grid.has_line_limits:
        network = problem.study.network.replace(model="none")
        plain = Problem(problem.study.replace(network=network))
    causes += _unreachable_charge(problem)
    without_lines = _least_slack(plain, first, deadline)
    if not causes:
        causes += _slack_sentences(
            without_lines, "The units' limits, ramps and minimum times force"
        )
    causes += [
        f"The reserve '{name}' falls short by up to {_mw(short.max())} in {_periods(short)}. "
        "Lower the requirement, or add units that can hold it."
        for name, short in without_lines.reserves.items()
        if short.max() > _NOTICEABLE_MW
    ]
    causes += [
        f"The providers of the service '{name}' fall short of its fixed amount by up to "
        f"{_mw(short.max())} in {_periods(short)}. Lower that amount (held_mw), or add providers."
        for name, short in without_lines.services.items()
        if short.max() > _NOTICEABLE_MW
    ]
    if problem.grid.has_line_limits:
        intact = _without_outages(problem)
        with_lines = _least_slack(intact, first, deadline, whole=not causes)
        if with_lines.total > without_lines.total + _NOTICEABLE_MW:
            causes += _line_sentences(problem, with_lines)
        if intact is not problem:
            with_outages = _least_slack(problem, first, deadline, whole=not causes)
            if with_outages.total > with_lines.total + _NOTICEABLE_MW:
                causes += _outage_sentences(with_outages)
            elif with_outages.infeasible and not with_lines.infeasible:
                causes += _circulation_sentences(problem)
    return causes


def _without_outages(problem: Problem) -> Problem:
    if not problem.grid.network.has_outage_limits:
        return problem
    study = problem.study.replace(network=problem.study.network.replace(outages="none"))
    return Problem(study, problem.time.scenarios, problem.first_stage, problem.held)


def _mw(value: float) -> str:
    return f"{value:,.0f} MW" if value >= 10 else f"{value:.3g} MW"


def _periods(amount_mw: Floats) -> str:
    return period_ranges(np.flatnonzero(amount_mw > _NOTICEABLE_MW) + 1)


def _beyond_capacity(problem: Problem) -> list[str]:
    thermal = len(problem.case.thermal)
    net_load = problem.grid.load_mw.sum(axis=1) - problem.fleet.upper_mw[:, thermal:].sum(axis=1)
    capacity = problem.fleet.upper_mw[0, :thermal].sum()
    short = np.pad(net_load - capacity, (problem.time.first, 0))
    if problem.prices.shedding is not None or short.max() <= _NOTICEABLE_MW:
        return []
    return [
        f"Net load exceeds capacity in {_periods(short)}: it peaks at {_mw(net_load.max())} "
        f"against {_mw(capacity)} of units, {_mw(short.max())} short. Add units (scale.thermal), "
        "or price shedding (costs.load_shedding)."
    ]


def _unreachable_charge(problem: Problem) -> list[str]:
    sentences = []
    for store in problem.case.storage:
        flat_out = np.ones(problem.time.periods)
        fullest = store.energy_mwh(-store.charge_mw * flat_out, problem.time.hours)[-1]
        emptiest = store.energy_mwh(store.discharge_mw * flat_out, problem.time.hours)[-1]
        most = inf if store.final_max_mwh is None else store.final_max_mwh
        if (short := max(store.final_min_mwh - fullest, emptiest - most)) > _NOTICEABLE_MW:
            sentences.append(
                f"{store.name} misses its final state of charge in period "
                f"{problem.time.first + problem.time.periods} by "
                f"{short:.3g} MWh, even at full power. Loosen it."
            )
    return sentences


class _Slack:
    """What the elastic model had to give up, by period."""

    def __init__(self, periods: int) -> None:
        self.shed_mw, self.spilt_mw = np.zeros(periods), np.zeros(periods)
        self.reserves: dict[str, Floats] = {}
        self.services: dict[str, Floats] = {}
        self.full_lines: list[str] = []
        self.full_after_outages: list[str] = []
        self.total, self.infeasible = 0.0, False


def _least_slack(problem: Problem, first: int, deadline: float, whole: bool = True) -> _Slack:
    """The least shedding, surplus and missing reserve: in the relaxation, else in the MILP.

    The result counts periods in the horizon, which has `first` of them before the problem's own.
    """
    model = UnitCommitment(problem, elastic=True)
    milp = Milp(model, deadline)
    shed = model.grid.unpriced_shed
    spilt = list(model.grid.spilt.values())
    short = {
        reserve.name: model.reserves.shortfall[product]
        for product, reserve in enumerate(problem.reserves.products)
        if reserve.shortfall_cost_per_mwh is None
    }
    energy = quicksum(variable for series in shed + spilt for variable in series)
    unheld = {problem.study.service[k].name: mw for k, mw in model.services.shortfall.items()}
    missing = quicksum(v for series in (*short.values(), *unheld.values()) for v in series)
    milp.minimise(energy + _RESERVE_WEIGHT * missing)
    outcome = milp.solve(Request(relaxed=True))
    if whole and outcome.objective < _NOTICEABLE_MW:
        outcome = milp.solve(Request(gap=0.01))
    slack = _Slack(first + problem.time.periods)
    slack.infeasible = outcome.infeasible
    if outcome.values is not None:
        values = milp.lookup(outcome.values)
        slack.shed_mw[first:] += sum(map(values, shed))
        slack.spilt_mw[first:] += sum(map(values, spilt))
        slack.reserves = {name: np.pad(values(mw), (first, 0)) for name, mw in short.items()}
        slack.services = {name: np.pad(values(mw), (first, 0)) for name, mw in unheld.items()}
        slack.total = outcome.objective
        if problem.grid.has_line_limits:
            network = problem.grid.network
            over_mw = network.overload_mw(network.flows_mw(model.injection_mw(values)))
            full = (over_mw > -_NOTICEABLE_MW).sum(axis=0)
            lines = [problem.case.lines[i] for i in np.argsort(-full, kind="stable") if full[i]]
            slack.full_lines = [f"{line.name} ({line.from_bus}-{line.to_bus})" for line in lines]
            slack.full_after_outages = _full_after_outages(problem, model.injection_mw(values))
    return slack


def _full_after_outages(problem: Problem, injection_mw: Floats) -> list[str]:
    """The lines that reach their emergency ratings, each with its outage, most frequent first."""
    networks = [problem.grid.topology.network(t) for t in range(problem.time.periods)]
    flow_mw = np.array([n.flows_mw(mw) for n, mw in zip(networks, injection_mw, strict=True)])
    worst_mw, lost = worst_outages(networks, flow_mw)
    rating_mw, lines = problem.grid.network.emergency_mw, problem.case.lines
    full = (worst_mw > rating_mw - _NOTICEABLE_MW) & (lost >= 0)
    return [
        f"{lines[line].name} ({_mw(rating_mw[line])}) after the loss of {lines[cause].name}"
        for (line, cause), _ in Counter(
            zip(np.nonzero(full)[1], lost[full], strict=True)
        ).most_common()
    ]


def _slack_sentences(slack: _Slack, subject: str) -> list[str]:
    amounts = {"shedding": slack.shed_mw, "surplus output": slack.spilt_mw}
    return [
        f"{subject} up to {_mw(amount.max())} of {what} in {_periods(amount)}."
        for what, amount in amounts.items()
        if amount.max() > _NOTICEABLE_MW
    ]


def _forced_by(subject: str, slack: _Slack) -> list[str]:
    return _slack_sentences(slack, f"{subject} force") or [
        f"{subject} leave the reserve '{name}' short by up to {_mw(mw.max())} in {_periods(mw)}."
        for name, mw in slack.reserves.items()
        if mw.max() > _NOTICEABLE_MW
    ]


def _outage_sentences(slack: _Slack) -> list[str]:
    return [
        *_forced_by("Line outages", slack),
        f"Most often at the emergency rating: {listing(slack.full_after_outages, most=5)}. Correct "
        "emergency_rating_mw, or leave those outages out of network.outages.",
    ]


def _circulation_sentences(problem: Problem) -> list[str]:
    """Where no shedding helps, flows exceed their limits even when nothing is injected."""
    full = _full_after_outages(problem, np.zeros(problem.grid.load_mw.shape))
    return [
        f"The phase shifters alone exceed the emergency rating of {listing(full, most=5)}. Correct "
        "phase_shift_deg or emergency_rating_mw."
    ] * bool(full)


def _line_sentences(problem: Problem, slack: _Slack) -> list[str]:
    network = problem.grid.network
    lowest_mw = network.rating_mw.min()
    lowest = f" The lowest rating is {_mw(lowest_mw)}." if np.isfinite(lowest_mw) else ""
    has_angles = (network.overload_mw(np.zeros(1)) > -network.rating_mw).any()
    return [
        *_forced_by("Line ratings", slack),
        f"Most often full: {listing(slack.full_lines, most=5)}.{lowest} Correct the ratings"
        f"{' and angle limits' * bool(has_angles)}, or ignore them "
        '(network.model = "none").',
    ]
