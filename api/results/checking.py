"""The audit and the simulation on which every status rests."""

import json
import time
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from joblib import cpu_count

from ..coupling.methods.confirmation import Doubted, confirm
from ..dynamics.assessment import Assessment, assess, happens
from ..dynamics.engines.registry import make_engine
from ..grid.problem import Problem
from ..grid.schedule import Schedule
from ..validation.audit.costs import costs
from ..validation.audit.schedule import TOLERANCE_MW, Violation, audit
from .confirming import record_of, with_confirmation
from .cross_check import CrossCheck, cross_check
from .dataset import describe_frequency, describe_schedule
from .restoration import describe_restoration
from .scenarios import describe_islands, describe_stages
from .screening import with_both_engines
from .wind import describe_wind


@dataclass(frozen=True, eq=False)
class Checked:
    """A schedule's two verdicts, and its description."""

    description: xr.Dataset
    cost: float
    violations: list[Violation]
    assessment: Assessment
    simulations: int
    seconds: float
    disturbed: bool
    """Whether any event happens at all."""
    cross_check: CrossCheck
    confirmation: dict[str, Any] | None
    """The cases that ANDES was asked to confirm. `assessment` fails those that it rejected."""

    @property
    def frequency_status(self) -> str:
        """The status by the simulations alone."""
        if not self.disturbed:
            return "unchecked"
        return "secure" if self.assessment.secure else "insecure"

    @property
    def audit_json(self) -> str:
        """The audit, as a result holds it."""
        found = [asdict(violation) for violation in self.violations]
        return json.dumps({"passed": not found, "violations": found})


def check(
    problem: Problem, schedule: Schedule, tolerance_mw: float = TOLERANCE_MW, doubted: Doubted = ()
) -> Checked:
    """Audit, price and simulate a schedule, whoever made it."""
    settings, parts = problem.study.solve, costs(problem, schedule)
    description = describe_schedule(problem, schedule, parts).merge(
        describe_wind(problem, schedule)
    )
    description = description.merge(describe_stages(problem, schedule))
    description = description.merge(describe_restoration(problem, schedule))
    began = time.perf_counter()
    engine = make_engine(settings.engine, problem, settings.jobs or cpu_count())
    # A unit that is offline yet has output gives next to no support, but its trip must count.
    ghosts = (schedule.online == 0) & (np.abs(schedule.output_mw) > TOLERANCE_MW)
    simulated = replace(schedule, online=np.where(ghosts, 1e-15, schedule.online))
    assessment, disturbed = assess(engine, simulated), bool(happens(problem, simulated).any())
    second = cross_check(problem, simulated, assessment, engine.jobs) if disturbed else CrossCheck()
    seen = None
    if settings.confirm and disturbed:
        seen = confirm(problem, simulated, assessment, doubted)
        assessment = seen.applied_to(assessment)
        engine.simulations += seen.simulations
    if problem.events:
        description = description.merge(describe_frequency(engine, simulated, assessment))
        description = description.merge(describe_islands(engine, simulated))
        description = with_both_engines(description, engine, simulated)
    seconds = time.perf_counter() - began
    return Checked(
        description=with_confirmation(description, seen) if seen else description,
        cost=sum(parts.values()),
        violations=audit(problem, schedule, tolerance_mw),
        assessment=assessment,
        simulations=engine.simulations,
        seconds=seconds,
        disturbed=disturbed,
        cross_check=second,
        confirmation=record_of(problem, seen, list(engine.plant.areas)) if seen else None,
    )
