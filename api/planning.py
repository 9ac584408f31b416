"""From a study to its problem, and to the simpler problem that its planner believes in."""

from .grid.adjust import cut_to_horizon
from .grid.errors import FieldError, InputError
from .grid.problem import Problem
from .grid.scenarios.scenario import ScenarioSet
from .grid.scenarios.stacking import expected_scenario
from .grid.schedule import FirstStage
from .grid.study import Study
from .scenarios import scenarios_of

_CURE = 'Add scenarios = "FILE", or a [storm] table.'


def problem_of(
    study: Study, scenarios: ScenarioSet | None = None, first_stage: FirstStage | None = None
) -> Problem:
    """The study's problem, on its own scenarios unless others are given."""
    scenarios = scenarios or scenarios_of(study)
    if scenarios is None and any(c.kind == "storm" for c in study.contingency):
        raise InputError("A contingency of kind `storm` needs scenarios. " + _CURE)
    if scenarios is None and (study.stochastic.abrupt_drop or study.stochastic.plan != "full"):
        raise InputError("The table [stochastic] needs scenarios. " + _CURE)
    if scenarios is None and study.restoration:
        raise InputError('[restoration] needs a storm. Add outages = "FILE", or a [storm] table.')
    try:
        problem = Problem(study, scenarios.members if scenarios else (), first_stage)
    except FieldError as error:
        raise InputError(f"The study, '{'.'.join(map(str, error.path))}': {error}") from None
    return problem.noting(scenarios.assumptions if scenarios else ())


def believed(study: Study) -> Problem:
    """The problem on which `stochastic.plan` says that the first stage is planned."""
    plan, scenarios = study.stochastic.plan, scenarios_of(study)
    if scenarios is None or plan == "full":
        return problem_of(study)
    if plan == "no_abrupt_drop":
        return problem_of(study.replace(stochastic=study.stochastic.replace(abrupt_drop=False)))
    members = [member.replace(cut_off={}) for member in scenarios.members]
    if plan == "deterministic":
        members = [expected_scenario(cut_to_horizon(study.case, study.horizon), scenarios)]
    return problem_of(study, ScenarioSet(members=tuple(members)))
