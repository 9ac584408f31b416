"""The audit and the simulation on which every status rests."""

import time
from dataclasses import dataclass, replace

import numpy as np
from joblib import cpu_count

from ...coupling.methods.confirmation import Confirmation, Doubted, confirm
from ...dynamics.assessment import Assessment, assess, happens
from ...dynamics.engines.base import Engine
from ...dynamics.engines.registry import make_engine
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Schedule
from ..audit.costs import costs
from ..audit.schedule import TOLERANCE_MW, Violation, audit
from .cross_check import CrossCheck, cross_check
from .held_services import deliverable
from .unserved import unserved_mw


@dataclass(frozen=True, eq=False)
class Checked:
    """A schedule's two verdicts."""

    schedule: Schedule
    simulated: Schedule
    """The same, but a unit that is offline yet has output can trip, and services are only what
    their providers can deliver."""
    engine: Engine
    costs: dict[str, float]
    violations: list[Violation]
    assessment: Assessment
    seconds: float
    disturbed: bool
    """Whether any event happens at all."""
    cross_check: CrossCheck
    confirmation: Confirmation | None
    """The cases that ANDES was asked to confirm. `assessment` fails those that it rejected."""
    unserved_mw: Floats
    """By period. Above 0, it has no operating point."""

    @property
    def cost(self) -> float:
        """The total of `costs`."""
        return sum(self.costs.values())

    @property
    def frequency_status(self) -> str:
        """The status by the simulations, which show nothing where the load is not served."""
        if self.unserved_mw.any() or not self.assessment.secure:
            return "insecure"
        return "secure" if self.disturbed and self.engine.problem.study.has_limits else "unchecked"


def check(
    problem: Problem, schedule: Schedule, tolerance_mw: float = TOLERANCE_MW, doubted: Doubted = ()
) -> Checked:
    """Audit, price and simulate a schedule, whoever made it."""
    settings, began = problem.study.solve, time.perf_counter()
    engine = make_engine(settings.engine, problem, settings.jobs or cpu_count())
    # A unit that is offline yet has output gives next to no support, but its trip must count.
    ghosts = (schedule.online == 0) & (np.abs(schedule.output_mw) > TOLERANCE_MW)
    simulated = deliverable(problem, schedule)
    if ghosts.any():
        simulated = replace(simulated, online=np.where(ghosts, 1e-15, schedule.online))
    assessment, disturbed = assess(engine, simulated), bool(happens(problem, simulated).any())
    second = cross_check(problem, simulated, assessment, engine.jobs) if disturbed else CrossCheck()
    seen = None
    if settings.confirm and disturbed:
        seen = confirm(problem, simulated, assessment, doubted)
        assessment = seen.applied_to(assessment)
        engine.simulations += seen.simulations
    seconds = time.perf_counter() - began
    return Checked(
        schedule=schedule,
        simulated=simulated,
        engine=engine,
        costs=costs(problem, schedule),
        violations=audit(problem, schedule, tolerance_mw),
        assessment=assessment,
        seconds=seconds,
        disturbed=disturbed,
        cross_check=second,
        confirmation=seen,
        unserved_mw=unserved_mw(problem, schedule),
    )
