"""The audit and the simulation on which every status rests."""

import json
import time
from dataclasses import asdict, dataclass, replace

import numpy as np
import xarray as xr
from joblib import cpu_count

from .dataset import describe_frequency, describe_schedule
from .dynamics.assessment import Assessment, assess, happens
from .dynamics.engines.registry import make_engine
from .grid.problem import Problem
from .grid.schedule import Schedule
from .restoration_results import describe_restoration
from .scenario_results import describe_islands, describe_stages
from .screening import with_both_engines
from .validation.audit import TOLERANCE_MW, Violation, audit
from .validation.costs import costs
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


def check(problem: Problem, schedule: Schedule, tolerance_mw: float = TOLERANCE_MW) -> Checked:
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
    assessment = assess(engine, simulated)
    if problem.events:
        description = description.merge(describe_frequency(engine, simulated, assessment))
        description = description.merge(describe_islands(engine, simulated))
        description = with_both_engines(description, engine, simulated)
    seconds = time.perf_counter() - began
    violations = audit(problem, schedule, tolerance_mw)
    cost, disturbed = sum(parts.values()), bool(happens(problem, simulated).any())
    return Checked(
        description, cost, violations, assessment, engine.simulations, seconds, disturbed
    )
