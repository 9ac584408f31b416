"""Frequency-constrained unit commitment with an approximation of the nadir embedded in the MILP.

Constraints are generated lazily, once a proposal comes near a disturbance's limit, which leaves the
optimum as it is. They are approximate, so only the exactly linear limits back the bound.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...dynamics.approximations.swing import Approximation
from ...dynamics.metrics import NADIR, ROCOF, SETTLING
from ...dynamics.model.balance import SPARE_WITHIN_HZ
from ...dynamics.model.coefficients import Plant
from ...grid.errors import InputError
from ...grid.problem import Problem
from ...grid.record import Floats
from ...uc.constraint import PeriodConstraint
from ...uc.formulation.frequency.exposure import SPARE, Exposure
from ...uc.master import Proposal
from ..cuts.linear_limits import broken_limits, left_side, less_disturbance
from ..search import Candidate, Search
from . import embedded_constraints as exposures
from .auto import linearize_limits
from .embedded_bound import explain_gap, prove_bound
from .embedded_constraints import Disturbance

_INSIDE = 1 - 1e-6
"""Constraints aim this far inside a limit, so that the solver's tolerance cannot break it."""
_NEAR = 0.95
_LOSSES_AHEAD = 0.1
"""Constraints allow for this share more line losses than a proposal has, so few are restated."""
_ADDED_PER_ROUND = 2
_RELAXATION_ROUNDS = 8
_GUIDE_FROM_UNITS = 12
_GUIDE_ROUNDS = 16
_GUIDE_MARGIN = 0.001
_TIGHTER = (0.7, 0.998)
"""The range of the factor by which one round tightens a limit."""
REPAIRS = {
    "loop": ("then cuts that linearise the limits", "The cuts of `auto`"),
    "tighten": ("then tighter limits", "Tighter limits"),
}
"""By `approximation.if_insecure`: words for the result's algorithm, and for its reasons."""


def check_embedded(problem: Problem) -> None:
    """Refuse a nadir limit that frequency would reach before any approximation begins."""
    if problem.events and problem.study.approximation.dead_band:
        band_hz = Plant(problem).responders.dead_band_hz.max(initial=0.0)
        if problem.limits[NADIR] * _INSIDE <= band_hz:
            raise InputError(
                f"The method `{problem.study.solve.method}` needs limits.nadir_hz beyond the "
                f"widest dead band, {band_hz:g} Hz. Raise the limit, or use `auto`."
            )


def slack_cost_per_mw(problem: Problem) -> float:
    """The price of a MW of a storm's disturbance that the constraints leave uncovered."""
    dearest = max([1.0, *(unit.top_price_per_mwh for unit in problem.case.thermal)])
    default = 10 * (problem.prices.shedding or 100 * dearest)
    return problem.study.islanding.slack_cost_per_mw or default


@dataclass
class _Watched:
    """One disturbance: the limits of its constraints, and which of those are in force."""

    method: str
    exposure: Exposure
    limits: Floats
    has_linear: bool = False
    has_nadir: bool = False
    growth: float = 1.0
    """The factor for line losses in its linear constraints. They are restated if it is passed."""

    def covers(self, loss: Disturbance) -> bool:
        """Whether its linear constraints are in force, for at least these line losses."""
        return self.has_linear and loss.growth <= self.growth

    @cached_property
    def approximation(self) -> Approximation:
        return exposures.approximation_for(self.method, self.exposure)


