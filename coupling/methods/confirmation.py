"""ANDES's verdict on the cases of a schedule that have the least margin."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from joblib import cpu_count

from ...dynamics.assessment import Assessment, happens, usage_of
from ...dynamics.engines.andes.engine import AndesEngine, measured
from ...dynamics.trials import trials_of
from ...grid.problem import Problem
from ...grid.record import Flags, Floats, Ints
from ...grid.schedule import Schedule

Doubted = Collection[tuple[int, int]]
"""The periods and events in which ANDES has rejected an earlier schedule."""


@dataclass(frozen=True, eq=False)
class Confirmation:
    """The cases that ANDES ran: the tightest in order, then the doubted ones."""

    period: Ints
    event: Ints
    tightest: int
    """How many of them are there for their margin."""
    cases: int
    """How many cases the schedule has in all."""
    fast: Floats
    """The metrics by case and area before ANDES ran."""
    andes: Floats
    """Infinite where the run broke down."""
    failures: list[str]
    """By case, how the run broke down, if it did."""
    passed: Flags
    simulations: int

    def applied_to(self, assessment: Assessment) -> Assessment:
        """The assessment with ANDES's metrics wherever it rejects a case. It clears none."""
        metrics, rejected = assessment.metrics.copy(), ~self.passed
        metrics[self.period[rejected], self.event[rejected]] = self.andes[rejected]
        return replace(assessment, metrics=metrics)


def by_margin(problem: Problem, schedule: Schedule, assessment: Assessment) -> tuple[Ints, Ints]:
    """The periods and events of every case that happens, the one with the least margin first."""
    period, event = np.nonzero(happens(problem, schedule))
    order = np.argsort(-assessment.tightest.max(axis=2)[period, event], kind="stable")
    return period[order], event[order]


def confirm(
    problem: Problem, schedule: Schedule, assessment: Assessment, doubted: Doubted = ()
) -> Confirmation:
    """Run the `solve.confirm` tightest cases in ANDES, and the doubted ones however slack."""
    settings = problem.study.solve
    period, event = by_margin(problem, schedule, assessment)
    cases, tightest = len(period), min(settings.confirm, len(period))
    again = [case in doubted for case in zip(period.tolist(), event.tolist(), strict=True)]
    chosen = (np.arange(cases) < tightest) | np.array(again, dtype=bool)
    period, event = period[chosen], event[chosen]
    judge = AndesEngine(problem, settings.jobs or cpu_count())
    fast = assessment.metrics[period, event]
    outcomes = judge.outcomes(trials := trials_of(problem, schedule, period, event))
    by_case = [measured(run, judge.plant, trials[[index]]) for index, run in enumerate(outcomes)]
    andes = np.reshape(by_case, fast.shape)
    return Confirmation(
        period=period,
        event=event,
        tightest=tightest,
        cases=cases,
        fast=fast,
        andes=andes,
        failures=[run.failure for run in outcomes],
        passed=usage_of(andes, problem.limits).max(axis=(1, 2), initial=0.0) <= 1,
        simulations=judge.simulations,
    )
