"""The Benders master of the multi-cut L-shaped method. Its optimum bounds the expected cost.

The duals of a subproblem's LP give a Benders cut under its cost. Only ramps and storage tie its
periods together, so wherever their duals vanish the cut falls apart into one for each run of
periods. Those are valid each on its own, and many small cuts describe the cost far sooner than one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from ...grid.record import Flags, Floats, Ints
from ..heuristics.neighbourhood_search import switches
from ..solvers.matrix_model import BASIC, Job, Program, solve_job
from ..solvers.outcome import Basis, Outcome
from .subproblem import BendersCuts, Subproblem

FEW_GROUPS = 10
"""The subproblems of a group share their cuts, so the model does not grow with their number."""
_MOST_GROUPS = 64
_MOST_CELLS = 100_000
"""Groups times statuses."""
_IDLE_SOLVES = 4
_WHOLE_UP_TO = 300
_NODES = 200
_STATE = ("weights", "columns", "starts", "least", "most", "idle")


class BendersMaster:
    """The first stage's own constraints and cost, plus an estimate for each group and period."""

    def __init__(
        self,
        subproblems: Sequence[Subproblem],
        chances: Floats,
        periods: int,
        groups: int = FEW_GROUPS,
    ) -> None:
        self._chances, self._periods, first = chances, periods, subproblems[0]
        self._groups = np.array_split(np.arange(len(chances)), min(len(chances), groups))
        self.is_small = first.statuses <= _WHOLE_UP_TO
        """Whether its whole MILP is quick to solve."""
        self._count, estimates = len(first.first), len(self._groups) * periods
        floors = np.array(
            [p * sub.least_costs(periods) for p, sub in zip(chances, subproblems, strict=True)]
        )
        self._program = Program(
            cost=np.append(
                chances @ [s.program.cost[s.first] for s in subproblems], np.ones(estimates)
            ),
            offset=float(chances @ [sub.program.offset for sub in subproblems]),
            lower=np.append(
                first.program.lower[first.first], [floors[g].sum(0) for g in self._groups]
            ),
            upper=np.append(first.program.upper[first.first], np.full(estimates, inf)),
            matrix=sparse.csr_array((0, self._count + estimates)),
            lhs=np.zeros(0),
            rhs=np.zeros(0),
            integers=np.arange(first.statuses),
            solver=first.program.solver,
        )
        self._idle: Ints = np.zeros(0, dtype=np.intp)
        """By cut, for how many solves it has not been touched."""
        self._basis: Basis | None = None
        self.adopt_constraints(subproblems, proving=True)

    def adopt_constraints(self, subproblems: Sequence[Subproblem], proving: bool) -> None:
        """Take the first stage's own constraints: only the valid ones, if `proving`."""
        constraints, lhs, rhs = _distinct([sub.own_constraints(proving) for sub in subproblems])
        program, cuts = self._program, slice(len(self._program.lhs) - len(self._idle), None)
        constraints.resize(len(lhs), len(program.cost))
        rules = replace(program, matrix=constraints, lhs=lhs, rhs=rhs)
        self._program = rules.with_constraints(
            program.matrix[cuts], program.lhs[cuts], program.rhs[cuts]
        )
        self._basis = None

    def state(self, prefix: str = "") -> dict[str, Any]:
        """Its constraints and cuts, for a checkpoint."""
        program, matrix = self._program, self._program.matrix
        arrays = matrix.data, matrix.indices, matrix.indptr, program.lhs, program.rhs, self._idle
        named = {prefix + name: array for name, array in zip(_STATE, arrays, strict=True)}
        return named | {"groups": np.array(len(self._groups))}

    def restore(self, state: Mapping[str, Any], prefix: str = "") -> None:
        """Take up a `state` of the same model and groups, if it has one under this prefix."""
        if prefix + _STATE[0] not in state:
            return
        *entries, lhs, rhs, self._idle = (state[prefix + name] for name in _STATE)
        matrix = sparse.csr_array(tuple(entries), (len(lhs), len(self._program.cost)))
        self._program = replace(self._program, matrix=matrix, lhs=lhs, rhs=rhs)
        self._basis = None

    def add_cuts(self, found: Sequence[BendersCuts | None], proving: bool) -> None:
        """Add each subproblem's cuts. If `proving`, only those that rest on no heuristic cut."""
        blocks, floors = [], []
        for number, group in enumerate(self._groups):
            if len(parts := [cuts for i in group if (cuts := found[i]) is not None]) < len(group):
                continue
            weighted = list(zip(self._chances[group].tolist(), parts, strict=True))
            run_of = np.cumsum(~np.any([part.tied for part in parts], axis=0)) - 1
            runs = sparse.csr_array((np.ones(self._periods), (run_of, np.arange(self._periods))))
            if proving:
                runs = runs[runs @ np.any([part.heuristic for part in parts], axis=0) == 0]
            slopes = runs @ sum(chance * part.slopes for chance, part in weighted)
            floors.append(runs @ sum(chance * part.levels for chance, part in weighted))
            place = sparse.eye_array(
                self._periods, len(self._groups) * self._periods, k=number * self._periods
            )
            blocks.append(sparse.hstack([-slopes, runs @ place], format="csr"))
        if blocks:
            self._add_unless_known(sparse.vstack(blocks, format="csr"), np.concatenate(floors))

    def _add_unless_known(self, cuts: sparse.csr_array, levels: Floats) -> None:
        """Nearby first stages give the same cut in most periods. A projection finds those."""
        program, weights = self._program, np.random.default_rng(0).random(cuts.shape[1])
        weights[self._count :] *= 1e6
        known = (program.matrix @ weights + program.lhs).round(5)
        new = ~np.isin((cuts @ weights + levels).round(5), known)
        self._program = program.with_constraints(cuts[new], levels[new], np.full(new.sum(), inf))
        self._idle = np.append(self._idle, np.zeros(new.sum(), dtype=np.intp))

    def relaxed_optimum(self) -> Outcome:
        """The fractional first stage at which the master is lowest. That is a lower bound."""
        answer = solve_job(Job(self._program.relaxed(), self._basis))
        if answer.basis is not None:
            self._forget_idle_cuts(answer.basis)
        return self._first_stage(answer)

    def _forget_idle_cuts(self, basis: Basis) -> None:
        program, own = self._program, len(self._program.lhs) - len(self._idle)
        self._idle = np.where(basis.constraints[own:] == BASIC, self._idle + 1, 0)
        kept = np.append(np.ones(own, dtype=bool), self._idle <= _IDLE_SOLVES)
        self._program = replace(
            program, matrix=program.matrix[kept], lhs=program.lhs[kept], rhs=program.rhs[kept]
        )
        self._idle, self._basis = (
            self._idle[kept[own:]],
            Basis(basis.columns, basis.constraints[kept]),
        )

    def optimum(self, gap: float, seconds: float = inf) -> Outcome:
        """The whole first stage at which the master is lowest, and the bound of that search."""
        nodes = _NODES * (10 if self.is_small else 1)
        job = Job(self._program, gap=gap, most_nodes=nodes, seconds=seconds)
        return self._first_stage(solve_job(job))

    def optimum_near(self, points: Sequence[Floats], gap: float) -> Outcome:
        """A whole first stage that the model finds cheap. Its bound counts unless it is -inf.

        In a large fleet, the statuses that are whole and the same at all `points` are held, unless
        the last point starts or stops the unit next to them.
        """
        if self.is_small:
            return self.optimum(gap)
        last = points[-1][self._program.integers].reshape(-1, self._periods)
        return self.crossover(points, gap, switches(last.round(6).T).T.ravel())

    def crossover(
        self, points: Sequence[Floats], gap: float, free: Flags | bool = False
    ) -> Outcome:
        """The best first stage with the statuses held on which all `points` agree, if not free."""
        program = self._program
        statuses = np.array([point[program.integers] for point in points])
        held = np.flatnonzero(~(free | (np.abs(statuses - statuses[0].round()) > 1e-6).any(axis=0)))
        job = Job(program.fixed(held, statuses[0, held].round()), gap=gap, most_nodes=_NODES)
        return self._first_stage(replace(solve_job(job), bound=-inf))

    def completed(self, decisions: Floats) -> Outcome:
        """The model's best first stage that begins with these statuses, and perhaps reserves."""
        held = self._program.fixed(np.arange(len(decisions)), decisions)
        return self._first_stage(solve_job(Job(held)))

    def nearest(self, votes: Floats, quorum: float) -> Outcome:
        """The possible commitment that best matches: on wherever the votes reach the quorum."""
        program, own = self._program, len(self._program.lhs) - len(self._idle)
        cost = np.zeros(len(program.cost))
        cost[program.integers] = quorum - votes
        rules = replace(
            program,
            cost=cost,
            matrix=program.matrix[:own],
            lhs=program.lhs[:own],
            rhs=program.rhs[:own],
        )
        return self._first_stage(solve_job(Job(rules)))

    def _first_stage(self, answer: Outcome) -> Outcome:
        return (
            answer
            if answer.values is None
            else replace(answer, values=answer.values[: self._count])
        )


def affordable_groups(statuses: int) -> int:
    """More groups give sharper cuts. But a master that is often solved whole must stay small."""
    if statuses <= _WHOLE_UP_TO:
        return FEW_GROUPS
    return min(max(_MOST_CELLS // statuses, FEW_GROUPS), _MOST_GROUPS)


def _distinct(
    parts: Sequence[tuple[sparse.csr_array, Floats, Floats]],
) -> tuple[sparse.csr_array, Floats, Floats]:
    """Of constraints with equal weights, the tightest. A random projection tells them apart."""
    matrix = sparse.vstack([part[0] for part in parts], format="csr")
    marks = matrix @ np.random.default_rng(0).random(matrix.shape[1])
    _, first, kind = np.unique(marks, return_index=True, return_inverse=True)
    lhs, rhs = np.full(len(first), -inf), np.full(len(first), inf)
    np.maximum.at(lhs, kind, np.concatenate([part[1] for part in parts]))
    np.minimum.at(rhs, kind, np.concatenate([part[2] for part in parts]))
    return matrix[first], lhs, rhs
