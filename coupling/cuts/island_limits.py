"""The linear limits of islands, as valid cuts on a plan whose repairs are still to be decided.

An event is felt by one island: the one that it strikes or, in a split, one that it leaves. The cuts
of `linear_limits` depend on that island's buses alone, and not on the lines inside it. So does
whether the event happens: the failing lines are data, and a repaired line never fails again. Each
cut therefore holds under every order that forms the island, in just the models in which
`linear_limits` and `energy_balance` make it. The trip of the largest unit gets none.

A node is an island of the unrepaired grid. An order forms an island if it has closed a tree of
repairable lines that joins the island's nodes, and none that leads out. `IslandCut` lifts the cut
wherever one of those lines is in the other state. Before any repair can end, there are none.
"""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from ...dynamics.assessment import happens
from ...dynamics.trials import Trials, trials_of
from ...grid.events.event import Event
from ...grid.events.islands import can_happen
from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ...grid.schedule import Schedule
from ...grid.settings.restoration import is_small
from ...uc.constraint import PeriodConstraint
from ...uc.decomposition.island_cuts import IslandCut, IslandCutPool
from ..andes_calibration import steering_engine
from .energy_balance import EnergyBalance, has_energy_balance
from .linear_limits import left_side, necessary_limits

_MOST_LINES = 8
"""A cut that rests on more lines is too easily evaded to raise a bound."""
_VIOLATED_MW = 1e-3
_WEIGHTS = ("online", "gain", "output", "transfer", "response", "relief", "shed", "service")
"""The fields of a constraint that weigh something. From the third on, that thing is in MW."""


def has_island_limits(problem: Problem) -> bool:
    """Whether the search for an order may take these cuts, and would get any.

    The paths of a given first stage may stay insecure. And that search leaves out the reserve
    against an abrupt drop, so it would find too little response where reserves cap it.
    """
    study = problem.study
    lacks_reserve = study.stochastic.abrupt_drop and study.dynamics.response_cap == "reserve"
    return problem.first_stage is None and not lacks_reserve and bool(_counted_events(problem))


def _counted_events(problem: Problem) -> dict[int, Event]:
    """By index. A large problem has the storm's own only: any other can strike in every period."""
    small = is_small(problem.grid.load_mw.size)
    return {
        index: event
        for index, event in enumerate(problem.events)
        if (small or event.from_scenario) and event.island is not None and not event.largest
    }


