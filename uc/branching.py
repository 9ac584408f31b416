"""A short best-first branch and bound on counts of like units. It raises a bound, and no more.

Branching on one status gains little in a large fleet, because the relaxation moves the fraction to
a twin of that unit. The number of units of one size that are online in a period, or that start in
the whole day, is whole too, and no twin evades it. The sum to branch on is chosen by pseudo-costs.

The least objective among the open nodes bounds the MILP at every moment. The search is measured in
LPs, not seconds, so that it repeats exactly.
"""

import time
from collections import defaultdict
from dataclasses import dataclass, replace
from math import inf

import numpy as np
from scipy import sparse

from ..grid.record import Floats, Ints
from .milp import Milp
from .solvers.highs import Highs
from .solvers.line_limits import LineLimits
from .solvers.matrix_model import Job, solve_job
from .solvers.outcome import Basis

_STAGES = (4, 16, 64)
"""After this many LPs, the search asks whether it is worth going on."""
_LIKE = 1.1
"""Units are of one size if their limits lie in the same step of this factor."""
_STARTS, _SINGLE = 4.0, 0.1
"""The promise of a sum is its units' MW, times these for starts and for a single status."""
_WHOLE = 1e-4

Branch = tuple[int, float, float]
"""A sum, and the range that it is held to."""


@dataclass(frozen=True, eq=False)
class _Node:
    bound: float
    branches: tuple[Branch, ...]
    sums: Floats | None
    """At its LP's solution, if that was found."""
    basis: Basis | None


class BranchAndBound:
    """The tree over a MILP as it stands now. Later changes to the MILP do not reach it."""

    def __init__(self, milp: Milp) -> None:
        self._program = replace(milp.as_program().relaxed(), limits=LineLimits())
        self._basis = milp.solver.basis() if isinstance(milp.solver, Highs) else None
        self._sums, self._promise = _whole_sums(milp)
        self._gains, self._tries = np.zeros((2, 2, len(self._promise)))
        """Down and up, by sum: the total gain for a whole step, and how often it was seen."""

    def bound(self, enough: float, least_gain: float, deadline: float = inf) -> float:
        """Branch until the bound is `enough`, or a stage has raised it by less than `least_gain`.

        It never claims infeasibility. `deadline` is on the clock of `time.monotonic`.
        """
        nodes = [self._solve(_Node(-inf, (), None, self._basis), (), deadline)]
        bound, before, solved = -inf, nodes[0].bound, 0
        while (node := min(nodes, key=lambda each: each.bound)).bound < inf:
            bound = node.bound
            if solved in _STAGES:
                if solved == _STAGES[-1] or bound - before < least_gain:
                    break
                before = bound
            if bound >= enough or not (children := self._branch(node, deadline)):
                break
            nodes.remove(node)
            nodes += children
            solved += len(children)
        return bound

    def _branch(self, node: _Node, deadline: float) -> list[_Node]:
        """Its two children, or none if no sum is fractional."""
        if node.sums is None:
            return []
        below = np.floor(node.sums)
        steps = np.array([node.sums - below, below + 1 - node.sums])
        if not (fractional := steps.min(axis=0) > _WHOLE).any():
            return []
        seen = self._tries > 0
        costs = self._gains / np.maximum(self._tries, 1)
        usual = (costs / self._promise)[seen].mean() if seen.any() else 1.0
        expected = np.maximum(np.where(seen, costs, usual * self._promise) * steps, 1e-6)
        chosen = int(np.where(fractional, expected.prod(axis=0), -1).argmax())
        ranges = (-inf, below[chosen]), (below[chosen] + 1, inf)
        children = [
            self._solve(node, (*node.branches, (chosen, least, most)), deadline)
            for least, most in ranges
        ]
        for side, child in enumerate(children):
            if child.sums is not None:
                self._gains[side, chosen] += (child.bound - node.bound) / steps[side, chosen]
                self._tries[side, chosen] += 1
        return children

    def _solve(self, parent: _Node, branches: tuple[Branch, ...], deadline: float) -> _Node:
        """An LP that is not solved keeps its parent's bound."""
        program = self._program
        if branches:
            sums, least, most = map(np.array, zip(*branches, strict=True))
            program = program.with_constraints(self._sums[sums], least, most)
        found = solve_job(Job(program, parent.basis, seconds=deadline - time.monotonic()))
        values = None if found.values is None else self._sums @ found.values
        return _Node(max(parent.bound, found.bound), branches, values, found.basis)


def _whole_sums(milp: Milp) -> tuple[sparse.csr_array, Floats]:
    """Sums of columns that are whole in every schedule, and the promise of each."""
    model, on = milp.model, milp.statuses[: milp.model.problem.time.span]
    thermal, sizes = model.problem.case.thermal, defaultdict(list)
    for number, unit in enumerate(thermal):
        steps = np.log1p([unit.p_max_mw, max(unit.p_min_mw, 0)]) / np.log(_LIKE)
        sizes[tuple(steps.round())].append(number)
    sums: list[tuple[Ints, float]] = []
    for units in sizes.values():
        size_mw = max(thermal[units[0]].p_max_mw, 1.0)
        starts = [milp.solver.columns(model.thermal_blocks[u][0].start.values()) for u in units]
        sums.append((np.concatenate(starts), _STARTS * size_mw))
        sums += [(columns, size_mw) for columns in on[:, units]]
        if len(units) > 1:
            sums += [(column, _SINGLE * size_mw) for column in on[:, units].reshape(-1, 1)]
    columns, promise = zip(*sums, strict=True)
    first = np.cumsum([0, *map(len, columns)])
    shape = len(sums), len(milp.solver.lower)
    entries = np.ones(first[-1]), np.concatenate(columns), first
    return sparse.csr_array(entries, shape), np.array(promise)
