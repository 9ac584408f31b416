"""The extensive form of the decisions that the scenarios still dispute."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...grid.record import Floats
from ..solvers.line_limits import LineLimits
from ..solvers.matrix_model import Program
from .subproblem import Subproblem


def contested_form(subproblems: Sequence[Subproblem], chances: Floats, agreed: Floats) -> Program:
    """All subproblems with one first stage, whose columns are those of the first of them.

    `agreed` holds each status that is settled, and NaN for those left to decide.
    """
    held = np.flatnonzero(~np.isnan(agreed))
    programs = [sub.program.fixed(sub.first[held], agreed[held]) for sub in subproblems]
    starts = np.cumsum([0, *(len(program.cost) for program in programs)])
    placed = list(zip(programs, starts[:-1], strict=True))
    flows = [replace(f, sources=f.sources + at) for p, at in placed for f in p.limits.flows]
    firsts = np.cumsum([0, *(len(p.limits.flows) for p in programs)]).tolist()
    added = {(firsts[i] + state, k) for i, p in enumerate(programs) for state, k in p.limits.added}
    side_by_side = Program(
        solver=subproblems[0].program.solver,
        cost=np.concatenate([chance * p.cost for chance, p in zip(chances, programs, strict=True)]),
        offset=float(chances @ [program.offset for program in programs]),
        lower=np.concatenate([program.lower for program in programs]),
        upper=np.concatenate([program.upper for program in programs]),
        matrix=sparse.block_diag([program.matrix for program in programs], format="csr"),
        lhs=np.concatenate([program.lhs for program in programs]),
        rhs=np.concatenate([program.rhs for program in programs]),
        integers=np.concatenate([program.integers + at for program, at in placed]),
        limits=LineLimits(flows, frozenset(added)),
    )
    copies = np.array([sub.first + at for sub, at in zip(subproblems, starts[:-1], strict=True)])
    identity = sparse.eye_array(starts[-1], format="csr")
    same = identity[copies[1:].ravel()] - identity[np.tile(copies[0], len(copies) - 1)]
    return side_by_side.with_constraints(same, *np.zeros((2, same.shape[0])))
