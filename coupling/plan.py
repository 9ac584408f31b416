"""The methods by name, and running one."""

import time
from collections.abc import Callable
from contextvars import copy_context
from functools import partial
from math import inf

from joblib import Parallel, cpu_count, delayed

from ..grid.errors import InputError, suggest
from ..grid.problem import Problem
from ..grid.settings.approximation import EMBEDDED_METHODS
from ..uc.diagnosis import diagnose
from ..uc.master import Preference
from .andes_calibration import Corrections
from .cuts.resources import droop_cuts, inertia_cuts
from .cuts.sensitivity import sensitivity_cuts
from .loop import CutFamily, cut_until_secure, propose_once
from .methods.auto import auto
from .methods.embedded import check_embedded, embed
from .methods.exact import exact, obstacle
from .methods.infeasible_contingencies import unsurvivable
from .methods.l_shaped import find_hedged
from .methods.restoration import is_unsettled, restore
from .methods.second_stage import dispatch_each, joined
from .search import Progress, Search, SolveResult

FAMILIES: dict[str, CutFamily] = {
    "inertia": inertia_cuts,
    "droop": droop_cuts,
    "sensitivity": sensitivity_cuts,
}
METHODS: dict[str, Callable[[Search], None]] = {
    "auto": auto,
    "none": propose_once,
    **{name: partial(cut_until_secure, family=family) for name, family in FAMILIES.items()},
    "exact": exact,
    **{name: partial(embed, name=name) for name in EMBEDDED_METHODS},
}
_MOST_UNIT_PERIODS = 500_000
_EXTENSIVE_UP_TO = 12_000
"""Thermal units times periods times scenarios."""
COMBINED = {"multi-direction": ("inertia", "droop", "sensitivity")}
"""Methods that run several others side by side and keep the cheapest secure schedule."""


def check_method(problem: Problem) -> None:
    """Refuse a method that is unknown, or that cannot take this problem."""
    name = problem.study.solve.method
    periods = problem.time.span if _hedges(problem) else problem.time.periods
    if periods * len(problem.fleet.units) > _MOST_UNIT_PERIODS:
        raise InputError(
            f"{periods:,} periods of {len(problem.fleet.units):,} units are too many to schedule "
            "at once. Choose some with horizon.start or horizon.first_period, and horizon.periods."
        )
    if name == "exact" and (reason := obstacle(problem)):
        raise InputError(f"The method `exact` cannot be used: {reason}. Use `auto`.")
    if name in EMBEDDED_METHODS:
        check_embedded(problem)
    if name not in (known := [*METHODS, *COMBINED]):
        raise InputError(f"There is no method '{name}'. {suggest(name, known)}")


def _hedges(problem: Problem) -> bool:
    settings, algorithm = problem.study.solve, problem.study.stochastic.algorithm
    able = settings.method in ("auto", "none", *FAMILIES, *COMBINED)
    able &= settings.solver.lower() == "highs" and settings.engine != "andes"
    if len(problem.time.days) < 2 or algorithm == "extensive" or problem.restoration.damage:
        return False
    if algorithm == "hedging" and not able:
        raise InputError(
            "Hedging takes the solver `highs`, the engines `batch` and `scipy`, and the methods "
            'that add cuts. For others, set stochastic.algorithm = "extensive".'
        )
    large = problem.time.periods * len(problem.case.thermal) > _EXTENSIVE_UP_TO
    return able and (large or algorithm == "hedging" or settings.scheduler is not None)


def find_schedule(
    problem: Problem,
    progress: Progress,
    preference: Preference | None = None,
    corrections: Corrections | None = None,
) -> SolveResult:
    """Run the study's method."""
    settings = problem.study.solve
    check_method(problem)
    deadline = time.monotonic() + (settings.time_limit_s or inf)
    jobs = settings.jobs or cpu_count()
    names = COMBINED.get(settings.method, (settings.method,))

    if is_unsettled(problem):
        held = partial(find_schedule, progress=progress, preference=preference)
        return restore(problem, held, deadline, progress)
    if problem.first_stage is not None:
        return joined(
            problem, dispatch_each(problem, problem.first_stage, METHODS[names[-1]], jobs)
        )
    if preference is None and corrections is None and _hedges(problem):
        finding = _merged(
            [
                find_hedged(problem, METHODS[n], FAMILIES.get(n), deadline, progress, jobs)
                for n in names
            ]
        )
        # Hedging can fail to round a plan only where neither load nor reserve may fall short.
        if finding.best is not None or finding.infeasible:
            return _explained(problem, finding, deadline)

    def run(name: str) -> SolveResult:
        share = max(1, jobs // len(names))
        search = Search(problem, name, deadline, progress, share, preference, corrections)
        METHODS[name](search)
        return search.finding()

    # Threads suffice: the solver and the kernel release the interpreter's lock. Pyomo's other
    # solver interfaces share global state, so they take turns.
    workers = len(names) if jobs > 1 and settings.solver == "highs" else 1
    finding = _merged(
        Parallel(n_jobs=workers, prefer="threads")(
            delayed(copy_context().run)(run, name) for name in names
        )
    )
    return _explained(problem, finding, deadline)


def _explained(problem: Problem, finding: SolveResult, deadline: float) -> SolveResult:
    """A finding without a secure schedule gets the causes that can be proven."""
    causes = _diagnosed(problem, deadline) if finding.infeasible else []
    finding.reasons = causes or finding.reasons
    failed = finding.infeasible or not (finding.best and finding.best.assessment.secure)
    stormy = any(event.from_scenario for event in problem.events)
    if failed and stormy and not causes and problem.study.solve.method == "auto":
        finding.reasons += unsurvivable(problem, deadline)
    return finding


def _diagnosed(problem: Problem, deadline: float) -> list[str]:
    """The causes in the first scenario that has no schedule even on its own."""
    for part in problem.parts:
        if causes := diagnose(part, deadline):
            prefix = (
                f"In scenario {part.time.scenarios[0].name}: " if len(problem.time.days) > 1 else ""
            )
            return [prefix + cause for cause in causes]
    return []


def _merged(findings: list[SolveResult]) -> SolveResult:
    leader = min(findings, key=lambda finding: finding.best.rank if finding.best else (inf, inf))
    return SolveResult(
        best=leader.best,
        lower_bound=max(finding.lower_bound for finding in findings),
        infeasible=any(finding.infeasible for finding in findings),
        reasons=leader.reasons,
        steps=[step for finding in findings for step in finding.steps],
        simulations=sum(finding.simulations for finding in findings),
        seconds={key: sum(f.seconds[key] for f in findings) for key in leader.seconds},
    )
