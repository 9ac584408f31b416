"""When a thermal unit is online: three binaries per period, minimum times and start-up costs."""

from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from pyomo.core import Binary, Block, RangeSet, UnitInterval, Var, quicksum

from ....grid.components.thermal import ThermalUnit
from ....grid.components.units import whole_periods
from ...solvers.sparse_rows import BulkConstraints, Expression, Term


class Horizon(NamedTuple):
    """How many periods there are, and how long each is."""

    periods: int
    hours: float


class Status(NamedTuple):
    """A unit's binaries by period. `stop` is 1 in its first period offline."""

    on: list[Expression]
    start: list[Expression]
    stop: list[Expression]
    cost: Expression


def variables(block: Block, name: str, count: int, **options: Any) -> list[Expression]:
    """Add a vector of variables to a block, and return it as a list."""
    block.add_component(name, vector := Var(RangeSet(0, count - 1), **options))
    return list(vector.values())


def add_commitment(block: Block, unit: ThermalUnit, horizon: Horizon) -> Status:
    """The unit's status variables, with every constraint and cost that involves them alone."""
    block.constraints = BulkConstraints()
    on = variables(block, "on", horizon.periods, domain=Binary)
    # The constraints make these binary wherever `on` is. Not declaring it makes HiGHS faster.
    start = variables(block, "start", horizon.periods, domain=UnitInterval)
    stop = variables(block, "stop", horizon.periods, domain=UnitInterval)
    status = Status(on, start, stop, 0.0)
    add_transitions(block, unit, status)
    hold_initial_state(unit, status, horizon)
    add_minimum_up_time(block, unit, status, horizon)
    add_minimum_down_time(block, unit, status, horizon)
    cost = add_startup_cost(block, unit, status, horizon) + unit.shutdown_cost * quicksum(stop)
    return status._replace(cost=cost)


def add_transitions(block: Block, unit: ThermalUnit, status: Status) -> None:
    """on[t] - on[t-1] = start[t] - stop[t]. With no initial state, period 1 has neither."""
    on, start, stop, _ = status
    if unit.initial_state_h is None:
        start[0].setub(0)
        stop[0].setub(0)
    else:
        block.constraints.add(on[0] - start[0] + stop[0] == int(unit.initial_state_h > 0))
    terms = Term(1, on), Term(-1, on, -1), Term(-1, start), Term(1, stop)
    block.constraints.add_series(range(1, len(on)), terms, lhs=0, rhs=0)


def hold_initial_state(unit: ThermalUnit, status: Status, horizon: Horizon) -> None:
    """Fix the periods that an unfinished minimum time, or output too high to stop from, decides."""
    state_h = unit.initial_state_h or 0.0
    held_on = whole_periods(unit.min_up_h - state_h, horizon.hours) if state_h > 0 else 0
    held_off = whole_periods(unit.min_down_h + state_h, horizon.hours) if state_h < 0 else 0
    if (unit.initial_output_mw or 0.0) > unit.last_output_mw(horizon.hours) + 1e-9:
        held_on = max(held_on, 1)
    for on in status.on if unit.must_run else status.on[:held_on]:
        on.setlb(1)
    for on in status.on[:held_off]:
        on.setub(0)


def add_minimum_up_time(block: Block, unit: ThermalUnit, status: Status, horizon: Horizon) -> None:
    """A unit started within its minimum up time is still on: sum(start) <= on."""
    span = max(1, whole_periods(unit.min_up_h, horizon.hours))
    starts = [Term(1, status.start, -back) for back in range(min(span, horizon.periods))]
    block.constraints.add_series(range(horizon.periods), [*starts, Term(-1, status.on)], rhs=0)


def add_minimum_down_time(
    block: Block, unit: ThermalUnit, status: Status, horizon: Horizon
) -> None:
    """A unit stopped within its minimum down time is still off: sum(stop) <= 1 - on."""
    span = max(1, whole_periods(unit.min_down_h, horizon.hours))
    stops = [Term(1, status.stop, -back) for back in range(min(span, horizon.periods))]
    block.constraints.add_series(range(horizon.periods), [*stops, Term(1, status.on)], rhs=1)


def add_startup_cost(
    block: Block, unit: ThermalUnit, status: Status, horizon: Horizon
) -> Expression:
    """Every start costs the coldest price, less a discount if it is matched to a recent stop.

    Each start and each stop is matched at most once: sum(match) <= start, sum(match) <= stop.
    A unit that begins offline has one more stop, before the horizon.
    """
    steps = unit.startup_steps
    coldest = steps[-1].cost

    @cache
    def discount(offline_h: float) -> float:
        warm = (hot.cost for hot, cold in pairwise(steps) if offline_h < cold.offline_h - 1e-9)
        return coldest - next(warm, coldest)

    stops = (
        {t * horizon.hours: stop for t, stop in enumerate(status.stop)} if len(steps) > 1 else {}
    )
    if (unit.initial_state_h or 0.0) < 0:
        stops[unit.initial_state_h or 0.0] = 1
    shortest_h = max(unit.min_down_h - 1e-9, 1e-9)
    pairs = [
        (stopped_h, t, saved)
        for stopped_h in stops
        for t in range(horizon.periods)
        if shortest_h <= (offline_h := t * horizon.hours - stopped_h) < steps[-1].offline_h
        and (saved := discount(offline_h))
    ]
    matches = variables(block, "match", len(pairs), domain=UnitInterval)
    _match_once(block, matches, [stopped_h for stopped_h, _, _ in pairs], stops)
    _match_once(block, matches, [t for _, t, _ in pairs], dict(enumerate(status.start)))
    saving = quicksum(saved * match for (*_, saved), match in zip(pairs, matches, strict=True))
    return coldest * quicksum(status.start) - saving


def _match_once(
    block: Block, matches: list[Expression], times: list[float], events: dict[float, Expression]
) -> None:
    """For each of the times that matches have: sum(its matches) <= the event at that time."""
    table, distinct = block.constraints.table, list(dict.fromkeys(times))
    position = {time: at for at, time in enumerate(distinct, table.add_rows(len(distinct), rhs=0))}
    table.enter([position[time] for time in times], 1, matches)
    table.enter(position.values(), -1, [events[time] for time in distinct])
