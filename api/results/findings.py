"""From what a method found to a result. Its status rests on a fresh audit and simulation alone."""

import json
from math import isclose, nan

import xarray as xr

from ..coupling.methods.confirmed import can_tighten
from ..coupling.search import SolveResult
from ..grid.problem import Problem
from ..grid.settings.approximation import EMBEDDED_METHODS
from ..uc.proposal import Proposal
from .checking import Checked, check
from .dataset import describe_problem, describe_steps
from .scenarios import describe_scenarios
from .verdicts import concluded

_UNPROMISING = ("none", *EMBEDDED_METHODS)
_UNTIGHTENED = (
    "The limits were not tightened for ANDES. That takes the engine `batch` or `scipy`, and a "
    "method that secures every case, such as `auto`."
)


def describe(problem: Problem, finding: SolveResult) -> xr.Dataset:
    """A finding as a result."""
    result = describe_problem(problem.noting(finding.assumptions)).merge(
        describe_steps(finding.steps)
    )
    result = result.merge(describe_scenarios(problem))
    status = "infeasible" if finding.infeasible else "no_solution"
    cost, audit, reasons = nan, "null", list(finding.reasons)
    seconds, simulations = dict(finding.seconds), finding.simulations
    checked = None
    if finding.best is not None:
        proposal = finding.best.proposal
        checked = check(problem, proposal.schedule, doubted=finding.doubted)
        result, cost, audit = result.merge(checked.description), checked.cost, checked.audit_json
        seconds["simulation"] += checked.seconds
        simulations += checked.simulations
        if (proposal.uncovered_mw > 1e-4).any():
            dims = "scenario", "period"
            result["uncovered_mw"] = dims, [proposal.uncovered_mw], {"units": "MW"}
        reasons += _concessions(problem, proposal)
        if (objection := _objection(problem, proposal, checked)) is None:
            status = checked.frequency_status
        else:
            reasons.append(objection)
        if _is_left_rejected(problem, checked):
            reasons.append(_UNTIGHTENED)
    elif not reasons:
        reasons.append("The solver found no schedule.")
    solved = status in ("secure", "unchecked", "insecure")
    bound = min(finding.lower_bound, cost) if solved else finding.lower_bound
    result = result.assign_attrs(
        status=status,
        cost=cost,
        lower_bound=nan if finding.infeasible or problem.first_stage else bound,
        iterations=sum(step.stage == "milp" for step in finding.steps),
        simulations=simulations,
        audit=audit,
        reasons=json.dumps(reasons),
        **{f"seconds_{key}": value for key, value in seconds.items()},
    )
    return concluded(result, problem, checked)


def _is_left_rejected(problem: Problem, checked: Checked) -> bool:
    """Whether ANDES overturns a case in a run that has no way to answer it."""
    cases = checked.confirmation["cases"] if checked.confirmation else []
    return not can_tighten(problem) and any(c["passed_fast"] and not c["passed"] for c in cases)


def _concessions(problem: Problem, proposal: Proposal) -> list[str]:
    """What the schedule pays for instead of doing, which its user must not overlook."""
    sentences = []
    if (uncovered := proposal.uncovered_mw > 1e-4).any():
        sentences.append(
            f"The frequency rows are violated, by up to {proposal.uncovered_mw.max():.3g} MW "
            f"of priced slack, in {problem.time.in_words(uncovered.nonzero()[0])}."
        )
    spilt_mw = (proposal.schedule.shed_mw - proposal.schedule.relief_mw).sum(axis=1)
    if (spills := spilt_mw > 1e-3).any():
        sentences.append(
            f"Up to {spilt_mw.max():.3g} MW of output has no load to take it, and counts as "
            f"spilt into a priced dump load, in {problem.time.in_words(spills.nonzero()[0])}."
        )
    return sentences


def _objection(problem: Problem, proposal: Proposal, checked: Checked) -> str | None:
    """Why the schedule is no answer. Some methods never promised a secure one."""
    faults = [str(violation) for violation in checked.violations]
    claimed = proposal.cost - proposal.preference
    if not isclose(checked.cost, claimed, rel_tol=1e-6, abs_tol=1e-2):
        faults.append(f"the cost is {checked.cost:.2f}, where the solver says {claimed:.2f}")
    if faults:
        return f"The solver's schedule fails the audit: {faults[0]}. Try another solve.seed."
    blind = problem.first_stage is not None or problem.as_planned() is not problem
    if checked.assessment.secure or blind or problem.study.solve.method in _UNPROMISING:
        return None
    return "The schedule given is the one that came nearest. It is not secure."
