"""One deterministic day of a study, for the verbs that look at single operating points."""

from numbers import Integral

from ..grid.errors import FieldError, InputError
from ..grid.problem import Problem
from ..grid.study import Study


def base_case(study: Study) -> Problem:
    """The study's problem without its scenarios. A warning says what that leaves out."""
    kept = [contingency for contingency in study.contingency if contingency.kind != "storm"]
    if not kept:
        which = "only contingencies that need scenarios" if study.contingency else "no contingency"
        raise InputError(f"The study has {which}, so nothing can be simulated. Add one.")
    warning = (
        "The study's scenarios are not used: this result is for the case's own forecasts, with "
        "every line in service"
        + ", and without the contingencies of kind `storm`" * (len(kept) < len(study.contingency))
        + ". `verify` and `evaluate` judge a schedule on the scenarios."
    )
    try:
        problem = Problem(study.replace(contingency=kept))
    except FieldError as error:
        raise InputError(f"The study, '{'.'.join(map(str, error.path))}': {error}") from None
    left_out = study.scenarios or study.storm or len(kept) < len(study.contingency)
    return problem.noting(warnings=[warning] * bool(left_out))


def period_index(problem: Problem, period: int) -> int:
    """The index of a period that a user numbers from 1."""
    count = problem.time.periods
    if isinstance(period, bool) or not isinstance(period, Integral) or not 1 <= period <= count:
        raise InputError(f"There is no period {period!r}. Choose from 1 to {count}.")
    return period - 1
