"""Marginal prices of a finished schedule, under frequency limits that are linearised at it.

Nothing of the search is used, so the prices depend on the schedule alone. The limits of every event
that nearly binds enter the LP at once. The LP's own solution is then simulated, and the events that
it fails are added, until it fails no new one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..dynamics.assessment import assess
from ..dynamics.trials import Trials, trials_of
from ..grid.problem import Problem
from ..grid.record import Flags, Floats, Ints
from ..grid.schedule import Schedule
from ..grid.services import WAYS
from ..grid.windows import windows_of
from ..uc.fixed_commitment import Duals, FixedCommitment, NoPricesError
from .cuts.linear_limits import left_side
from .cuts.tangents import Tangent, Tangents, stored_mws

_NEARLY_BINDING = 0.95
_AS_GOOD_AS_BINDING = 0.005
"""A period whose tightest limit has less slack, as a share of the disturbance, is taken to bind."""
_MOST_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class MarginalPrices:
    """Per hour. Periods are the first axis of each array, scenario by scenario."""

    energy: Floats
    """By bus, the worth of a MW that enters there."""
    demand: Floats
    """By bus, the cost of a MW of load, with all else that follows the load."""
    reserve: Floats
    """By product."""
    reserve_by_unit: Floats
    """By unit and product."""
    service: Floats
    """By service."""
    service_by_provider: Floats
    """By service and provider."""
    inertia: Floats
    """By area of the frequency model, per MW s. It has no area if nothing is simulated."""
    inertia_by_unit: Floats
    """By unit, the worth of all its inertia."""
    rigid: Flags
    """Some island's load can neither rise nor fall, so its price means nothing."""


@dataclass(frozen=True, eq=False)
class Pricing:
    """The prices of a schedule, and what they rest on."""

    prices: MarginalPrices
    lp_cost: float
    limits: int
    """How many linearised frequency limits the LPs had."""
    simulations: int


def price(problem: Problem, schedule: Schedule, limited: Flags) -> Pricing:
    """Frequency limits hold in the periods that are `limited`. It may raise `NoPricesError`."""
    if problem.restoration.damage:
        raise NoPricesError("a plan of repairs is not priced. Leave out [restoration] to get them")
    arrays: dict[str, Any] = {}
    lp_cost, limits, simulations = 0.0, 0, 0
    for periods, chance, piece, own in _pieces(problem, schedule):
        lp = FixedCommitment(piece, own)
        if piece.time.first + piece.time.span < problem.time.span:
            lp.keep_final_energy()
        linearised = _Linearised(piece, own, limited[periods])
        lp_cost += chance * linearised.solve(lp)
        found = _prices(piece, own, lp.duals(), linearised)
        limits, simulations = limits + len(linearised.tangents), simulations + linearised.effort
        for name in (field.name for field in fields(found)):
            rows = getattr(found, name)
            blank = np.zeros_like(rows, shape=(len(limited), *rows.shape[1:]))
            arrays.setdefault(name, blank)[periods] = rows
    return Pricing(MarginalPrices(**arrays), lp_cost, limits, simulations)


def _pieces(
    problem: Problem, schedule: Schedule
) -> Iterator[tuple[Ints, float, Problem, Schedule]]:
    """What one LP prices, after its periods and probability: a window, and if it can be a scenario.

    With the commitment fixed, only a shared reserve or a user's constraint ties scenarios together.
    """
    for periods, window, own in windows_of(problem, schedule):
        if window.study.stochastic.abrupt_drop or window.hooks.extend:
            yield periods, 1.0, window, own
            continue
        time = window.time
        for part, day, chance in zip(window.parts, time.days, time.probability, strict=True):
            yield periods[day], float(chance), part, own[day]


