"""From a study to its problem, and to the simpler problem on which a first stage may be planned."""

from .adjust import cut_to_horizon
from .errors import FieldError, InputError
from .problem import Problem
from .scenarios.scenario import ScenarioSet
from .scenarios.stacking import expected_scenario
from .schedule import FirstStage, Schedule
from .study import Study

_CURE = 'Add scenarios = "FILE", or a [storm] table.'


def problem_on(
    study: Study, scenarios: ScenarioSet | None, first_stage: FirstStage | None = None
) -> Problem:
    """The study's problem on some scenarios, or on its deterministic day."""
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


def believed(problem: Problem) -> Problem:
    """The problem on which `stochastic.plan` says that the first stage is planned."""
    if (plan := problem.study.stochastic.plan) == "full":
        return problem
    study = problem.study.replace(solve=problem.study.solve.replace(confirm=0))
    members = problem.time.scenarios
    if plan == "no_abrupt_drop":
        study = study.replace(stochastic=study.stochastic.replace(abrupt_drop=False))
    elif plan == "deterministic":
        day = cut_to_horizon(study.case, study.horizon)
        members = (expected_scenario(day, ScenarioSet(members=members)),)
    else:
        members = tuple(member.replace(cut_off={}) for member in members)
    return problem_on(study, ScenarioSet(members=members))


def first_stage_in(problem: Problem, schedule: Schedule) -> FirstStage:
    """The part of a schedule that every scenario shares."""
    day, thermal = schedule[problem.time.days[0]], len(problem.case.thermal)
    online, product = day.online[:, :thermal], problem.reserves.drop_product
    return FirstStage(
        online,
        0 * online if product is None else day.reserve_mw[:, :thermal, product],
        0 * day.shed_mw if day.demand_reserve_mw is None else day.demand_reserve_mw,
    )
