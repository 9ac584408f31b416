"""From a `SolveResult` to a result. Its status rests on a fresh audit and simulation alone."""

import json
from math import nan

import xarray as xr

from ..coupling.search import SolveResult
from ..grid.problem import Problem
from ..validation.verification.acceptance import concessions, objection, unanswered_rejections
from ..validation.verification.checking import check
from .checked import concluded, describe_checked
from .dataset import describe_steps


def describe(problem: Problem, found: SolveResult) -> xr.Dataset:
    """What a method found, as a result."""
    proposal = found.best.proposal if found.best else None
    checked = check(problem, proposal.schedule, doubted=found.doubted) if proposal else None
    result = describe_checked(problem.noting(found.assumptions), checked)
    result = result.merge(describe_steps(found.steps))
    status = "infeasible" if found.infeasible else "no_solution"
    reasons, bound = list(found.reasons), found.lower_bound
    if proposal and checked:
        if (proposal.uncovered_mw > 1e-4).any():
            dims = "scenario", "period"
            result["uncovered_mw"] = dims, [proposal.uncovered_mw], {"units": "MW"}
        reasons += concessions(problem, proposal)
        if why_not := objection(problem, proposal, checked):
            reasons.append(why_not)
        else:
            status, bound = checked.frequency_status, min(bound, checked.cost)
        reasons += unanswered_rejections(problem, checked)
    elif not reasons:
        reasons.append("The solver found no schedule.")
    for part, seconds in found.seconds.items():
        result.attrs[f"seconds_{part}"] = result.attrs.get(f"seconds_{part}", 0.0) + seconds
    result = result.assign_attrs(
        status=status,
        algorithm="; ".join(found.algorithm),
        lower_bound=nan if found.infeasible or problem.first_stage else bound,
        iterations=sum(step.stage == "milp" for step in found.steps),
        simulations=found.simulations + result.attrs["simulations"],
        reasons=json.dumps(reasons),
    )
    return concluded(result, problem, checked)
