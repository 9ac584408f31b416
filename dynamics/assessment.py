"""A schedule's frequency verdict: every event simulated in every period."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np

from ..grid.events.islands import can_happen, island_buses
from ..grid.network.topology import Topology
from ..grid.problem import Problem
from ..grid.record import Flags, Floats, Ints
from ..grid.schedule import Schedule
from .engines.base import Engine, ReducedEngine
from .metrics import usage_of
from .trials import Trials, trials_of
from .workers import run_all

_TRIALS_AT_ONCE = 8192
_TRIALS_IN_A_TASK = 1024
_PERIODS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Assessment:
    """The metrics of a schedule against its limits."""

    metrics: Floats
    """By period, event, area and metric. Infinite where a simulation failed."""
    limits: Floats
    """By metric. Infinite where there is none."""

    @property
    def usage(self) -> Floats:
        """Each metric as a share of its limit."""
        return usage_of(self.metrics, self.limits)

    @property
    def tightest(self) -> Floats:
        """By period, event and area: the largest usage of any metric."""
        usage = np.empty(self.metrics.shape[:-1])
        for first in range(0, len(usage), _PERIODS_AT_ONCE):
            some = slice(first, first + _PERIODS_AT_ONCE)
            usage[some] = usage_of(self.metrics[some], self.limits).max(axis=-1)
        return usage

    @property
    def insecure(self) -> Flags:
        """By period."""
        return self.tightest.max(axis=(1, 2), initial=0.0) > 1

    @property
    def secure(self) -> bool:
        """Whether every limit holds everywhere."""
        return not self.insecure.any()

    @property
    def worst_usage(self) -> float:
        """The largest share of a limit that is used anywhere."""
        return float(self.tightest.max(initial=0.0))


def happens(problem: Problem, schedule: Schedule) -> Flags:
    """By period and event: false where it disturbs nothing, as the trip of an offline unit does.

    Switching off every source of inertia must not pass for security, so that is simulated.
    """
    topology = problem.grid.topology.changed(schedule.line_in)
    bare = _bare_buses(problem, schedule, topology)
    possible = np.ones((problem.time.periods, len(problem.events)), dtype=bool)
    for index, event in enumerate(problem.events):
        if event.from_scenario or event.island is not None:
            possible[:, index] = can_happen(event, problem, topology)
        if not (event.units or (event.splits and not event.cuts_off)):
            continue
        buses = island_buses(event, topology)
        if event.units:
            inside = buses @ problem.fleet.buses[list(event.units)].T > 0
            possible[:, index] &= (schedule.online[:, event.units] * inside).any(axis=1)
        possible[:, index] |= (bare & buses).any(axis=1)
    return possible


def _bare_buses(problem: Problem, schedule: Schedule, topology: Topology) -> Flags:
    """By period and bus: its island serves load, but has no inertia."""
    inertia = [response.inertia_s * response.rating_mva for response in problem.frequency.responses]
    place = np.arange(problem.time.periods)[:, None], topology.island
    stored, served_mw = np.zeros((2, *problem.grid.load_mw.shape))
    np.add.at(stored, place, schedule.online * inertia @ problem.fleet.buses)
    np.add.at(served_mw, place, problem.grid.load_mw - schedule.shed_mw)
    return ((stored <= 0) & (served_mw > 1e-4))[place]


def assess(engine: Engine, schedule: Schedule) -> Assessment:
    """Simulate every event in every period of a schedule."""
    problem = engine.problem
    shape = (problem.time.periods, len(problem.events))
    metrics = np.zeros((*shape, len(engine.plant.areas), len(problem.limits)))
    for period, event in _in_batches(happens(problem, schedule)):
        metrics[period, event] = _simulate(engine, trials_of(problem, schedule, period, event))
    return Assessment(metrics, problem.limits)


def _in_batches(possible: Flags) -> Iterator[tuple[Ints, Ints]]:
    """The periods and events that are flagged, without ever listing them all."""
    before = np.append(0, possible.sum(axis=1).cumsum())
    for first in range(0, before[-1], _TRIALS_AT_ONCE):
        start, last = np.searchsorted(before, [first, first + _TRIALS_AT_ONCE], side="right") - 1
        cases = np.argwhere(possible[start : last + 1])[first - before[start] :][:_TRIALS_AT_ONCE]
        yield cases[:, 0] + start, cases[:, 1].copy()


def _simulate(engine: Engine, trials: Trials) -> Floats:
    """Scenarios' trials are shared out among the workers. ANDES shares out its own."""
    if len(engine.problem.time.scenarios) < 2 or not isinstance(engine, ReducedEngine):
        return engine.metrics(trials)
    own = copy(engine)
    own.jobs = 1
    shares = [
        trials[first : first + _TRIALS_IN_A_TASK]
        for first in range(0, len(trials), _TRIALS_IN_A_TASK)
    ]
    engine.simulations += len(trials)
    return np.concatenate(run_all(own.metrics, shares, engine.jobs))
