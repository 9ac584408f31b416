"""Valid rows for pockets of the grid that only repairs can reach.

A relaxation feeds a small load through a fraction of a large line, or from a fraction of a large
unit, so it needs far too few crews. These rows make it pay for the whole line or unit.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from pyomo.core import ConstraintList, quicksum
from pyomo.core.base.constraint import ConstraintData

from ...grid.record import Flags, Floats, Ints
from ...grid.schedule import Schedule
from ..formulation.model import UnitCommitment, Values
from ..formulation.restoration.big_m import most_withdrawn_mw
from ..formulation.units.commitment import Expression

_LARGEST_POCKET = 14
"""In islands of the unrepaired grid."""
_ROWS_PER_PERIOD = 25
_VIOLATED_MW = 0.05

_Found = tuple[float, Callable[[], Expression]]
"""How much a row is violated, and what builds it."""


class CutsetInequalities:
    """Finds the rows that a relaxation violates."""

    def __init__(self, model: UnitCommitment) -> None:
        self._model, self._block = model, model.block("pockets")
        self._block.rows = ConstraintList()

    def add_violated(self, values: Values, periods: int) -> list[ConstraintData]:
        """The most violated rows in each day's first periods, now added to the model."""
        model, rows = self._model, []
        if model.repairs is None:
            return []
        schedule = model.schedule(values)
        for t in range(model.problem.time.periods):
            if t % model.problem.time.span < periods and model.problem.grid.islands_in(t).any():
                period = _Period(model, t, schedule[t : t + 1], values)
                rows += [self._block.rows.add(row >= 0) for row in period.rows()]
        return rows


