"""The result of `simulate`: one period, with a trajectory for every contingency."""

import re
from math import nan

import numpy as np
import xarray as xr

from ..dynamics.assessment import happens
from ..dynamics.trials import trials_of
from ..grid.errors import listing
from ..grid.problem import Problem
from ..validation.verification.checking import Checked
from .checked import concluded, describe_checked


def describe_simulation(problem: Problem, checked: Checked, period: int) -> xr.Dataset:
    """The check of a problem of one period, under that period's number in the study.

    A lone period has no history to audit or to price, so the result has neither.
    """
    happening = happens(problem, checked.simulated)[0]
    if idle := [event.name for event, on in zip(problem.events, happening, strict=True) if not on]:
        note = [f"These disturb nothing, as their units are offline: {listing(idle)}."]
        problem = problem.noting(note) if checked.disturbed else problem.noting(warnings=note)
    result = describe_checked(problem, checked).drop_dims(["worst_of", "cost_part"])
    curves = np.zeros((len(happening), result.sizes["area"], result.sizes["time_s"]))
    if len(events := np.flatnonzero(happening)):
        trials = trials_of(problem, checked.simulated, 0 * events, events)
        curves[events] = checked.engine.trajectories(trials, result.time_s.values)
    result["trajectory_hz"] = ("contingency", "area", "time_s"), curves, {"units": "Hz"}
    result = result.assign_attrs(method="simulate", cost=nan, audit="null")
    result = concluded(result, problem, checked).assign_coords(period=[period])
    for key in result.attrs.keys() & {"warnings", "reasons", "confirmation"}:
        result.attrs[key] = re.sub(r'(period |"period": )1\b', rf"\g<1>{period}", result.attrs[key])
    return result.isel(scenario=0, period=0)
