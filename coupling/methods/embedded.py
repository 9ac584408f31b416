"""Frequency-constrained unit commitment with an approximation of the nadir embedded in the MILP.

Constraints are generated lazily, once a proposal comes near a disturbance's limit, which leaves the
optimum as it is. They are approximate, so only the exactly linear limits back the bound.
"""

from dataclasses import replace

import numpy as np

from ...dynamics.metrics import NADIR, ROCOF
from ...grid.problem import Problem
from ...uc.master import Proposal
from ..cuts.linear_limits import broken_limits
from ..search import Candidate, Search
from .auto import linearize_limits
from .embedded_bound import explain_gap, prove_bound
from .lazy_embedding import Embedding

_RELAXATION_ROUNDS = 8
_GUIDE_FROM_UNITS = 12
_GUIDE_ROUNDS = 16
_GUIDE_MARGIN = 0.001
REPAIRS = {
    "loop": ("then cuts that linearise the limits", "The cuts of `auto`"),
    "tighten": ("then tighter limits", "Tighter limits"),
}
"""By `approximation.if_insecure`: words for the result's algorithm, and for its reasons."""


def embed(search: Search, name: str) -> None:
    """Solve under an approximation, and deal with an insecure result as the study says."""
    prove_bound(search)
    _embed(search, name)
    explain_gap(search)


def _embed(search: Search, name: str) -> None:
    embedding, settings = Embedding(search, name), search.problem.study.approximation
    if (relaxed := search.master.relax()) is None:
        return
    start = None
    large = len(search.problem.case.thermal) >= _GUIDE_FROM_UNITS
    if large and name != "piecewise" and np.isfinite(search.problem.limits[NADIR]):
        start = _guided_start(search, embedding, relaxed)
    if start is None:
        embedding.cover(relaxed)
    candidate = _solve(search, embedding, start)
    if candidate is None:
        search.best = search.best if search.secure else None
        if too_deep := embedding.beyond_reach():
            search.reasons.append(
                f"Even with every unit online, `{name}` puts the nadir beyond its limit in "
                f"{search.problem.time.in_words(too_deep)}, at up to "
                f"{max(too_deep.values()):.4f} Hz."
            )
        if not search.exhausted:
            search.reasons.append(
                f"No schedule meets the constraints of `{name}`. They are approximate, so that "
                "proves nothing: try the method `auto`."
            )
        return
    search.best = candidate
    if candidate.assessment.secure:
        return
    search.reasons += let_through(search.problem, name, candidate)
    if settings.if_insecure == "report":
        return
    search.fallbacks.append(REPAIRS[settings.if_insecure][0])
    if settings.if_insecure == "loop":
        linearize_limits(search)
    else:
        _tighten_until_secure(search, embedding, candidate)
    search.reasons.append(repair_verdict(settings.if_insecure, search.secure))


def let_through(problem: Problem, name: str, candidate: Candidate) -> list[str]:
    """What to say of an insecure schedule that meets an approximation's constraints."""
    cure = 'Set approximation.if_insecure to "tighten" or "loop" to repair it.'
    return [
        f"The constraints of `{name}` let an insecure schedule through: in simulation it uses "
        f"{candidate.assessment.worst_usage:.2%} of a limit, and fails in "
        f"{problem.time.in_words(np.flatnonzero(candidate.assessment.insecure))}.",
        *[cure] * (problem.study.approximation.if_insecure == "report"),
    ]


def repair_verdict(if_insecure: str, secure: bool) -> str:
    """What to say of its repair."""
    return f"{REPAIRS[if_insecure][1]} {'repaired' if secure else 'did not repair'} that."


def _guided_start(search: Search, embedding: Embedding, relaxed: Proposal) -> Proposal | None:
    """A schedule that meets the constraints, found under tangents that stand in for them meanwhile.

    The products in the real ones relax poorly, so a solver alone is slow to find any schedule.
    """
    master, before = search.master, set(search.master.rows)
    proposal: Proposal | None = relaxed
    for round_ in range(-_RELAXATION_ROUNDS, _GUIDE_ROUNDS + 1):
        if proposal is None:
            break
        tangents = embedding.tangents(proposal, _GUIDE_MARGIN * (1 + max(round_, 0)))
        tangents += embedding.headroom_cuts(proposal)
        broken = embedding.cover_linear(proposal)
        if round_ > 0 and not tangents and not broken:
            break
        if round_ == _GUIDE_ROUNDS or (round_ >= 0 and proposal.violated.any()):
            proposal = None
            break
        if round_ < 0 and not tangents and not broken:
            continue
        master.add(tangents)
        proposal = master.relax() if round_ < 0 else master.propose()
    master.drop([cut for cut in master.rows if cut not in before])
    if proposal is None:
        return None
    search.simulate(proposal)
    embedding.cover(proposal)
    return _redispatched(search, embedding, proposal)


def _solve(search: Search, embedding: Embedding, start: Proposal | None) -> Candidate | None:
    """Propose and add constraints until a schedule meets them all. `start` is one that does."""
    while not search.exhausted and (proposal := search.master.propose(start)):
        candidate = search.simulate(proposal)
        if not _keep_islands_held(search, candidate) and embedding.accepts(proposal):
            return candidate
        embedding.cover(proposal)
        if start is not None:
            start = _redispatched(search, embedding, start) or start
    return search.simulate(start) if start else None


def _keep_islands_held(search: Search, candidate: Candidate) -> bool:
    """Ask for inertia in each island that has none, unless slack pays for that. True if any.

    The other constraints take it for granted: a steady state needs no inertia on paper.
    """
    proposal = candidate.proposal
    unpaid = (proposal.uncovered_mw <= 1e-4) & ~proposal.violated
    lost = np.isinf(candidate.assessment.metrics[..., ROCOF]).any(axis=2) & unpaid[:, None]
    if not lost.any():
        return False
    with search.simulating() as engine:
        cuts = broken_limits(engine, candidate, only=lost, inertia_only=True)
    search.master.add([replace(cut, valid=False, elastic=True) for cut in cuts])
    return bool(cuts)


def _redispatched(search: Search, embedding: Embedding, proposal: Proposal) -> Proposal | None:
    """The same commitment, dispatched so that it meets every constraint, in force or not."""
    held = np.zeros((search.problem.time.periods, len(search.problem.case.thermal)), dtype=bool)
    while not search.exhausted and (
        found := search.master.heuristics.near(proposal, held, search.master.gap / 10)
    ):
        if embedding.accepts(found):
            return found
        embedding.cover(found)
    return None


def _tighten_until_secure(search: Search, embedding: Embedding, last: Candidate | None) -> None:
    while last and not last.assessment.secure and embedding.tighten(last):
        embedding.cover(last.proposal)
        last = _solve(search, embedding, None)
