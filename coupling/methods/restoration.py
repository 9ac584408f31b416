"""Three-stage restoration (Ding et al., doi:10.1109/TSG.2020.3048234), solved by fix-and-optimise.

The method secures a plan only once its repairs are held, since its cuts assume their islands. Only
the bound and the infeasibility of the search for the first order are proven. Under `auto`, that
search has the valid cuts of `island_limits`. Under any other method it has no frequency limit.

A large linear AC plan is made from the DC plan. It keeps the repairs, adds the units that the AC
relaxation runs, and is dispatched and secured with both held. It has no lower bound.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from ...grid.problem import Problem
from ...grid.restoration.damage import AHEAD, AWAY, INSIDE, Damage
from ...grid.schedule import Held, Schedule
from ...uc.heuristics.voltage_support import with_voltage_support
from ..cuts.island_limits import IslandLimits, has_island_limits
from ..search import SolveResult, cut_short
from ..task import Method, Task
from .secure_order import cheapest_secure_order, first_order

_EARLY_SHARE = 0.7


def is_unsettled(problem: Problem) -> bool:
    """Whether `restore` must settle something before a method can run."""
    if problem.restoration.damage is None or problem.held is not None:
        return False
    return (
        problem.restoration.repairs
        or problem.restoration.begins_on_dc
        or not problem.restoration.damage.settings.prepares
    )


def restore(task: Task, _methods: Sequence[Method]) -> SolveResult:
    """A restoration plan. Each stage whose repairs are data is planned as a problem of its own."""
    problem, held, before = task.problem, Held(), SolveResult()
    assert problem.restoration.damage is not None
    if not problem.restoration.damage.settings.prepares:
        before = _plan(task, _calm(problem), _part_of(task.deadline))
        if before.best is None:
            return before
        held = _unprepared(problem, problem.restoration.damage, before.best.proposal.schedule)
        before = _unproven(before, -inf)
    found = _plan(task, problem.holding(held), task.deadline).after(before)
    if found.best and found.lower_bound > -inf:
        found.assumptions += _bound_notes(task, problem, problem.restoration.damage)
    return found


def _island_limits(task: Task, problem: Problem) -> IslandLimits | None:
    """Any other method is to show what its own cuts or constraints achieve."""
    is_auto = problem.study.solve.method == "auto" and task.function is None
    return IslandLimits(problem) if is_auto and has_island_limits(problem) else None


def _bound_notes(task: Task, problem: Problem, damage: Damage) -> list[str]:
    """What the lower bound rests on."""
    notes = []
    if problem.restoration.repairs and _secures(problem):
        pool = _island_limits(task, problem)
        counted = f"only {pool.words}" if pool else "none"
        notes.append(
            "The lower bound holds for every order of repairs. Of the frequency limits it counts "
            f"{counted}."
        )
    if not damage.settings.prepares:
        notes.append("The lower bound assumes the calm plan that units keep until the storm comes.")
    return notes


def _plan(task: Task, problem: Problem, deadline: float) -> SolveResult:
    held = problem.held or Held()
    if problem.restoration.begins_on_dc:
        return _from_dc(task, problem, deadline)
    if not problem.restoration.repairs:
        return task.on(problem.holding(held), deadline=deadline)
    goes_on = _secures(problem) or problem.study.stochastic.abrupt_drop
    pool = _island_limits(task, problem)
    ordering, plan = first_order(
        problem, _part_of(deadline) if goes_on else deadline, task.progress, pool
    )
    if plan is None:
        return ordering
    if _secures(problem):
        found = cheapest_secure_order(
            replace(task, problem=problem, deadline=deadline), plan, ordering.lower_bound, pool
        )
    else:
        held = replace(held, line_in=plan.schedule.line_in)
        if not goes_on:  # only the dispatch is left, which is quick
            online = plan.schedule.online[:, : len(problem.case.thermal)]
            held, deadline = replace(held, online=online), inf
        found = task.on(problem.holding(held), deadline=deadline)
    return _unproven(found, ordering.lower_bound, "the repairs").after(ordering)


def _from_dc(task: Task, problem: Problem, deadline: float) -> SolveResult:
    """The repairs and the commitment of the DC plan, with further units for the voltages."""
    held, study = problem.held or Held(), problem.study
    assert study.restoration is not None
    on_dc = problem.holding(held, study.replace(restoration=study.restoration.replace(flow="dc")))
    first = _unproven(_plan(task, on_dc, _part_of(deadline)), -inf)
    if first.best is None:
        return first
    began, schedule = time.perf_counter(), first.best.proposal.schedule
    held = replace(held, line_in=schedule.line_in)
    online = schedule.online[:, : len(problem.case.thermal)]
    if problem.first_stage is None:
        online = with_voltage_support(problem.holding(held), online, deadline)
    first.seconds["milp"] += time.perf_counter() - began
    first.algorithm.append("the DC plan, with further units for the voltages")
    problem = problem.holding(replace(held, online=online))
    found = task.on(problem, deadline=deadline if _secures(problem) else inf)
    return _unproven(found, -inf, "the repairs and the commitment").after(first)


def _unproven(found: SolveResult, bound: float, held: str = "") -> SolveResult:
    """A result on a changed problem. Its proofs give way to a bound that holds."""
    return replace(
        found,
        lower_bound=bound,
        infeasible=False,
        steps=[replace(step, lower_bound=bound) for step in found.steps],
        reasons=[
            f"With {held} held: {reason}" if held and not cut_short([reason]) else reason
            for reason in found.reasons
        ],
    )


def _part_of(deadline: float) -> float:
    """The deadline of a stage that others follow."""
    return time.monotonic() + _EARLY_SHARE * (deadline - time.monotonic())


def _secures(problem: Problem) -> bool:
    return bool(problem.events) and problem.study.solve.method != "none"


def _calm(problem: Problem) -> Problem:
    """The same day if the storm did no harm."""
    study = problem.study
    study = study.replace(
        contingency=tuple(c for c in study.contingency if c.kind != "storm"),
        dynamics=study.dynamics.replace(coupling=problem.frequency.coupling),
    )
    return problem.holding(Held(np.ones_like(problem.grid.topology.line_in), calm=True), study)


def _unprepared(problem: Problem, damage: Damage, calm: Schedule) -> Held:
    """A unit ahead of the storm keeps to the calm plan until the storm reaches it on some path.

    Every other unit does so until the storm reaches the grid.
    """
    paths, thermal = len(problem.time.days), len(problem.case.thermal)
    struck = (damage.bus_zone == INSIDE).any(axis=1) | ~damage.line_in.all(axis=1)
    arrived = np.logical_or.accumulate(struck.reshape(paths, -1).any(axis=0))
    zone = damage.unit_zone.reshape(paths, problem.time.span, thermal)
    reached = np.logical_or.accumulate((zone == INSIDE).any(axis=0))
    waiting = np.where((zone == AWAY).all(axis=0), ~arrived[:, None], (zone == AHEAD).any(axis=0))
    kept = np.tile(waiting & ~reached, (paths, 1))
    online, output_mw = (
        np.where(kept, x[:, :thermal], np.nan) for x in (calm.online, calm.output_mw)
    )
    return Held(online=online, output_mw=output_mw)
