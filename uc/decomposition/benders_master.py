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

from ...grid.record import Floats, Ints
from ..solvers.matrix_model import BASIC, Job, Program, solve_job
from ..solvers.outcome import Basis, Outcome
from .subproblem import Subproblem

_GROUPS = 10
"""Like subproblems share their cuts, so that the model does not grow with their number."""
_IDLE_SOLVES = 4
_WHOLE_UP_TO = 300
_NODES = 200
_STATE = ("weights", "columns", "starts", "least", "most", "idle")


class BendersMaster:
    """The first stage's own constraints and cost, plus an estimate for each group and period."""

    def __init__(self, subproblems: Sequence[Subproblem], chances: Floats, periods: int) -> None:
        self._chances, self._periods = chances, periods
        self._groups = np.array_split(np.arange(len(chances)), min(len(chances), _GROUPS))
        first = subproblems[0]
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

    def state(self) -> dict[str, Any]:
        """Its constraints and cuts, for a checkpoint."""
        program, matrix = self._program, self._program.matrix
        arrays = matrix.data, matrix.indices, matrix.indptr, program.lhs, program.rhs, self._idle
        return dict(zip(_STATE, arrays, strict=True))

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up a `state` of the same model."""
        *entries, lhs, rhs, self._idle = (state[name] for name in _STATE)
        matrix = sparse.csr_array(tuple(entries), (len(lhs), len(self._program.cost)))
        self._program = replace(self._program, matrix=matrix, lhs=lhs, rhs=rhs)
        self._basis = None

    def add_cuts(self, subproblems: Sequence[Subproblem], answers: Sequence[Outcome]) -> None:
        """Add the cuts of one LP solution of each subproblem."""
        for number, group in enumerate(self._groups):
            if any(answers[index].duals is None for index in group):
                continue
            parts = [subproblems[i].benders_cuts(answers[i], self._periods) for i in group]
            weighted = list(zip(self._chances[group].tolist(), parts, strict=True))
            run_of = np.cumsum(~np.any([part.tied for part in parts], axis=0)) - 1
            runs = sparse.csr_array((np.ones(self._periods), (run_of, np.arange(self._periods))))
            slopes = runs @ sum(chance * part.slopes for chance, part in weighted)
            levels = runs @ sum(chance * part.levels for chance, part in weighted)
            place = sparse.eye_array(
                self._periods, len(self._groups) * self._periods, k=number * self._periods
            )
            cuts = sparse.hstack([-slopes, runs @ place], format="csr")
            self._program = self._program.with_constraints(cuts, levels, np.full(len(levels), inf))
            self._idle = np.append(self._idle, np.zeros(len(levels), dtype=np.intp))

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

    def optimum_near(self, points: Sequence[Floats], gap: float) -> Outcome:
        """A whole first stage that the model finds cheap. Its bound counts unless it is -inf.

        In a large fleet, the statuses that are whole and the same at all `points` are held.
        """
        program = self._program
        if len(program.integers) <= _WHOLE_UP_TO:
            return self._first_stage(solve_job(Job(program, gap=gap, most_nodes=10 * _NODES)))
        statuses = np.array([point[program.integers] for point in points])
        held = np.flatnonzero(np.abs(statuses - statuses[0].round()).max(axis=0) < 1e-6)
        answer = solve_job(
            Job(program.fixed(held, statuses[0, held].round()), gap=gap, most_nodes=_NODES)
        )
        return self._first_stage(replace(answer, bound=-inf))

    def completed(self, online: Floats) -> Outcome:
        """The model's best reserves for a commitment."""
        program = self._program
        return self._first_stage(solve_job(Job(program.fixed(program.integers, online))))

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
