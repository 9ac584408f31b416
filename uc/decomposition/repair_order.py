"""The search for the order of repairs.

1. Outline: a small Lagrangian relaxation of the model in which repairs are decided. It ends soon
   after the last shedding.
2. Cuts: cutset inequalities, line limits and a pool's cuts on islands raise the outline's LP.
3. Order: the outline's MILP gives a bound and the urgent repairs. Idle crews then join the
   remaining islands. With that order held, the topology is data and the ordinary model prices it.
4. While a gap remains, the outline grows, and at last the whole MILP is solved. Solvers other than
   HiGHS begin with the whole MILP.

Every cut is valid, so without premiums each bound holds for every order.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ...grid.schedule import Held, Schedule
from ...grid.settings.restoration import is_small
from ..formulation.handles import model_of
from ..heuristics.idle_crews import with_islands_joined
from ..master import Master
from ..milp import Milp
from ..proposal import Proposal
from ..replay import solve_once
from ..solvers.base import Request
from ..solvers.highs import Highs
from ..solvers.matrix_model import Job, Program
from .cutset_inequalities import CutsetInequalities
from .island_cuts import IslandCut, IslandCutPool, IslandCuts
from .lagrangian_relaxation import LagrangianRelaxation
from .premiums import Premium, add_premiums, expected_premium

Report = Callable[[float, float], None]
"""Takes the best cost so far, and the bound."""
_CUT_ROUNDS = 12
_STALLED = 0.1
"""Cutting stops once a round raises the bound by less than this share of the gap."""
_PART_GAP = 0.2
"""The share of the gap that an outline's MILP may leave, and so may the pricing of its order."""
_QUIET_PERIODS = 3
"""An outline ends this long after its last shedding."""


@dataclass(frozen=True, eq=False)
class Order:
    """The best plan that was found, before any simulation, and what is proven."""

    schedule: Schedule | None
    cost: float
    """Without any premium."""
    bound: float
    """Infinite if there is no plan."""
    within_gap: bool
    build_seconds: float
    solve_seconds: float


class _Plan(NamedTuple):
    schedule: Schedule
    cost: float


def find_order(
    problem: Problem, deadline: float, report: Report, pool: IslandCutPool | None
) -> Order:
    """Search outlines of growing length, and the whole MILP only if a gap remains."""
    began = time.perf_counter()
    search = _OrderSearch(problem, deadline, report, pool)
    built = time.perf_counter()
    search.search_outlines()
    search.close_the_gap()
    if (
        search.best is None and search.bound < inf and problem.restoration.damage
    ):  # time has run out
        search.price(
            with_islands_joined(problem, problem.restoration.damage, problem.grid.topology.line_in)
        )
    return search.order(built - began, time.perf_counter() - built)


def find_steered_order(
    problem: Problem, deadline: float, premiums: Sequence[Premium], pool: IslandCutPool | None
) -> Order:
    """The order that is cheapest with the premiums that security has cost so far.

    Those are estimates, so the bound proves nothing. A large problem gets one outline only.
    """
    began = time.perf_counter()
    search = _OrderSearch(problem, deadline, lambda _cost, _bound: None, pool, premiums)
    built, small = time.perf_counter(), is_small(problem.grid.load_mw.size)
    search.search_outlines(once=not small)
    if small or search.best is None:
        search.close_the_gap()
    return search.order(built - began, time.perf_counter() - built)


