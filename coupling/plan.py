"""Which algorithm runs, and with which methods.

A plan is the first of `ALGORITHMS` that the study wants and that nothing in `CONFLICTS` rules out,
with the methods that it runs. An outer loop hands each of its searches back to be planned in turn.
To add an algorithm, write a function of a `Task` and its methods, and enter it in those two tables.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

from ..dynamics.engines.andes.engine import AndesEngine
from ..grid.errors import InputError, suggest
from ..grid.problem import Problem
from ..grid.settings.approximation import EMBEDDED_METHODS
from ..uc.extension import meets_extension
from .conflicts import CONFLICTS as CONFLICTS
from .conflicts import WHOLE_MODEL, conflict, refuse
from .cuts.custom import CutFunction, custom_cuts
from .loop import CutFamily, cut_until_secure, propose_once
from .methods.andes_loop import confirm_in_andes, judge_in_andes
from .methods.auto import linearize_limits
from .methods.exact import exact
from .methods.extensive import extensive_form
from .methods.held_repairs import restore_near
from .methods.l_shaped import l_shaped, progressive_hedging
from .methods.lazy_embedding import check_embedded
from .methods.lower_bound import SMALL
from .methods.registry import COMBINED, FAMILIES, METHODS, WORDS, takes
from .methods.restoration import is_unsettled
from .methods.second_stage import second_stage
from .rolling.horizon import TooManyPeriods, rolling_horizon
from .rolling.settings import look_ahead, rolls, window_length
from .search import Progress, Search, SolveResult
from .task import Method, Task

_MOST_UNIT_PERIODS = 500_000
_EXTENSIVE_UP_TO = 12_000
"""Thermal units times periods times scenarios."""
_ENUMERATE_UP_TO, _EXACT_UP_TO = 11, 14
"""Units that are not must-run: for `auto`, and for `exact`."""
_UNMET = (
    "The schedule that was found violates a constraint of `extend`. That function must state the "
    "same constraints each time that it is called, and none that spans two of horizon.window."
)
_LONG_DAY = 120
"""Periods of all scenarios."""


def auto(search: Search) -> None:
    """Enumeration for a small fleet, and else cuts that linearise the limits."""
    _under_auto(search.problem, search.problem.first_stage is None).run(search)


METHODS["auto"] = auto


@dataclass(frozen=True)
class Algorithm:
    """A way to solve a problem with some methods."""

    words: str
    run: Callable[[Task, Sequence[Method]], SolveResult]
    wanted: Callable[[Problem], object]


def _wants_decomposition(problem: Problem) -> bool:
    choice, time = problem.study.stochastic.algorithm, problem.time
    large = time.periods * len(problem.case.thermal) > _EXTENSIVE_UP_TO
    suits = choice == "auto" and (large or problem.study.solve.scheduler is not None)
    named = problem.study.stochastic.decomposition is not None
    return len(time.days) > 1 and (named or (suits and not problem.restoration.damage))


ALGORITHMS = {
    "confirm": Algorithm(
        "ANDES in the loop, on the tightest cases",
        confirm_in_andes,
        lambda p: p.events and p.study.solve.confirm,
    ),
    "andes": Algorithm(
        "ANDES in the loop, on every case",
        judge_in_andes,
        lambda p: p.events and p.study.solve.engine == "andes" and p.study.solve.method != "none",
    ),
    "rolling": Algorithm("a rolling horizon", rolling_horizon, rolls),
    "restoration": Algorithm("restoration in stages", restore_near, is_unsettled),
    "second_stage": Algorithm(
        "a given first stage, with each scenario dispatched alone",
        second_stage,
        lambda p: p.first_stage is not None,
    ),
    "progressive_hedging": Algorithm(
        "progressive hedging on scenario MILPs",
        progressive_hedging,
        lambda p: _wants_decomposition(p) and p.study.stochastic.algorithm == "progressive_hedging",
    ),
    "l_shaped": Algorithm(
        "L-shaped decomposition by scenario",
        l_shaped,
        lambda p: _wants_decomposition(p) and p.study.stochastic.algorithm != "progressive_hedging",
    ),
    "extensive": Algorithm("extensive form", extensive_form, lambda p: len(p.time.days) > 1),
    "milp": Algorithm("one MILP", extensive_form, lambda _: True),
}
"""From the outermost loop inwards."""


def _free_units(problem: Problem) -> int:
    return sum(not unit.must_run for unit in problem.case.thermal) * bool(problem.events)


def check_confirmable(problem: Problem) -> None:
    """Refuse, before any search, a judgement that ANDES cannot give."""
    refuse("judges", problem)
    if problem.events and problem.study.solve.confirm:
        AndesEngine(problem)


def _with_cuts(name: str, family: CutFamily) -> Method:
    return Method(name, f"the cuts of `{name}`", partial(cut_until_secure, family=family), family)


def _under_auto(problem: Problem, one_master: bool) -> Method:
    if not problem.events:
        return Method("auto", WORDS["none"], propose_once)
    periods = problem.time.periods
    short = one_master and (len(problem.time.days) == 1 or periods <= _LONG_DAY)
    enumerable = short and conflict("enumeration", problem) is None
    if enumerable and _free_units(problem) <= _ENUMERATE_UP_TO:
        # There is one small MILP, so a tight gap costs little.
        return Method("auto", WORDS["exact"], partial(exact, gap=problem.study.solve.gap / 100))
    local = enumerable and periods * len(problem.case.thermal) <= SMALL
    return Method("auto", "cuts that linearise the limits", partial(linearize_limits, local=local))


def _methods(problem: Problem, function: CutFunction | None, one_master: bool) -> list[Method]:
    name = problem.study.solve.method
    if function is not None:
        return [_with_cuts(name, partial(custom_cuts, function))]
    known: dict[str, Any] = {key.lower(): entry for key, entry in (FAMILIES | METHODS).items()}
    if name not in known and name not in COMBINED:
        raise InputError(f"There is no method '{name}'. {suggest(name, [*known, *COMBINED])}")
    methods = []
    for each in COMBINED.get(name, (name,)):
        if (entry := known[each]) is auto:
            methods.append(_under_auto(problem, one_master))
        elif not takes(entry, "search"):
            methods.append(_with_cuts(each, entry))
        else:
            words = WORDS.get(each, f"the {'cuts of' if each in FAMILIES else 'method'} `{each}`")
            methods.append(Method(each, words, entry, FAMILIES.get(each)))
    return methods


@dataclass(frozen=True)
class Plan:
    """An algorithm, its methods, and why any that would have suited better does not run."""

    algorithm: Algorithm
    methods: list[Method]
    notes: list[str]


def plan_for(problem: Problem, function: CutFunction | None = None) -> Plan:
    """The plan for a problem. Raises `InputError` if its study asks for what cannot combine."""
    _check_method(problem, function)
    check_confirmable(problem)
    planned, notes, usable = problem.as_planned(), [], []
    for key, algorithm in ALGORITHMS.items():
        if not algorithm.wanted(planned):
            continue
        if (why := conflict(key, problem)) is None:
            usable.append(key)
        elif key != "confirm" and "second_stage" not in usable and len(problem.time.days) > 1:
            if problem.study.stochastic.algorithm != "auto" and why not in WHOLE_MODEL:
                raise InputError(
                    f'Cannot decompose by scenario: {why}. Set stochastic.algorithm = "extensive".'
                )
            notes.append(f"The scenarios are solved as one MILP, not by decomposition: {why}.")
    one_master = not {"second_stage", "l_shaped", "progressive_hedging"} & set(usable)
    span = min(window_length(problem) + look_ahead(problem), problem.time.span)
    periods = span * (len(problem.time.days) if one_master else 1)
    if periods * len(problem.fleet.units) > _MOST_UNIT_PERIODS:
        raise TooManyPeriods(
            f"{periods:,} periods of {len(problem.fleet.units):,} units are too many to schedule "
            "at once. Solve fewer at a time with horizon.window, such as a day's, or choose some "
            "with horizon.start or horizon.first_period, and horizon.periods."
        )
    name = problem.study.solve.method
    if problem.events and problem.services.are_decided and name in (*FAMILIES, *COMBINED):
        notes.append(f"The cuts of `{name}` act on the commitment, so no service was bought.")
    return Plan(ALGORITHMS[usable[0]], _methods(planned, function, one_master), notes)


def _check_method(problem: Problem, function: CutFunction | None) -> None:
    name, why = problem.study.solve.method, conflict("enumeration", problem)
    if function is not None and not takes(function, "failure"):
        raise InputError(f"The method `{name}` must take one argument: the period that failed.")
    if (free := _free_units(problem)) > _EXACT_UP_TO:
        why = (
            f"it simulates every commitment, and this case's {free} units have 2^{free} of them in "
            f"each period. Its limit is {_EXACT_UP_TO} units that are not must-run"
        )
    if name == "exact" and why:
        raise InputError(f"The method `exact` cannot be used: {why}. Use `auto`.")
    if name in EMBEDDED_METHODS:
        check_embedded(problem)


def find_schedule(problem: Problem, progress: Progress | None = None, **given: Any) -> SolveResult:
    """Plan and run a problem within its time limit. `given` are further fields of `Task`."""
    deadline = time.monotonic() + (problem.study.solve.time_limit_s or inf)
    task = Task(problem, _run, progress or (lambda _step: None), deadline, **given)
    found = _run(task)
    if found.best and not meets_extension(problem, found.best.proposal.schedule):
        found = replace(found, best=None, reasons=[*found.reasons, _UNMET])
    return replace(found, doubted=found.doubted | set(task.doubted))


def _run(task: Task) -> SolveResult:
    plan = plan_for(task.problem, task.function)
    if not task.problem.is_planned:
        task = replace(task, problem=task.problem.as_planned())
    found = plan.algorithm.run(task, plan.methods)
    words, held = [plan.algorithm.words], task.problem.held
    decomposed = plan.algorithm.run in (l_shaped, progressive_hedging)
    if decomposed and held and held.line_in is not None and not held.calm:
        words.insert(0, "the repairs held, as ordered for all scenarios at once")
    return found.after(SolveResult(algorithm=words, assumptions=plan.notes))
