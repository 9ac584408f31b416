"""Complete enumeration: simulate every commitment of a period, and let the MILP pick a secure one.

Where the commitment alone decides security, it proves the optimum, or that there is no schedule.
"""

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Flags
from ...grid.settings.frequency import LIMITED
from ...uc.formulation.frequency.choices import choice_among
from ..search import Candidate, Search
from .enumeration import variations, worst_usage

AT_RISK = 0.85
"""A period is enumerated in advance if the relaxation uses this much of a limit."""


def exact(search: Search, gap: float = 1e-7) -> None:
    """Restrict each period that is at risk to its secure commitments. The result is optimal."""
    master = search.master
    if (relaxed := master.relax()) is None:
        return
    candidate = search.simulate(relaxed, "relaxation")
    pending = candidate.assessment.usage.max(axis=(1, 2, 3), initial=0.0) > AT_RISK
    done = np.zeros_like(pending)
    while restrict(search, candidate, pending) and (proposal := master.propose(gap=gap)):
        candidate, done = search.simulate(proposal), done | pending
        pending = candidate.assessment.insecure & ~(done & _is_exhaustive(search.problem))
        if not pending.any() or search.exhausted:
            break
    if master.infeasible and not search.reasons and (done | pending).any():
        periods = search.problem.time.in_words(np.flatnonzero(done | pending))
        search.reasons.append(
            f"Secure commitments exist for {periods}, "
            "but none fit together with the units' limits, the reserves and the network."
        )


def _is_exhaustive(problem: Problem) -> bool:
    """Whether the commitment alone decides security. Shedding and line losses follow the dispatch.

    If not, a period that fails is enumerated again at its dispatch, and nothing is proven.
    """
    return problem.prices.shedding is None and not problem.frequency.has_line_losses


def restrict(search: Search, candidate: Candidate, periods: Flags) -> bool:
    """Hand the master these periods' secure commitments. False if time ran out or one has none."""
    problem, hopeless = search.problem, {}
    valid = _is_exhaustive(problem)
    for period in np.flatnonzero(periods).tolist():
        if search.master.out_of_time:
            return False
        free = np.flatnonzero([not unit.must_run for unit in problem.case.thermal])
        commitments = variations(
            problem, period, np.ones(len(problem.case.thermal), dtype=bool), free
        )
        with search.simulating() as engine:
            usage = worst_usage(engine, candidate.proposal.schedule, period, commitments)
        secure = usage.max(axis=1) <= 1
        if not secure.any() and len(usage):
            hopeless[period] = usage[usage.max(axis=1).argmin()]
        if not secure.all():
            choice = choice_among(search.master.model, period, commitments[secure])
            search.master.add_block(choice, valid)
    if hopeless:
        period, usage = max(hopeless.items(), key=lambda item: item[1].max())
        metric = int(usage.argmax())
        search.master.relax()  # with no commitment to choose, it proves what can be proven
        search.reasons.append(
            f"No commitment that can serve the load is secure in "
            f"{problem.time.in_words(hopeless)}. "
            f"In {problem.time.in_words([period])} each exceeds a limit by at least "
            f"{usage.max() - 1:.1%}, as on {LIMITED[metric]}. Loosen the limit, or add inertia "
            "or response."
        )
    return not hopeless
