"""A second opinion from the machine-level model, where a study chooses a coarser coupling.

The study's own verdict stands. If a case fails here, a warning gives the count and the worst case
with both figures, and `cross_check` in the summary has the counts.
"""

from dataclasses import dataclass, field

import numpy as np

from ...coupling.methods.confirmation import by_margin
from ...dynamics.assessment import Assessment, usage_of
from ...dynamics.engines.registry import make_engine
from ...dynamics.trials import trials_of
from ...grid.problem import Problem
from ...grid.record import Floats, Ints
from ...grid.schedule import Schedule
from .confirming import case_in_words, figures_of, place_of, reading

_MOST_CASES = 5000
_FEWEST_CASES = 50
_SMALL_GRID = 300
"""Buses. On a larger grid a case costs more, so fewer are run."""


@dataclass(frozen=True)
class CrossCheck:
    """How many cases ran on the machine-level model, and what came of it."""

    cases: int = 0
    failed: int = 0
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def cross_check(
    problem: Problem, schedule: Schedule, assessment: Assessment, jobs: int
) -> CrossCheck:
    """Run the tightest cases on `network`, if the study calls for it. This never raises."""
    study = problem.study
    in_andes = study.solve.engine == "andes" and not study.andes.screen
    finer = problem.frequency.coupling == "network" or (
        in_andes and problem.frequency.coupling != "single_area"
    )
    if finer or not (study.solve.cross_check and problem.case.lines):
        return CrossCheck()
    try:
        return _compare(problem, schedule, assessment, jobs)
    except Exception as error:  # the study did not ask for this model, so its verdict must stand
        cause = str(error).rstrip(".") or type(error).__name__
        return CrossCheck(
            warnings=[
                f"The verdict rests on `{problem.frequency.coupling}` alone, because the "
                f"machine-level model "
                f"could not check it: {cause}."
            ]
        )


def _compare(problem: Problem, schedule: Schedule, assessment: Assessment, jobs: int) -> CrossCheck:
    fine = problem.with_coupling("network")
    period, event = by_margin(problem, schedule, assessment)
    chosen = _worth_running(period, problem.grid.network.size)
    period, event, engine = period[chosen], event[chosen], make_engine("batch", fine, jobs)
    metrics = engine.metrics(trials_of(fine, schedule, period, event))
    usage, coarse = usage_of(metrics, problem.limits), assessment.metrics[period, event]
    worst: Floats = usage.max(axis=(1, 2))
    if not (failed := worst > 1).any():
        return CrossCheck(len(period))
    overturned = failed & (usage_of(coarse, problem.limits) <= 1).all(axis=(1, 2))
    index = np.lexsort((worst, np.isfinite(worst), overturned, failed))[-1]
    area, metric = divmod(int(usage[index].argmax()), len(problem.limits))
    case = place_of(problem, period[index], event[index], engine.plant.areas[area])
    models = {"fine": metrics[index], "coarse": coarse[index]}
    case |= figures_of(problem, event[index], area, metric, **models)
    warning = (
        f"The machine-level model fails {failed.sum():,} of the {len(period):,} cases that it ran, "
        f"in {problem.time.in_words(period[failed])}. For {case_in_words(case)} it finds "
        f"{reading(case, 'fine')}, where `{problem.frequency.coupling}` has "
        f"{reading(case, 'coarse', True)}. "
        'The status rests on the coarser model. For the finer, set dynamics.coupling = "network".'
    )
    assumptions = [
        f"For the machine-level model's check: {note}"
        for note in fine.assumptions
        if note not in problem.assumptions
    ]
    return CrossCheck(len(period), int(failed.sum()), [warning], assumptions)


def _worth_running(period: Ints, buses: int) -> Ints:
    """Of cases in order of margin: all, or else half from the top and half spread over the periods.

    A coarse model is blind to a lone machine's swing, so a slack period may hide the worst case.
    """
    most = max(_FEWEST_CASES, int(_MOST_CASES * min(1.0, _SMALL_GRID / buses) ** 2))
    grouped = np.argsort(period, kind="stable")
    rank = np.empty(len(period), dtype=np.intp)
    rank[grouped] = np.arange(len(period)) - np.searchsorted(period[grouped], period[grouped])
    rank[: most // 2] = -1
    return np.argsort(rank, kind="stable")[:most]
