"""How long windows are, and what stored energy is worth at the end of one."""

from functools import partial

from ...grid.components.units import whole_periods
from ...grid.problem import Problem
from ...grid.windows import in_windows
from ...uc.formulation.terminal_value import price_of_emptying
from ...uc.master import Preference
from ...uc.solvers.lagrangian_warm_start import merit_price

_LOOK_AHEAD_H = 4.0
_DAY_H, _LONG_H = 24.0, 48.0
_TIE_BREAK = 1.001
"""Where it is all the same, a store keeps its energy."""


def window_length(problem: Problem) -> int:
    """The periods that each window keeps."""
    return problem.study.horizon.window or problem.time.span


def look_ahead(problem: Problem) -> int:
    """The periods that are solved beyond those. Scenarios need one, for a period's cut-offs,
    splits and drops of wind are known only from the next."""
    if (periods := problem.study.horizon.look_ahead) is None:
        periods = min(whole_periods(_LOOK_AHEAD_H, problem.time.hours), window_length(problem))
    return max(periods, int(bool(problem.time.scenarios)))


def rolls(problem: Problem) -> bool:
    """Whether the horizon has more than one window."""
    return window_length(problem) < problem.time.span


def in_days_if_long(problem: Problem) -> Problem:
    """The problem of a repair: in daily windows if it is long and its study names none."""
    study, time = problem.study, problem.time
    if study.horizon.window or study.restoration or time.span * time.hours <= _LONG_H + 1e-9:
        return problem
    return in_windows(problem, whole_periods(_DAY_H, time.hours)).noting(
        [
            "The schedule is long, so it was repaired a day at a time. To repair it at once, set "
            f"horizon.window = {time.span}."
        ]
    )


def terminal_value(problem: Problem, window: Problem) -> Preference | None:
    """Energy that is left in a store is worth the merit-order price of the horizon's mean net load.

    That holds up to a target: what the store could deliver in one more window, or, if it is more,
    what is left on a straight line to its final energy.
    """
    time = window.time
    left = problem.time.span - time.first - time.span
    if not left or not problem.case.storage:
        return None
    targets_mwh, useful_h = {}, time.hours * min(left, window_length(problem))
    for store, own in zip(problem.case.storage, window.case.storage, strict=True):
        final_mwh = max(store.final_min_mwh, store.minimum_mwh)
        useful_mwh = final_mwh + useful_h * store.discharge_mw / store.discharge_efficiency
        for name, day in zip(time.day_names, time.days, strict=True):
            spare_mwh = time.beginning(own, day).initial_mwh - final_mwh
            target_mwh = max(useful_mwh, final_mwh + spare_mwh * left / (left + time.span))
            targets_mwh[name, store.name] = min(target_mwh, store.capacity_mwh)
    price = _TIE_BREAK * max(merit_price(problem), 0.0) * len(time.days) / time.hours
    return partial(price_of_emptying, price, targets_mwh)
