"""Lazy constraint generation for an approximation of the nadir that is embedded in the MILP."""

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
from ..cuts.linear_limits import left_side, less_disturbance
from ..search import Candidate, Search
from .embedded_constraints import (
    Disturbance,
    all_losses,
    approximation_for,
    exposure_to,
    identity,
    linear_constraints,
    nadir_constraints,
)

_INSIDE = 1 - 1e-6
"""Constraints aim this far inside a limit, so that the solver's tolerance cannot break it."""
_NEAR = 0.95
_LOSSES_AHEAD = 0.1
"""Constraints allow for this share more line losses than a proposal has, so few are restated."""
_ADDED_PER_ROUND = 2
_TIGHTER = (0.7, 0.998)
"""The range of the factor by which one round tightens a limit."""


def check_embedded(problem: Problem) -> None:
    """Refuse what no approximation has a term for, and a nadir limit inside the dead band."""
    if problem.events and (problem.services or problem.study.relay):
        raise InputError(
            f"The method `{problem.study.solve.method}` has no terms for services or relays. "
            "Use `auto`, or remove [[service]] and [[relay]]."
        )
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
        return approximation_for(self.method, self.exposure)


class Embedding:
    """The constraints of one approximation on a search's master."""

    def __init__(self, search: Search, name: str) -> None:
        self._search, self._name, self._plant = search, name, search.engine.plant
        self._watched: dict[tuple[object, ...], _Watched] = {}

    def _losses(self, proposal: Proposal) -> Iterator[tuple[Disturbance, _Watched]]:
        problem, master = self._search.problem, self._search.master
        for loss in all_losses(self._plant, proposal.schedule):
            if (key := identity(self._plant, loss)) not in self._watched:
                exposure = exposure_to(master.model, self._plant, loss)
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
        """Approximate nadir over its limit, plus 1 if a unit lacks the headroom for it."""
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
                cuts = linear_constraints(exposure, watched.limits, watched.growth)
                self._search.master.add_block(cuts.block, valid=False)
                watched.has_linear, broken = True, broken or usage > 1
        return broken

    def cover(self, proposal: Proposal) -> None:
        """Add the linear constraints, and each period's nadir constraints nearest to binding."""
        self.cover_linear(proposal)
        master, added = self._search.master, Counter[int]()
        open_ = [pair for pair in self._losses(proposal) if not pair[1].has_nadir]
        ranked = [(self._nadir_usage(*pair), pair[1]) for pair in open_]
        for usage, watched in sorted(ranked, key=lambda pair: -pair[0]):
            exposure, limit_hz = watched.exposure, float(watched.limits[NADIR])
            if usage <= _NEAR or master.out_of_time:
                return
            if not watched.has_nadir and added[exposure.period] < _ADDED_PER_ROUND:
                cuts = nadir_constraints(exposure, watched.approximation, limit_hz)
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
        """Where the approximate nadir is too deep, limit / nadir >= 1 + margin, linearised."""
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
                buses = problem.grid.network.island == loss.island
                loss_mw = swing.loss_mw[0] * loss.sign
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
