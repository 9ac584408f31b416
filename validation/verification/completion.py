"""What a published schedule leaves unsaid: reserves, services' providers, transfers and shedding.

Each period gets the values that violate the fewest constraints, so that the audit blames a schedule
only for what no choice of them could mend.
"""

import mmap
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ...grid.components.network import Link
from ...grid.components.thermal import ThermalUnit
from ...grid.network.outages import flow_limit, limit_after, worst_outages
from ...grid.problem import Problem
from ...grid.record import Floats, Ints
from ...grid.schedule import Schedule
from ...grid.services import OUTSIDE, WAYS
from ..audit.flows import injections_mw
from ..audit.schedule import held_mw

_VIOLATED = 1e6
"""The price of a MW of violation, beside real prices."""
_OVERLOAD_MW = 1e-5


class _RepeatedLp:
    """Minimise prices @ x with matrix @ x <= a ceiling. Each solve starts where the last ended."""

    def __init__(self, prices: Floats, matrix: sparse.sparray) -> None:
        self._highs, matrix = highspy.Highs(), sparse.csr_array(matrix)
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._rows, self._columns = (np.arange(count) for count in matrix.shape)
        self._floor = np.full(len(self._rows), -np.inf)
        self._highs.addVars(len(prices), 0 * prices, 0 * prices)
        self._highs.changeColsCost(len(prices), self._columns, prices)
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.addRows(len(self._rows), self._floor, -self._floor, *entries)

    def solve(self, ceiling: Floats, bounds: Floats) -> Floats:
        """The best x. `bounds` holds a lower and an upper bound for each of its entries."""
        self._highs.changeRowsBounds(len(ceiling), self._rows, self._floor, ceiling)
        self._highs.changeColsBounds(len(bounds), self._columns, *bounds.T.copy())
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return np.array(self._highs.getSolution().col_value)
            self._highs.clearSolver()
        raise RuntimeError("HiGHS could not complete the schedule")


def with_holdings(
    problem: Problem, schedule: Schedule, share_mw: Floats | None, choose_reserves: bool
) -> Schedule:
    """The schedule with the cheapest reserves, and further services, that its headroom allows.

    `share_mw` is by period and service. Where both do not fit, required reserve comes first.
    """
    services, count = problem.services, len(problem.fleet.units)
    share_mw = np.zeros((problem.time.periods, len(services))) if share_mw is None else share_mw
    holders, products = np.nonzero(problem.reserves.eligible & choose_reserves)
    kinds, providers = np.nonzero(
        services.eligible[:, :OUTSIDE] & (share_mw.sum(axis=0) > 0)[:, None]
    )
    if not len(units := np.append(holders, providers)):
        return schedule
    is_reserve, columns = np.arange(len(units)) < len(holders), np.arange(len(units))
    down = np.append(
        problem.reserves.in_direction("down")[products], services.in_direction("down")[kinds]
    )
    most_mw, prices = np.full(len(units), np.inf), np.full(len(units), -_VIOLATED / 2)
    most_mw[is_reserve], prices[is_reserve] = _reserve_offers(problem, holders, products)
    tripping = [unit for event in problem.events for unit in event.units]
    prices[~is_reserve] += np.isin(providers, tripping)
    energy = np.append(np.ones(len(holders)), services.energy_weight[kinds, providers])
    goals = np.append(products, len(problem.reserves.products) + kinds)
    required = [reserve.requirement_mw for reserve in problem.reserves.products]
    spare, own = spare_mw(problem, schedule), (units + count * down, 2 * count)
    limits = [  # the weights, each one's row, the number of rows, and the ceilings by period
        (1.0 * is_reserve, *own, _reserve_limits_mw(problem, schedule)),
        (np.ones(len(units)), *own, spare[:, 0]),
        (energy, *own, spare[:, 1]),
        (np.ones(len(units)), goals, len(required) + len(services), [np.c_[(*required, share_mw)]]),
    ]
    blocks = [sparse.csr_array((w, (r, columns)), (n, len(units))) for w, r, n, _ in limits]
    lp, bounds = _RepeatedLp(prices, sparse.vstack(blocks)), np.c_[0 * prices, most_mw]
    reserve_mw = _sparse_copy(schedule.reserve_mw)
    service_mw = None if schedule.service_mw is None else schedule.service_mw.copy()
    ceilings: list[Any] = [x[-1] for x in limits]
    for period in range(problem.time.periods):
        chosen = lp.solve(np.concatenate([mw[period] for mw in chain(*ceilings)]), bounds)
        new = np.flatnonzero(chosen[is_reserve] != reserve_mw[period, holders, products])
        reserve_mw[period, holders[new], products[new]] = chosen[new]
        if service_mw is not None:
            service_mw[period, kinds, providers] = chosen[~is_reserve]
    return replace(schedule, reserve_mw=reserve_mw, service_mw=service_mw)


