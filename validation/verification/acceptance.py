"""Whether a solver's schedule is an answer, and what its user must be told of it."""

from math import isclose

from ...coupling.conflicts import conflict
from ...dynamics.assessment import usage_of
from ...grid.problem import Problem
from ...grid.settings.approximation import EMBEDDED_METHODS
from ...uc.proposal import Proposal
from .checking import Checked

_UNPROMISING = ("none", *EMBEDDED_METHODS)


def concessions(problem: Problem, proposal: Proposal) -> list[str]:
    """What the schedule pays for instead of doing, which its user must not overlook."""
    sentences = []
    if (uncovered := proposal.uncovered_mw > 1e-4).any():
        sentences.append(
            f"The frequency constraints are violated, by up to {proposal.uncovered_mw.max():.3g} "
            f"MW of priced slack, in {problem.time.in_words(uncovered.nonzero()[0])}."
        )
    spilt_mw = (proposal.schedule.shed_mw - proposal.schedule.relief_mw).sum(axis=1)
    if (spills := spilt_mw > 1e-3).any():
        sentences.append(
            f"Up to {spilt_mw.max():.3g} MW of output has no load to take it, and counts as "
            f"spilt into a priced dump load, in {problem.time.in_words(spills.nonzero()[0])}."
        )
    return sentences


def objection(problem: Problem, proposal: Proposal, checked: Checked) -> str | None:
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


def unanswered_rejections(problem: Problem, checked: Checked) -> list[str]:
    """A sentence if ANDES overturns a case in a run that has no way to answer it."""
    if (seen := checked.confirmation) is None or not (why := conflict("confirm", problem)):
        return []
    passed_fast = usage_of(seen.fast, problem.limits).max(axis=(1, 2)) <= 1
    overturned = bool((passed_fast & ~seen.passed).any())
    return [f"The limits were not tightened for ANDES: {why}."] * overturned
