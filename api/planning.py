"""From a study to its problem."""

from .coupling.conflicts import refuse
from .coupling.task import Auditor
from .grid.planning import problem_on
from .grid.problem import Problem
from .grid.scenarios.scenario import ScenarioSet
from .grid.schedule import FirstStage
from .grid.study import Study
from .storms.scenarios import scenarios_of
from .validation.audit.costs import costs
from .validation.audit.schedule import audit

AUDITOR = Auditor(audit, costs)


def problem_of(
    study: Study, scenarios: ScenarioSet | None = None, first_stage: FirstStage | None = None
) -> Problem:
    """The study's problem, on its own scenarios unless others are given."""
    refuse("study", study)
    return problem_on(study, scenarios or scenarios_of(study), first_stage)