class Embedding:
    """The constraints of one approximation on a search's master."""

    def __init__(self, search: Search, name: str) -> None:
        self._search, self._name, self._plant = search, name, search.engine.plant
        self._watched: dict[tuple[object, ...], _Watched] = {}

    def _losses(self, proposal: Proposal) -> Iterator[tuple[Disturbance, _Watched]]:
        problem, master = self._search.problem, self._search.master
        for loss in exposures.all_losses(self._plant, proposal.schedule):
            if (key := exposures.identity(self._plant, loss)) not in self._watched:
                exposure = exposures.exposure_to(master.model, self._plant, loss)
                if problem.events[loss.trial.event[0]].from_scenario:
                    slack_mw = master.add_slack(loss.period, slack_cost_per_mw(problem))
                    exposure = replace(exposure, loss_mw=exposure.loss_mw - slack_mw)
                limits = problem.limits * _INSIDE
                # Balance must return even where no limit says how near to nominal.
                limits[SETTLING] = min(limits[SETTLING], problem.frequency.nominal_hz)
                self._watched[key] = _Watched(self._name, exposure, limits)
            yield loss, self._watched[key]

    def _rocof_hz_per_s(self, loss: Disturbance) -> float:
        swing, window_s = loss.served, self._search.problem.study.limits.rocof_window_s
        inertia = swing.inertia.sum() + swing.window_inertia(window_s)[0]
        return float(swing.loss_mw[0] / max(inertia, 1e-9))

    def _linear_usage(self, loss: Disturbance, watched: _Watched) -> float:
        swing, settling_hz = loss.served, min(watched.limits[NADIR], watched.limits[SETTLING])
        usage = self._rocof_hz_per_s(loss) / watched.limits[ROCOF]
        if np.isfinite(settling_hz):
            relief_mw = swing.relief_mw(np.array([settling_hz]))[0]
            if watched.exposure.is_capped:
                further_mw = relief_mw + swing.steady_damping[0] * SPARE_WITHIN_HZ
                relief_mw = min(relief_mw, further_mw / (1 + SPARE))
            usage = max(usage, swing.loss_mw[0] / max(relief_mw, 1e-9))
        return float(usage)

    def _nadir_usage(self, loss: Disturbance, watched: _Watched) -> float:
        """1 more where a unit lacks the headroom that the constraints would ask of it."""
        swing, limit_hz = loss.swing, float(watched.limits[NADIR])
        if not np.isfinite(limit_hz):
            return 0.0
        nadir_hz = float(watched.approximation.nadir_hz(swing)[0])
        room_for_hz = {"bernstein": nadir_hz, "piecewise": limit_hz}.get(self._name, 0.0)
        lacking = (swing.gain * swing.seen_hz(room_for_hz) > swing.room_mw + 1e-6).any()
        return nadir_hz / limit_hz + bool(lacking)

    def cover_linear(self, proposal: Proposal) -> bool:
        """Add the RoCoF and settling constraints that a proposal is near. True if it breaks any."""
        broken = False
        for loss, watched in self._losses(proposal):
            if watched.covers(loss):
                continue
            usage, exposure = self._linear_usage(loss, watched), watched.exposure
            wanted = usage > _NEAR or exposure.is_fixed or loss.trial.buses is not None
            if usage > 1 or (wanted and not watched.has_linear):
                if loss.growth > watched.growth:
                    watched.growth = loss.growth + _LOSSES_AHEAD * (loss.growth - 1)
                cuts = exposures.linear_constraints(exposure, watched.limits, watched.growth)
                self._search.master.add_block(cuts.block, valid=False)
                watched.has_linear, broken = True, broken or usage > 1
        return broken

    def cover(self, proposal: Proposal) -> None:
        """Add those, and in each period the nadir constraints that are nearest to binding."""
        self.cover_linear(proposal)
        master, added = self._search.master, Counter[int]()
        open_ = [pair for pair in self._losses(proposal) if not pair[1].has_nadir]
        ranked = [(self._nadir_usage(*pair), pair[1]) for pair in open_]
        for usage, watched in sorted(ranked, key=lambda pair: -pair[0]):
            exposure, limit_hz = watched.exposure, float(watched.limits[NADIR])
            if usage <= _NEAR or master.out_of_time:
                return
            if not watched.has_nadir and added[exposure.period] < _ADDED_PER_ROUND:
                cuts = exposures.nadir_constraints(exposure, watched.approximation, limit_hz)
                master.add_block(cuts.block, valid=False)
                watched.has_nadir = True
                added[exposure.period] += 1

    def accepts(self, proposal: Proposal) -> bool:
        """Whether a proposal meets the constraints that are not yet in force too."""
        return not any(
            (not watched.covers(loss) and self._linear_usage(loss, watched) > 1)
            or (not watched.has_nadir and self._nadir_usage(loss, watched) > 1)
            for loss, watched in self._losses(proposal)
        )

    def beyond_reach(self) -> dict[int, float]:
        """By period, the nadir of a step that is too deep even with every unit online."""
        found: dict[int, float] = {}
        for watched in self._watched.values():
            exposure = watched.exposure
            nadir_hz = float(watched.approximation.nadir_hz(exposure.fleet.uncapped())[0])
            if exposure.is_fixed and nadir_hz > watched.limits[NADIR]:
                found[exposure.period] = max(nadir_hz, found.get(exposure.period, 0.0))
        return found

    def tangents(self, proposal: Proposal, margin: float) -> list[PeriodConstraint]:
        """Where the approximate nadir is too deep: its inverse, linearised, >= 1 + margin."""
        problem, cuts = self._search.problem, {}
        thermal, step = len(problem.case.thermal), 1e-4
        for loss, watched in self._losses(proposal):
            fleet = watched.exposure.fleet
            swing = loss.swing.uncapped()[np.zeros(thermal + 1, dtype=np.intp)]
            more = step * np.eye(thermal + 1, len(problem.fleet.units), -1)
            perturbations = replace(
                swing,
                inertia=swing.inertia + more * fleet.inertia,
                gain=swing.gain + more * fleet.gain,
            )
            depth_hz = np.maximum(watched.approximation.depth_hz(perturbations), 1e-9)
            borne = (watched.limits[NADIR] - swing.start_hz) / depth_hz
            if borne[0] < 1:
                cut = PeriodConstraint(
                    loss.period, 0.0, (borne - borne[0]) @ more / step**2, elastic=True
                )
                buses, loss_mw = (
                    problem.grid.network.island == loss.island,
                    swing.loss_mw[0] * loss.sign,
                )
                cut = less_disturbance(self._search.engine, loss.trial, cut, buses, 1 / loss_mw)
                floor = left_side(cut, loss.trial) + 1 + margin - borne[0]
                cuts[id(watched)] = replace(cut, floor=floor)
        return list(cuts.values())

    def headroom_cuts(self, proposal: Proposal) -> list[PeriodConstraint]:
        """Where a thermal unit lacks it, headroom for a nadir at the limit. level = gain * limit:
        sum(min(headroom, level * on) - level * on) >= 0."""
        problem, cuts = self._search.problem, {}
        thermal = np.arange(len(problem.fleet.units)) < len(problem.case.thermal)
        for loss, watched in self._losses(proposal):
            exposure, swing = watched.exposure, loss.swing
            seen_hz = swing.seen_hz(float(watched.limits[NADIR])) * thermal
            if (swing.gain * seen_hz > swing.room_mw + 1e-4).any():
                level_mw = exposure.fleet.gain[0] * seen_hz
                weight = (level_mw > 0) / level_mw.sum()
                cuts[loss.period, loss.island, loss.sign] = PeriodConstraint(
                    loss.period,
                    0.0,
                    online=-weight * level_mw,
                    response=weight[:, None],
                    level_mw=level_mw[:, None],
                    direction=exposure.direction,
                    elastic=True,
                )
        return list(cuts.values())

    def tighten(self, candidate: Candidate) -> bool:
        """Lower each failed limit to below its approximate metric. False if none can be."""
        lowered: dict[int, tuple[_Watched, Floats]] = {}
        for loss, watched in self._losses(candidate.proposal):
            areas = self._plant.coupling.island == loss.island
            usage = candidate.assessment.usage[loss.period, loss.trial.event[0], areas].max(axis=0)
            seen = [
                self._rocof_hz_per_s(loss),
                watched.approximation.nadir_hz(loss.swing)[0],
                np.inf,
            ]
            factor = np.clip(_TIGHTER[1] / np.maximum(usage, 1.0), *_TIGHTER)
            limits = np.where(usage > 1, np.minimum(watched.limits, seen) * factor, watched.limits)
            if (limits < watched.limits).any() and limits[NADIR] > loss.swing.start_hz:
                _, so_far = lowered.get(id(watched), (watched, limits))
                lowered[id(watched)] = watched, np.minimum(so_far, limits)
        for watched, limits in lowered.values():
            watched.has_nadir &= bool(limits[NADIR] == watched.limits[NADIR])
            watched.has_linear, watched.limits = False, limits
        return bool(lowered)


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