def _sparse_copy(by_period: Floats) -> Floats:
    """A copy in which long runs of zeros take no memory, as long as nothing is written to them.

    Most units hold no reserve, and most buses shed no load. So each one's periods lie side by side,
    on pages that the operating system provides at the first write. NumPy's own are too large.
    """
    pages = mmap.mmap(-1, max(by_period.nbytes, 1), access=mmap.ACCESS_COPY)
    copy: Floats = np.ndarray(by_period.shape, by_period.dtype, pages, order="F")
    held = np.nonzero(by_period)
    copy[held] = by_period[held]
    return copy


def _reserve_offers(problem: Problem, units: Ints, products: Ints) -> tuple[Floats, Floats]:
    """For each pair: the most that can be held, and its price less that of a shortfall."""
    down = problem.reserves.in_direction("down")[products]
    most_mw, prices = np.full(len(units), np.inf), np.full(len(units), 1e-6)
    for column, (index, product) in enumerate(zip(units, products, strict=True)):
        unit, minutes = problem.fleet.units[index], problem.reserves.products[product].delivery_min
        if isinstance(unit, ThermalUnit):
            ramp = unit.ramp_down_mw_per_h if down[column] else unit.ramp_up_mw_per_h
            most_mw[column] = np.inf if ramp is None or minutes is None else ramp * minutes / 60
            prices[column] += (
                unit.reserve_down_cost_per_mwh if down[column] else unit.reserve_up_cost_per_mwh
            )
    shortfall = [r.shortfall_cost_per_mwh for r in problem.reserves.products]
    prices -= np.array([_VIOLATED if price is None else price for price in shortfall])[products]
    return most_mw, prices


def spare_mw(problem: Problem, schedule: Schedule) -> Floats:
    """What a schedule's reserves and services leave, by direction, kind, period and unit.

    The first kind is power. The second is the reserve that a store's energy could sustain.
    """
    output, on, services = schedule.output_mw, schedule.online > 0, problem.services
    spare = np.full((2, 2, *output.shape), np.inf)
    spare[0, 0] = (problem.fleet.upper_mw - output) * on
    spare[1, 0] = (output - problem.fleet.lower_mw) * on
    for store in problem.case.storage:
        index = problem.fleet.index[store.name]
        for day in problem.time.days:
            spare[:, 1, day, index] = store.sustained_mw(output[day, index], problem.time.hours)
        for left_mw, way in zip(spare[:, 1], WAYS, strict=True):
            left_mw[:, index] -= services.energy_mw(schedule.service_mw, way, index)
    for left_mw, way in zip(spare, WAYS, strict=True):
        left_mw -= held_mw(problem, schedule, way)
        left_mw[0] -= services.headroom_mw(schedule.service_mw, way)
    return np.maximum(spare, 0, out=spare)


