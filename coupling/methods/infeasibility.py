"""Why there is no secure schedule: only the causes that valid constraints prove."""

from dataclasses import replace

import numpy as np

from ...grid.errors import listing
from ...grid.problem import Hooks, Problem
from ...uc.diagnosis import diagnose
from ..cuts.linear_limits import broken_limits
from ..search import Search, SolveResult
from ..task import Task

_ROUNDS = 6


def explained(task: Task, found: SolveResult) -> SolveResult:
    """The result with the causes in the first scenario that has no schedule even on its own, or
    else with the scenarios' contingencies that no schedule survives."""
    problem = task.problem.hooked(Hooks())
    for part in problem.parts if found.infeasible else ():
        if causes := diagnose(part, task.deadline):
            where = f"In scenario {part.time.day_names[0]}: " * (len(problem.time.days) > 1)
            return replace(found, reasons=[where + cause for cause in causes])
    if found.infeasible and task.problem.hooks.extend:
        found.reasons.append("The proof that there is no schedule includes what `extend` adds.")
    from_scenarios = any(event.from_scenario for event in problem.events)
    if not found.secure and from_scenarios and problem.study.solve.method == "auto":
        found.reasons += _unsurvivable(problem, task.deadline)
    return found


def _unsurvivable(problem: Problem, deadline: float) -> list[str]:
    """A sentence on the events whose valid cuts alone leave their scenario without a schedule."""
    names = []
    for part in problem.parts:
        search = Search(part, "auto", deadline)
        if (proposal := search.master.relax()) is None:
            continue
        failing = (search.simulate(proposal, "relaxation").assessment.usage > 1).any(axis=(2, 3))
        for period, event in np.argwhere(failing).tolist():
            if _excludes_every_schedule(search, period, event):
                where = f" of scenario {part.time.scenarios[0].name}" if part.time.scenarios else ""
                when = part.time.in_words([period])
                names.append(f"'{part.events[event].name}' in {when}{where}")
    return [f"No schedule can survive {listing(names, most=24)}."] if names else []


def _excludes_every_schedule(search: Search, period: int, event: int) -> bool:
    master, problem = search.master, search.problem
    only = np.zeros((problem.time.periods, len(problem.events)), dtype=bool)
    only[period, event] = True
    for _ in range(_ROUNDS):
        if (proposal := master.propose() if master.rows else master.relax()) is None:
            break
        candidate = search.simulate(proposal, "relaxation")
        if not (cuts := [c for c in broken_limits(search.engine, candidate, only=only) if c.valid]):
            break
        master.add(cuts)
    master.drop(master.rows)
    return master.infeasible
