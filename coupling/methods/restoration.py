"""The three stages of a storm as a search: settle the repairs, then hold them and run the method.

A cut on an island assumes that island, so the loop secures a plan only once its repairs are held.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Literal

import numpy as np

from ...grid.problem import Problem
from ...grid.restoration.damage import AHEAD, AWAY, INSIDE, Damage
from ...grid.schedule import Held, Schedule
from ...grid.study import Study
from ...uc.heuristics.voltage_support import with_voltage_support
from ..search import OUT_OF_TIME, Progress, SolveResult, Step, cut_short
from .repair_order import find_order

Find = Callable[[Problem], SolveResult]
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


def restore(problem: Problem, find: Find, deadline: float, progress: Progress) -> SolveResult:
    """A restoration plan. `find` runs the study's method on a problem whose repairs are data."""
    assert problem.restoration.damage is not None
    held, before = Held(), SolveResult()
    if not problem.restoration.damage.settings.prepares:
        before = _plan(_calm(problem), find, _part_of(deadline), progress)
        if before.best is None:
            return before
        held = _unprepared(problem, problem.restoration.damage, before.best.proposal.schedule)
        before = _unproven(before, -inf)
    return _after(before, _plan(problem.holding(held), find, deadline, progress))


def _plan(problem: Problem, find: Find, deadline: float, progress: Progress) -> SolveResult:
    held, study = problem.held or Held(), problem.study
    if problem.restoration.begins_on_dc:
        return _from_dc(problem, find, deadline, progress)
    if not problem.restoration.repairs:
        return find(problem.holding(held, _timed(study, deadline)))
    goes_on = _secures(problem) or study.stochastic.abrupt_drop
    ordering, schedule = _order(problem, _part_of(deadline) if goes_on else deadline, progress)
    if schedule is None:
        return ordering
    held = replace(held, line_in=schedule.line_in)
    if not goes_on:  # only the dispatch is left, which is quick
        held, deadline = replace(held, online=schedule.online[:, : len(problem.case.thermal)]), inf
    finding = find(problem.holding(held, _timed(study, deadline)))
    return _after(ordering, _unproven(finding, ordering.lower_bound, "the repairs"))


def _from_dc(problem: Problem, find: Find, deadline: float, progress: Progress) -> SolveResult:
    """The repairs and the commitment of the DC plan, with further units for the voltages."""
    held, study = problem.held or Held(), problem.study
    assert study.restoration is not None
    on_dc = problem.holding(held, study.replace(restoration=study.restoration.replace(flow="dc")))
    first = _unproven(_plan(on_dc, find, _part_of(deadline), progress), -inf)
    if first.best is None:
        return first
    began, schedule = time.perf_counter(), first.best.proposal.schedule
    held = replace(held, line_in=schedule.line_in)
    online = schedule.online[:, : len(problem.case.thermal)]
    if problem.first_stage is None:
        online = with_voltage_support(problem.holding(held), online, deadline)
    first.seconds["milp"] += time.perf_counter() - began
    study = _timed(study, deadline if _secures(problem) else inf)
    finding = find(problem.holding(replace(held, online=online), study))
    return _after(first, _unproven(finding, -inf, "the repairs and the commitment"))


def _unproven(finding: SolveResult, bound: float, held: str = "") -> SolveResult:
    """A finding on a changed problem. Its proofs give way to a bound that holds."""
    return replace(
        finding,
        lower_bound=bound,
        infeasible=False,
        steps=[replace(step, lower_bound=bound) for step in finding.steps],
        reasons=[
            f"With {held} held: {reason}" if held and not cut_short([reason]) else reason
            for reason in finding.reasons
        ],
    )


def _part_of(deadline: float) -> float:
    """The deadline of a stage that others follow."""
    return time.monotonic() + _EARLY_SHARE * (deadline - time.monotonic())


def _secures(problem: Problem) -> bool:
    return bool(problem.events) and problem.study.solve.method != "none"


def _timed(study: Study, deadline: float) -> Study:
    left_s = None if deadline == inf else max(deadline - time.monotonic(), 1e-3)
    return study.replace(solve=study.solve.replace(time_limit_s=left_s))


def _after(first: SolveResult, second: SolveResult) -> SolveResult:
    """The second finding, with the effort and the reasons of both."""
    return replace(
        second,
        reasons=list(dict.fromkeys(first.reasons + second.reasons)),
        steps=first.steps + second.steps,
        simulations=first.simulations + second.simulations,
        seconds={key: s + first.seconds.get(key, 0.0) for key, s in second.seconds.items()},
    )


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


def _order(
    problem: Problem, deadline: float, progress: Progress
) -> tuple[SolveResult, Schedule | None]:
    """The plan before any frequency limit. A given first stage leaves each path on its own."""
    began, study, steps = time.monotonic(), problem.study, list[Step]()
    if study.stochastic.abrupt_drop:  # the cover for a drop only adds cost, so the bound holds
        plain = study.replace(stochastic=study.stochastic.replace(abrupt_drop=False))
        problem = problem.holding(problem.held or Held(), plain)

    def report(cost: float, bound: float) -> None:
        stage: Literal["relaxation", "repairs"] = "repairs" if cost < inf else "relaxation"
        figures = cost if cost < inf else bound, 0.0, 0, 0, time.monotonic() - began, bound
        steps.append(Step(study.solve.method, 0, stage, *figures))
        progress(steps[-1])

    parts = [problem] if problem.first_stage is None else problem.parts
    orders = [find_order(part, deadline, report) for part in parts]
    bounds = [order.bound for order in orders]
    bound = bounds[0] if len(parts) == 1 else float(problem.time.probability @ bounds)
    finding = SolveResult(
        lower_bound=bound,
        infeasible=inf in bounds,
        steps=steps,
        seconds={
            "build": sum(order.build_seconds for order in orders),
            "milp": sum(order.solve_seconds for order in orders),
            "simulation": 0.0,
        },
    )
    if finding.infeasible:
        finding.reasons.append(
            "No order of repairs gives a schedule. Check the reserve rule, the reserve "
            "requirements, and the minimum times of units that the storm freezes."
        )
    elif time.monotonic() >= deadline and not all(order.within_gap for order in orders):
        finding.reasons.append(OUT_OF_TIME)
    found = [order.schedule for order in orders if order.schedule is not None]
    return finding, Schedule.join(found) if len(found) == len(orders) else None