def _reserve_limits_mw(problem: Problem, schedule: Schedule) -> tuple[Floats, Floats]:
    """The most up and down reserve that each unit could hold by period, stored energy aside."""
    output, on, hours = schedule.output_mw, schedule.online > 0, problem.time.hours
    up, down = problem.fleet.upper_mw * on - output, output - problem.fleet.lower_mw * on
    for index, unit in enumerate(problem.case.thermal if problem.case.reserve_within_ramp else ()):
        began_on = on[0, index] if unit.initial_state_h is None else unit.initial_state_h > 0
        first = np.inf if unit.initial_output_mw is None else unit.initial_output_mw
        rise = np.inf if unit.ramp_up_mw_per_h is None else unit.ramp_up_mw_per_h * hours
        ramped = np.append(first, output[:-1, index]) + rise
        reach = np.where(np.append(began_on, on[:-1, index]), ramped, unit.startup_limit_mw(hours))
        last = np.where(np.append(on[1:, index], True), np.inf, unit.shutdown_limit_mw(hours))
        up[:, index] = np.minimum(up[:, index], np.minimum(reach, last) - output[:, index])
    return up.clip(0, problem.reserves.most_mw), down.clip(0, problem.reserves.most_mw)


def with_flows(problem: Problem, schedule: Schedule, choose_transfers: bool) -> Schedule:
    """The schedule with the transfers and priced shedding that best balance it within ratings."""
    links = problem.case.links if choose_transfers else ()
    if not links and problem.prices.shedding is None:
        return schedule
    network = problem.grid.network
    limits = np.flatnonzero(network.limited & problem.grid.has_line_limits)
    while True:
        completed = _within(problem, schedule, links, limits)
        if not network.has_outage_limits:
            return completed
        flow_mw = network.flows_mw(injections_mw(problem, completed))
        worst_mw, lost = worst_outages([network] * len(flow_mw), flow_mw, share=1.0)
        over = worst_mw > network.emergency_mw + _OVERLOAD_MW
        new = np.setdiff1d(limit_after(network, np.nonzero(over)[1], lost[over]), limits)
        if not len(new):
            return completed
        limits = np.append(limits, new)


def _within(problem: Problem, schedule: Schedule, links: Sequence[Link], limits: Ints) -> Schedule:
    """The best transfers of some links, and the best shedding, under some line limits."""
    buses = len(problem.grid.bus_area) if problem.prices.shedding is not None else 0
    effect = np.vstack(
        [problem.grid.link_buses[: len(links)], np.eye(buses, len(problem.grid.bus_area))]
    )
    islands = (problem.grid.bus_island == np.unique(problem.grid.bus_island)[:, None]) * 1.0
    constraints = [(0.0, inside, 0.0) for inside in islands]
    constraints += [flow_limit(problem.grid.network, number) for number in limits.tolist()]
    lower, watched, upper = map(np.array, zip(*constraints, strict=True))
    slack = sparse.eye_array(len(watched))
    matrix = sparse.block_array(
        [[sign * sparse.csr_array(watched @ effect.T), -slack] for sign in (1, -1)]
    )
    # Imbalance weighs most, or overloads would be eased by shedding load that is in fact served.
    weights = np.where(np.arange(len(watched)) < len(islands), 1e3, 1.0)
    cheapest_first = problem.prices.shedding_by_bus[:buses] / (problem.prices.shedding or 1.0)
    prices = np.concatenate([np.zeros(len(links)), 5e-4 * (1 + cheapest_first), weights])
    transfer, shed = schedule.transfer_mw.copy(), _sparse_copy(schedule.shed_mw)
    lp = _RepeatedLp(prices, matrix)
    for period, base in enumerate(injections_mw(problem, schedule) @ watched.T):
        bounds = [link.range_mw for link in links]
        bounds += [(0, most_mw) for most_mw in problem.most_shed_mw[period, :buses]]
        bounds += [(0, np.inf)] * len(watched)
        chosen = lp.solve(np.append(upper - base, base - lower), np.array(bounds, dtype=float))
        transfer[period, : len(links)] = chosen[: len(links)]
        shed[period, :buses] = chosen[len(links) : len(links) + buses]
    return replace(schedule, transfer_mw=transfer, shed_mw=shed)


def bare_schedule(problem: Problem, online: Floats, output_mw: Floats) -> Schedule:
    """A commitment and its dispatch, with no reserve, shedding or transfer."""
    return Schedule(
        online=online,
        output_mw=output_mw,
        reserve_mw=np.zeros((*online.shape, len(problem.reserves.products))),
        shed_mw=np.zeros(problem.grid.load_mw.shape),
        transfer_mw=np.zeros((problem.time.periods, len(problem.case.links))),
    )
