"""Where a study's scenarios come from."""

from ..formats.io.records import dotted
from ..grid.adjust import cut_to_horizon
from ..grid.errors import FieldError, InputError
from ..grid.scenarios.scenario import ScenarioSet
from ..grid.study import Study
from .exposure import sites_of
from .sampling import sample


def scenarios_of(study: Study) -> ScenarioSet | None:
    """The scenarios that a study plans for, or None for a deterministic day."""
    if study.scenarios is None:
        return sampled(study) if study.storm else None
    if study.storm is None:
        return study.scenarios
    note = "The study's `scenarios` take the place of those that [storm] would give."
    return study.scenarios.model_copy(update={"assumptions": (*study.scenarios.assumptions, note)})


def fresh_scenarios_of(study: Study) -> ScenarioSet | None:
    """Scenarios that the plan has not seen, or None if the study asks for none."""
    if study.fresh_scenarios or not study.stochastic.fresh:
        return study.fresh_scenarios
    if study.storm is None:
        raise InputError(
            "The study, 'stochastic.fresh': there is no storm to sample. Add a [storm] table, or "
            'give fresh_scenarios = "FILE" in its place.'
        )
    return sampled(study, study.stochastic.fresh)


def sampled(study: Study, fresh: int = 0) -> ScenarioSet:
    """The scenarios of the study's storm or, with `fresh`, so many others."""
    if study.storm is None:
        raise InputError("The study has no storm to sample. Add a [storm] table.")
    try:
        sites = sites_of(cut_to_horizon(study.case, study.horizon), study.storm)
        return sample(sites, study.storm, fresh)
    except FieldError as error:
        raise InputError(f"The study, '{dotted(error.path)}': {error}") from None
