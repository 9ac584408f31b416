"""Cutset inequalities, as in fixed-charge network design, for regions that only repairs can reach.

A relaxation feeds a small load through a fraction of a large line, or from a fraction of a large
unit, so it needs far too few crews. These inequalities make it pay for the whole line or unit.
Every integer solution meets them, so bounds still hold. Only their separation is a heuristic.

A node is an island of the unrepaired grid, a region is a set of nodes, and an arc is a repairable
line in one direction. A region's cutset is the arcs that enter it, or those that leave it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pyomo.core import ConstraintList, quicksum
from pyomo.core.base.constraint import ConstraintData

from ...grid.record import Flags, Floats, Ints
from ...grid.schedule import Schedule
from ..formulation.model import UnitCommitment, Values
from ..formulation.restoration.big_m import most_withdrawn_mw
from ..formulation.units.commitment import Expression

_LARGEST_REGION = 14
_CUTS_PER_PERIOD = 25
_VIOLATED_MW = 0.05


class _Inequality(NamedTuple):
    """sum(slack in the nodes) + arcs @ closed + on @ status + output @ MW >= floor_mw."""

    violation: float
    """Scaled, to rank it."""
    floor_mw: float
    slack: dict[int, list[Expression]]
    """Shedding or spillage, by bus and period."""
    nodes: Flags
    arcs: Floats
    on: Floats
    output: Floats


class CutsetInequalities:
    """Finds the constraints that a relaxation violates."""

    def __init__(self, model: UnitCommitment) -> None:
        self._model, self._block = model, model.block("cutsets")
        self._block.constraints = ConstraintList()

    def add_violated(self, values: Values, periods: int) -> list[ConstraintData]:
        """The most violated constraints in each day's first periods, now added to the model."""
        model, constraints = self._model, list[ConstraintData]()
        if model.repairs is None:
            return []
        schedule = model.schedule(values)
        for t in range(model.problem.time.periods):
            if t % model.problem.time.span < periods and model.problem.grid.islands_in(t).any():
                period = _Period(model, t, schedule[t : t + 1], values)
                constraints += map(self._block.constraints.add, period.violated())
        return constraints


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
        self._lower_mw = problem.fleet.lower_mw[t, :thermal]
        self._upper_mw = problem.fleet.upper_mw[t, :thermal]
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

    def violated(self) -> list[Expression]:
        """Grow regions, find the inequalities of each that are violated, and keep the worst."""
        regions = self._regions()
        tail, head = regions[:, self._ends[0]], regions[:, self._ends[1]]
        found = [*self._imports(regions, head & ~tail), *self._exports(regions, tail & ~head)]
        found.sort(key=lambda inequality: -inequality.violation)
        return [self._constraint(inequality) for inequality in found[:_CUTS_PER_PERIOD]]

    def _regions(self) -> Flags:
        """By region and node: each node alone, and grown node by node along the arcs most used."""
        count = len(self._member)
        used, alone = np.zeros((count, count)), np.eye(count, dtype=bool)
        np.add.at(used, tuple(self._ends), self._state)
        exports = self._share @ self._output_mw > self._load_mw - self._shed_mw + 1e-6
        upstream, upstream_importers_first = used.T, used.T * (1 - 0.999 * exports)
        found = [alone]
        for links in (upstream, upstream_importers_first, used + used.T):
            inside = alone
            for _ in range(min(_LARGEST_REGION, count - 1) - 1):
                pull = (inside @ links) * ~inside
                found.append(inside := inside | (alone[pull.argmax(axis=1)] & (pull > 1e-9)))
        return np.unique(np.concatenate(found), axis=0)

    def _imports(self, regions: Flags, entering: Flags) -> Iterator[_Inequality]:
        """For each region, the most violated inequality on what it must import or shed.

        The load that counts is all of it, or that which is served more than the cutset is closed.
        Units count at full output where they run at it nearly, where they run at all, or nowhere.
        """
        served = 1 - self._shed_mw / np.maximum(self._load_mw, 1e-9)
        loaded = regions & (self._load_mw > 0)
        overserved = loaded & (served > (entering @ self._state)[:, None] + 1e-6)
        variants = [
            self._import_variant(regions, entering, loads, self._output_mw >= full * self._upper_mw)
            for loads in (loaded, overserved)
            for full in (np.inf, 0.7, 0.0)
        ]
        short_mw = np.array([variant[0] for variant in variants])
        for k in np.flatnonzero(short_mw.max(axis=0) > _VIOLATED_MW):
            short, need_mw, *terms = (part[k] for part in variants[short_mw[:, k].argmax()])
            yield _Inequality(short / need_mw**0.5, need_mw, self._model.grid.shed, *terms)

    def _import_variant(
        self, regions: Flags, entering: Flags, loads: Flags, at_full: Flags
    ) -> tuple[Floats, Floats, Flags, Floats, Floats, Floats]:
        """shed + sum(min(rating, need) * arcs in) + sum(output or need * on) >= need.

        `need` is the load of `loads`, less all that other sources and small units `at_full` can
        give. Returns, by region: the violation, the need, and the terms of an `_Inequality`.
        """
        share, load_mw = regions @ self._share, loads @ self._load_mw
        small = (share > 0) & at_full & (self._upper_mw < load_mw[:, None])
        need = load_mw - regions @ self._given_mw - (share * small) @ self._upper_mw
        need = np.maximum(need, 0)[:, None]
        arcs = entering * np.minimum(self._rating_mw, need)
        by_status = (share > 0) & ~small & (need * self._on < share * self._output_mw)
        on, output = by_status * need, share * ~small * ~by_status
        met = loads @ self._shed_mw + arcs @ self._state + on @ self._on + output @ self._output_mw
        return need[:, 0] - met, need[:, 0], loads, arcs, on, output

    def _exports(self, regions: Flags, leaving: Flags) -> Iterator[_Inequality]:
        """For each unit, the most violated of these, where its region can absorb `taken`:

        spilt + taken * on + (maximum - taken) * sum(arcs out) >= output.
        spilt >= (minimum - taken) * (on - sum(arcs out)).
        """
        taken, out = (regions @ self._taken_mw)[:, None], (leaving @ self._state)[:, None]
        inside, spilt = regions @ self._share > 1 - 1e-9, (regions @ self._spilt_mw)[:, None]
        above, below = self._upper_mw - taken, self._lower_mw - taken
        for per_arc, on, output in ((above, taken + 0 * above, -1.0), (below, -below, 0.0)):
            short = -(spilt + on * self._on + per_arc * out + output * self._output_mw)
            short *= inside & (per_arc > 0)
            for unit in np.flatnonzero(short.max(axis=0, initial=0.0) > _VIOLATED_MW):
                k, one = short[:, unit].argmax(), np.arange(len(self._on)) == unit
                terms = regions[k], leaving[k] * per_arc[k, unit], one * on[k, unit], one * output
                violation = short[k, unit] / per_arc[k, unit] ** 0.5
                yield _Inequality(violation, 0.0, self._model.grid.spilt, *terms)

    def _constraint(self, cut: _Inequality) -> Expression:
        model, t, buses = self._model, self._t, cut.nodes @ self._member
        terms = [series[t] for bus, series in cut.slack.items() if buses[bus]]
        terms += [float(cut.arcs[k]) * self._arcs[k] for k in np.flatnonzero(cut.arcs)]
        for weights, by_unit in ((cut.on, model.online), (cut.output, model.output)):
            terms += [float(weights[unit]) * by_unit[unit][t] for unit in np.flatnonzero(weights)]
        return quicksum(terms or [model.grid.nothing]) >= float(cut.floor_mw)