class _OrderSearch:
    def __init__(
        self,
        problem: Problem,
        deadline: float,
        report: Report,
        pool: IslandCutPool | None,
        premiums: Sequence[Premium] = (),
    ) -> None:
        self._problem, self._deadline, self._report = problem, deadline, report
        self._gap = problem.study.solve.gap
        self._model = model = model_of(problem)
        self._pockets = CutsetInequalities(model)
        self._premiums, surcharge = premiums, add_premiums(model, premiums)
        self._pool, self._island_cuts = pool, pool and IslandCuts(model, pool)
        self._milp = Milp(model, deadline)
        self._solver = self._milp.solver
        self._solver.minimise(model.cost + surcharge)
        self._update_island_cuts()
        self._priced: set[bytes] = set()
        self.best: _Plan | None = None
        self.bound = -inf

    @property
    def _cost(self) -> float:
        return self.best.cost if self.best else inf

    @property
    def _seconds(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def within_gap(self) -> bool:
        close = self._cost - self.bound <= self._gap * abs(self._cost) + 1e-7
        return close and self.best is not None

    @property
    def _done(self) -> bool:
        return self.within_gap or self.bound == inf or self._seconds <= 0

    def _premium(self, line_in: Flags | None) -> float:
        return expected_premium(self._problem, self._premiums, line_in)

    def order(self, build_seconds: float, solve_seconds: float) -> Order:
        """The outcome so far."""
        schedule = self.best.schedule if self.best else None
        cost = self._cost - (self._premium(schedule.line_in) if schedule else 0.0)
        return Order(schedule, cost, self.bound, self.within_gap, build_seconds, solve_seconds)

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._report(self._cost, self.bound)

    def _schedule(self, values: Floats) -> Schedule:
        return self._model.schedule(self._milp.lookup(values))

    def _update_island_cuts(self) -> None:
        if self._island_cuts:
            self._island_cuts.update(self._solver)

    def _add_island_cuts(self, values: Floats) -> list[IslandCut]:
        """Those that a solution violates."""
        if self._pool is None or self._model.repairs is None:
            return []
        line_in = self._model.repairs.states(self._milp.lookup(values))
        cuts = self._pool.separate(self._schedule(values), line_in)
        self._update_island_cuts()
        return cuts

    def _program(self, outline: LagrangianRelaxation, periods: int) -> Program:
        if self._island_cuts:
            outline.add_columns(self._island_cuts.response_periods)
        return outline.program(periods)

    def _propose(self, master: Master, line_in: Flags) -> Proposal | None:
        """The cheapest plan of one order that violates no island cut, as far as time allows."""
        if self._pool is None:
            return master.propose()
        cuts = self._pool.cuts
        while True:
            master.add(cut.constraint for cut in cuts if not cut.changed(line_in))
            if (plan := master.propose()) is None:
                return None
            cuts = self._pool.separate(plan.schedule, line_in)
            self._update_island_cuts()
            if not cuts or master.out_of_time:
                return plan

    def price(self, line_in: Flags) -> None:
        """Find the plan of an order, and keep it if it is the best. The first may take overtime."""
        if line_in.tobytes() in self._priced:
            return
        self._priced.add(line_in.tobytes())
        problem, study = self._problem, self._problem.study
        study = study.replace(
            contingency=study.contingency if self._pool else (),
            solve=study.solve.replace(gap=_PART_GAP * self._gap),
        )
        held = problem.holding(replace(problem.held or Held(), line_in=line_in), study)
        master = Master(held, self._deadline)
        needed = self.best is None and not self._premiums
        if (plan := self._propose(master, line_in)) is None and needed and master.out_of_time:
            plan = Master(held).propose(gap=0.5)
        if plan and (cost := plan.cost + self._premium(line_in)) < self._cost:
            self.best = _Plan(plan.schedule, cost)
        self._report(self._cost, self.bound)

    def search_outlines(self, once: bool = False) -> None:
        """Each outline settles the urgent repairs. Idle crews then join what islands are left."""
        problem, solver, repairs = self._problem, self._solver, self._model.repairs
        if not isinstance(solver, Highs) or repairs is None or problem.restoration.damage is None:
            return
        relaxed = solve_once(Job(solver.as_program().relaxed(), seconds=self._seconds))
        if relaxed.values is None or relaxed.duals is None:
            return
        self._raise_bound(relaxed.bound)
        outline = LagrangianRelaxation(self._milp, relaxed.values, relaxed.duals)
        periods = self._until_quiet(self._schedule(relaxed.values), 0)
        while not self._done:
            periods = self._tighten(outline, periods)
            program = self._program(outline, periods)
            if self.best is None:  # at first the commitment may be fractional
                decided = np.intersect1d(program.integers, solver.columns(repairs.binaries))
                program = replace(program, integers=decided)
            found = solve_once(Job(program, gap=_PART_GAP * self._gap, seconds=self._seconds / 2))
            if found.values is None:
                return
            self._raise_bound(found.bound)
            line_in = repairs.line_in(self._milp.lookup(found.values), periods)
            limited = self._add_island_cuts(found.values)
            self.price(with_islands_joined(problem, problem.restoration.damage, line_in))
            if once and self.best:
                return
            if not (self._milp.add_violated_limits(found.values) or limited):
                if periods == problem.time.span:
                    return
                periods = min(
                    periods + int(problem.restoration.damage.work_periods.max()), problem.time.span
                )

    def _until_quiet(self, schedule: Schedule, periods: int) -> int:
        """The length of an outline that covers a schedule's shedding, and is no shorter."""
        span = self._problem.time.span
        shedding = np.flatnonzero(schedule.shed_mw.sum(axis=1) > 1e-3) % span + 1
        return min(max(int(shedding.max(initial=0)) + _QUIET_PERIODS, periods), span)

    def _tighten(self, outline: LagrangianRelaxation, periods: int) -> int:
        """Add the line limits and cuts that raise the outline's LP. Returns its length."""
        before, last_s, span = -inf, self._seconds / 2, self._problem.time.span
        for _ in range(_CUT_ROUNDS):
            found = solve_once(
                Job(self._program(outline, periods).relaxed(), seconds=self._seconds)
            )
            if found.values is None:
                break
            self._raise_bound(found.bound)
            stalled = found.bound - before <= _STALLED * self._gap * abs(found.bound)
            longer = self._until_quiet(self._schedule(found.values), periods)
            limited = self._milp.add_violated_limits(found.values)
            for cut in self._add_island_cuts(found.values):
                limited, longer = True, max(longer, cut.constraint.period % span + 1)
            cuts = self._pockets.add_violated(self._milp.lookup(found.values), longer)
            self._solver.add_constraints(cuts)
            settled = longer == periods and not limited and (stalled or not cuts)
            periods, before = longer, found.bound
            if settled or self._seconds < last_s < inf:
                break
        return periods

    def _start(self) -> Floats | None:
        """The best plan as a solution of the model."""
        model, repairs = self._model, self._model.repairs
        if self.best is None or repairs is None or self.best.schedule.line_in is None:
            return None
        online, line_in = self.best.schedule.online, self.best.schedule.line_in
        known = [(x, online[t, u]) for u, on in enumerate(model.online) for t, x in enumerate(on)]
        known += [(x, line_in[t, k]) for t, c in enumerate(repairs.closed) for k, x in c.items()]
        fixed = self._solver.columns(x for x, _ in known), np.array([v for _, v in known], float)
        return self._milp.solve(Request(fixed=fixed, gap=self._gap)).values

    def close_the_gap(self) -> None:
        """The whole MILP. Rows that it still lacks only relax it, so each bound holds."""
        while not self._done:
            request = Request(gap=self._gap, start=self._start())
            outcome = self._solver.solve(replace(request, seconds=self._seconds))
            self._raise_bound(self._cost if outcome.infeasible else outcome.bound)
            if outcome.values is None:
                return
            schedule = self._schedule(outcome.values)
            limited = self._milp.add_violated_limits(outcome.values)
            if self._add_island_cuts(outcome.values) or limited:
                self.price(self._problem.grid.topology.changed(schedule.line_in).line_in)
                continue
            if outcome.objective < self._cost:
                self.best = _Plan(schedule, outcome.objective)
            return