class IslandLimits(IslandCutPool):
    """Separates the cuts without any simulation."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self._problem, self._engine = problem, steering_engine(problem)
        self._balance = EnergyBalance(self._engine) if has_energy_balance(self._engine) else None
        self._events = _counted_events(problem)
        assert problem.restoration.damage is not None
        self._failures = problem.restoration.damage.failures
        self._known: set[tuple[object, ...]] = set()

    @property
    def words(self) -> str:
        """What the cuts count, for the result."""
        words = "inertia, steady state and energy balance"
        words = words if self._balance else "inertia and steady state"
        if len(self._events) == len(self._problem.events):
            return f"each island's {words}"
        if all(event.from_scenario for event in self._events.values()):
            return f"each island's {words} in the storm's own events"
        return f"each island's {words}, and not the trip of the largest unit"

    def separate(self, schedule: Schedule, line_in: Flags | Floats) -> list[IslandCut]:
        """The islands that are tried are those of the rounded repairs, and those of none."""
        first, rounded = len(self.cuts), line_in > 0.5
        for failure in self._failures:  # a line that opened again would pass for a split
            at = failure.returns, failure.line
            rounded[at] = np.logical_or.accumulate(rounded[at])
        for closed in (rounded, self._problem.grid.topology.line_in):
            trials = self._trials(replace(schedule, line_in=closed), line_in)
            for index in range(len(trials)):
                for cut in self._violated(trials[[index]], line_in):
                    if (key := _key(cut)) not in self._known:
                        self._known.add(key)
                        self.cuts.append(cut)
        return self.cuts[first:]

    def _trials(self, schedule: Schedule, line_in: Flags | Floats) -> Trials:
        """Those in which an event strikes its island, or finds it without inertia.

        Fractions of repairs feed many islands of the second kind, and the cutset inequalities deal
        with that. So these count only in periods whose lines are just as in `line_in`.
        """
        problem = self._problem
        topology = problem.grid.topology.changed(schedule.line_in)
        exact = np.abs(1.0 * topology.line_in - line_in).max(axis=1) < 1e-6
        counted = np.zeros((problem.time.periods, len(problem.events)), dtype=bool)
        for index, event in self._events.items():
            watches = event.splits and not event.cuts_off
            counted[:, index] = can_happen(event, problem, topology) | (exact & watches)
        return trials_of(problem, schedule, *np.nonzero(counted & happens(problem, schedule)))

    def _violated(self, trial: Trials, line_in: Flags | Floats) -> Iterator[IslandCut]:
        if len(states := self._forming_lines(trial)) > _MOST_LINES:
            return
        for limit in map(_in_mw, necessary_limits(self._engine, trial, self._balance)):
            cut = IslandCut(limit, states, _shortfall(self._problem, limit))
            met = left_side(limit, trial) + cut.shortfall * cut.changed(line_in)
            if limit.floor - met > _VIOLATED_MW:
                yield cut

    def _forming_lines(self, trial: Trials) -> dict[int, bool]:
        """By line, the repairs made and not made that give a trial its island."""
        assert trial.buses is not None and trial.line_in is not None
        grid, period = self._problem.grid, int(trial.period[0])
        splits = self._problem.events[trial.event[0]].splits
        node = (grid.topology.island_after if splits else grid.topology.island)[period].copy()
        states = {}
        for line in (failure.line for failure in self._failures if period in failure.returns):
            ends = [grid.network.origin[line], grid.network.end[line]]
            inside, (one, other) = trial.buses[0, ends], node[ends]
            if inside.any() and not inside.all():
                states[line] = False
            elif inside.all() and trial.line_in[0, line] and one != other:
                states[line], node[node == other] = True, one
        return states


def _in_mw(cut: PeriodConstraint) -> PeriodConstraint:
    """Scaled so that its largest weight on a MW is 1, however small the trial's disturbance was."""
    weights = {name: w for name in _WEIGHTS if (w := getattr(cut, name)) is not None}
    scale = max((abs(w).max(initial=0) for k, w in weights.items() if k in _WEIGHTS[2:]), default=0)
    scale = float(scale) or 1.0
    return replace(
        cut, floor=cut.floor / scale, valid=True, **{k: w / scale for k, w in weights.items()}
    )


def _shortfall(problem: Problem, cut: PeriodConstraint) -> float:
    """The floor, less the least that each term can be. Those left out here are never negative."""
    t, fleet = cut.period, problem.fleet
    shed_mw, spilt_mw = problem.most_shed_mw[t], problem.most_spilt_mw[t]
    links_mw = np.reshape([link.range_mw for link in problem.case.links], (-1, 2))
    ranges: tuple[tuple[Floats | None, Floats | float, Floats | float], ...] = (
        (cut.online, 0.0, 1.0),
        (cut.output, np.minimum(fleet.lower_mw[t], 0), np.maximum(fleet.upper_mw[t], 0)),
        (cut.transfer, links_mw[:, 0], links_mw[:, 1]),
        (cut.relief, -spilt_mw, shed_mw),
        (cut.shed, 0.0, shed_mw),
    )
    least = sum(np.minimum(w * low, w * high).sum() for w, low, high in ranges if w is not None)
    return max(float(cut.floor - least), 0.0)


def _key(cut: IslandCut) -> tuple[object, ...]:
    parts = (getattr(cut.constraint, field.name) for field in fields(cut.constraint))
    rounded = (
        (np.round(p, 7) + 0.0).tobytes() if isinstance(p, float | np.ndarray) else p for p in parts
    )
    return *cut.states.items(), *rounded