class _Linearised:
    """The frequency limits of one LP."""

    def __init__(self, problem: Problem, schedule: Schedule, limited: Flags) -> None:
        self._problem, self._schedule, self._limited = problem, schedule, limited
        self.maker = Tangents(problem) if problem.events else None
        self.tangents: list[Tangent] = []
        self._known: set[tuple[int, int, bytes]] = set()

    @property
    def effort(self) -> int:
        """How many trials were simulated."""
        return self.maker.simulations if self.maker else 0

    def solve(self, lp: FixedCommitment) -> float:
        """Give the LP the limits that it needs. Returns its least cost."""
        self._add(lp, self._schedule, _NEARLY_BINDING)
        cost, solution = lp.solve()
        for _ in range(_MOST_ROUNDS):
            if not self._add(lp, solution, 1.0):
                break
            cost, solution = lp.solve()
        return cost

    def _add(self, lp: FixedCommitment, at: Schedule, from_usage: float) -> bool:
        """Add the new events that use more of a limit in `at`. False if there are none.

        The system is always that of the priced schedule. Only the disturbance is that in `at`, in
        which another unit may be the largest, or an idle one may run.
        """
        if not (self.maker and self._limited.any()):
            return False
        usage = assess(self.maker.engine, at).usage.max(axis=(2, 3))
        places = np.nonzero((usage > from_usage) & self._limited[:, None])
        there = trials_of(self._problem, at, *places)
        keys = list(zip(*places, (row.tobytes() for row in there.tripped), strict=True))
        if not (new := [index for index, key in enumerate(keys) if key not in self._known]):
            return False
        self._known.update(keys)
        trials = replace(
            trials_of(self._problem, self._schedule, *places),
            tripped=there.tripped,
            output_mw=there.output_mw,
            transfer_mw=there.transfer_mw,
            relief_mw=there.relief_mw,
        )
        tangents = self._anchored(self.maker.of(trials[new]), at is self._schedule)
        lp.add(tangent.constraint for tangent in tangents)
        self.tangents += tangents
        return True

    def _anchored(self, tangents: list[Tangent], tighten: bool) -> list[Tangent]:
        """Moved so that the schedule meets them all. With `tighten`, a period loses the margin that
        its tightest limit has kept, and its other limits lose as much."""
        every = np.arange(self._problem.time.periods)
        points: Trials = trials_of(self._problem, self._schedule, every, 0 * every)
        cuts = [tangent.constraint for tangent in tangents]
        slack = np.array([left_side(cut, points[[cut.period]]) - cut.floor for cut in cuts])
        periods = np.array([cut.period for cut in cuts], dtype=np.intp)
        moves = np.array([cut.output is not None for cut in cuts], dtype=bool)
        least = np.full(len(every), np.inf)
        np.minimum.at(least, periods[moves], np.maximum(slack[moves], 0))
        margin = np.where(tighten & (least < _AS_GOOD_AS_BINDING), least, 0.0)
        shifts = np.minimum(slack, margin[periods]).tolist()
        return [
            replace(tangent, constraint=replace(cut, floor=cut.floor + shift))
            for tangent, cut, shift in zip(tangents, cuts, shifts, strict=True)
        ]


def _prices(
    problem: Problem, schedule: Schedule, duals: Duals, linearised: _Linearised
) -> MarginalPrices:
    """Whatever enters a frequency limit is worth its weight there times the limit's dual."""
    periods, services = problem.time.periods, problem.services
    plant = linearised.maker.engine.plant if linearised.maker else None
    energy, following = duals.energy.copy(), np.zeros(duals.energy.shape)
    service = np.zeros((periods, *services.eligible.shape))
    inertia = np.zeros((periods, len(plant.areas) if plant else 0))
    by_unit = np.zeros(schedule.online.shape)
    for tangent, dual in zip(linearised.tangents, duals.limits, strict=True):
        assert plant is not None
        cut, t = tangent.constraint, tangent.constraint.period
        energy[t] += 0.0 if cut.relief is None else dual * cut.relief
        service[t] += 0.0 if cut.service is None else dual * cut.service
        following[t] -= dual * tangent.per_load_mw
        inertia[t] += dual * tangent.per_inertia_mws
        by_unit[t] += dual * tangent.per_inertia_mws[plant.unit_area] * tangent.remaining
    demand = energy + following
    shedding = np.where(problem.prices.may_shed, problem.prices.shedding_by_bus, np.inf)
    demand -= np.maximum(energy - shedding, 0)  # where all load is shed, more is shed too
    demand += (duals.requirement @ _load_shares(problem))[:, None]
    can_hold = np.where(schedule.online[..., None] > 0, duals.reserve, np.nan)
    reserve = _one_price(can_hold.swapaxes(1, 2), schedule.reserve_mw.swapaxes(1, 2))
    held_mw = services.fixed_outside_mw if schedule.service_mw is None else schedule.service_mw
    present = np.column_stack([schedule.online > 0, np.ones(periods, dtype=bool)])[:, None]
    return MarginalPrices(
        energy=energy,
        demand=demand,
        reserve=np.fmax(reserve, duals.requirement),
        reserve_by_unit=np.nan_to_num(duals.reserve),
        service=np.nan_to_num(
            _one_price(np.where(services.eligible & present, service, np.nan), held_mw)
        ),
        service_by_provider=service,
        inertia=inertia,
        inertia_by_unit=by_unit * stored_mws(problem),
        rigid=duals.rigid,
    )


def _load_shares(problem: Problem) -> Floats:
    """By reserve product, the share of the load that is part of its requirement."""
    shares = {f"system {way}": getattr(problem.study.reserve, way).load for way in WAYS}
    return np.array([shares.get(product.name, 0.0) for product in problem.reserves.products])


def _one_price(worth: Floats, held_mw: Floats) -> Floats:
    """Over the last axis: the mean worth of what is held, or the highest where nothing is."""
    total_mw = held_mw.sum(axis=-1)
    mean = (np.nan_to_num(worth) * held_mw).sum(axis=-1) / np.maximum(total_mw, 1e-9)
    return np.where(total_mw > 1e-6, mean, np.fmax.reduce(worth, axis=-1, initial=np.nan))