class _Period:
    """One period of a relaxation, with each island of the unrepaired grid as a node."""

    def __init__(self, model: UnitCommitment, t: int, now: Schedule, values: Values) -> None:
        problem, thermal = model.problem, len(model.online)
        network, island = problem.grid.network, problem.grid.islands_in(t)
        self._model, self._t = model, t
        self._member: Flags = island == np.unique(island)[:, None]
        """By node and bus."""
        assert model.repairs is not None
        closed, forward = model.repairs.closed[t], model.repairs.forward[t]
        lines = [k for k in closed if island[network.origin[k]] != island[network.end[k]]]
        self._arcs = [forward[k] for k in lines] + [closed[k] - forward[k] for k in lines]
        """Each line in each direction: 1 if it is closed and its power flows that way."""
        whole, ahead = (values([table[k] for k in lines]) for table in (closed, forward))
        self._state = np.append(ahead, whole - ahead)
        ends = island[np.array([network.origin[lines], network.end[lines]])]
        self._ends: Ints = np.hstack([ends, ends[::-1]])
        limited = problem.grid.has_line_limits or problem.restoration.reactive is not None
        self._rating_mw = np.where(limited, network.rating_mw[lines * 2], np.inf)
        self._share: Floats = self._member @ problem.fleet.buses[:thermal].T
        """By node and thermal unit."""
        self._on, self._output_mw = now.online[0, :thermal], now.output_mw[0, :thermal]
        self._least_mw, self._most_mw = (
            problem.fleet.lower_mw[t, :thermal],
            problem.fleet.upper_mw[t, :thermal],
        )
        self._load_mw = self._member @ np.maximum(problem.grid.load_mw[t], 0)
        self._shed_mw = self._member @ now.shed_mw[0]
        self._spilt_mw = self._member @ (now.shed_mw - now.relief_mw)[0]
        self._taken_mw = self._member @ most_withdrawn_mw(problem, t)
        links_mw = np.array([np.abs(link.range_mw).max() for link in problem.case.links])
        given_mw = problem.fleet.upper_mw[t, thermal:] @ problem.fleet.buses[thermal:]
        given_mw += np.maximum(-problem.grid.load_mw[t], 0) + links_mw @ np.abs(
            problem.grid.link_buses
        )
        self._given_mw = self._member @ given_mw
        """The most that all but thermal units can give."""

    def _pockets(self) -> Flags:
        """By pocket and node: from each node, grown along the arcs that are most used."""
        count = len(self._member)
        ties = np.zeros((count, count))
        np.add.at(ties, tuple(self._ends), self._state)
        found = [np.eye(count, dtype=bool)]
        supply = self._share @ self._output_mw > self._load_mw - self._shed_mw + 1e-6
        for links, shunned in ((ties.T, 0 * supply), (ties.T, supply), (ties + ties.T, 0 * supply)):
            inside = found[0]
            for _ in range(min(_LARGEST_POCKET, count - 1) - 1):
                pull = (inside @ links) * ~inside * (1 - 0.999 * shunned)
                best = np.eye(count, dtype=bool)[pull.argmax(axis=1)]
                found.append(inside := inside | (best & (pull > 1e-9)))
        return np.unique(np.concatenate(found), axis=0)

    def rows(self) -> Iterator[Expression]:
        """Expressions that must not be negative."""
        pockets = self._pockets()
        tail, head = pockets[:, self._ends[0]], pockets[:, self._ends[1]]
        found = [*self._shortages(pockets, head & ~tail), *self._surpluses(pockets, tail & ~head)]
        for _, row in sorted(found, key=lambda pair: -pair[0])[:_ROWS_PER_PERIOD]:
            yield row()

    def _shortages(self, pockets: Flags, crossing: Flags) -> Iterator[_Found]:
        """For some of a pocket's load, less what its small sources can give, `need`:

        shed + sum(min(rating, need) * arcs in) + sum(output or need * on) >= need.
        """
        share, reach = pockets @ self._share, crossing @ self._state
        served = 1 - self._shed_mw / np.maximum(self._load_mw, 1e-9)
        loaded = pockets & (self._load_mw > 0)
        options = []
        for loads in (loaded, loaded & (served > reach[:, None] + 1e-6)):
            for full in (np.inf, 0.7, 0.0):
                small = (share > 0) & (self._output_mw >= full * self._most_mw)
                small &= self._most_mw < (loads @ self._load_mw)[:, None]
                need = loads @ self._load_mw - pockets @ self._given_mw
                need = np.maximum(need - (share * small) @ self._most_mw, 0)[:, None]
                lines = crossing * np.minimum(self._rating_mw, need)
                by_status = (share > 0) & ~small & (need * self._on < share * self._output_mw)
                on, output = by_status * need, share * ~small * ~by_status
                met = loads @ self._shed_mw + lines @ self._state
                met += on @ self._on + output @ self._output_mw
                options.append((need[:, 0] - met, need[:, 0], loads, lines, on, output))
        excess = np.array([option[0] for option in options])
        for k in np.flatnonzero(excess.max(axis=0) > _VIOLATED_MW):
            short, need_mw, loads, lines, on, output = (
                x[k] for x in options[excess[:, k].argmax()]
            )
            grid = self._model.grid
            row = partial(self._row, -need_mw, grid.shed, loads, lines, on, output)
            yield short / need_mw**0.5, row

    def _surpluses(self, pockets: Flags, crossing: Flags) -> Iterator[_Found]:
        """For a unit in a pocket that can take `room`, with `out` = sum(arcs out):

        spilt + room * on + (maximum - room) * out >= output.
        spilt >= (minimum - room) * (on - out).
        """
        room, reach = (pockets @ self._taken_mw)[:, None], (crossing @ self._state)[:, None]
        inside, spilt = pockets @ self._share > 1 - 1e-9, (pockets @ self._spilt_mw)[:, None]
        above, below = self._most_mw - room, self._least_mw - room
        for width, on, output in ((above, room + 0 * above, -1.0), (below, -below, 0.0)):
            excess = -(spilt + on * self._on + width * reach + output * self._output_mw)
            excess *= inside & (width > 0)
            for unit in np.flatnonzero(excess.max(axis=0, initial=0.0) > _VIOLATED_MW):
                k, one = excess[:, unit].argmax(), np.arange(len(self._on)) == unit
                weights = crossing[k] * width[k, unit], one * on[k, unit], one * output
                row = partial(self._row, 0.0, self._model.grid.spilt, pockets[k], *weights)
                yield excess[k, unit] / width[k, unit] ** 0.5, row

    def _row(
        self,
        constant: float,
        by_bus: dict[int, list[Expression]],
        nodes: Flags,
        lines: Floats,
        on: Floats,
        output: Floats,
    ) -> Expression:
        model, t, buses = self._model, self._t, nodes @ self._member
        terms = [series[t] for bus, series in by_bus.items() if buses[bus]]
        terms += [float(lines[k]) * self._arcs[k] for k in np.flatnonzero(lines)]
        terms += [float(on[unit]) * model.online[unit][t] for unit in np.flatnonzero(on)]
        terms += [float(output[unit]) * model.output[unit][t] for unit in np.flatnonzero(output)]
        return quicksum(terms) + float(constant)
