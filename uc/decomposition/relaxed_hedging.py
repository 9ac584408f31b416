"""The start of the L-shaped method: a few rounds of hedging on the LP relaxations.

Each subproblem plans alone, and prices draw the plans towards their mean. The first round has no
prices, so its mean cost is the wait-and-see lower bound. Later rounds prove nothing.
"""

from collections.abc import Iterator

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ..solvers.matrix_model import Program
from ..solvers.outcome import Outcome
from .pool import Pool
from .subproblem import Subproblem

_AGREED = 1e-3
_ROUNDS = 3


def hedging_rounds(
    problem: Problem, pool: Pool, proving: bool
) -> Iterator[tuple[list[Outcome], Floats | None]]:
    """Each round's outcomes and mean first stage, which is None if a subproblem has no solution."""
    settings, sample = problem.study.stochastic, pool.subproblems[0]
    count, penalty = sample.decisions, settings.rho * decision_costs(problem, sample)
    prices, mean = np.zeros((len(pool.chances), count)), np.zeros(0)

    def penalised(index: int, sub: Subproblem) -> Program:
        program = sub.relaxation(proving).priced(sub.first[:count], prices[index])
        return sub.drawn_to(program, mean[:count], penalty / 2) if len(mean) else program

    for _ in range(1 + (_ROUNDS if settings.rounds is None else settings.rounds)):
        outcomes = pool.solve("hedging", penalised)
        pairs = zip(outcomes, pool.subproblems, strict=True)
        plans = np.array([o.values[sub.first] for o, sub in pairs if o.values is not None])
        if len(plans) < len(outcomes):
            yield outcomes, None
            return
        yield outcomes, (mean := pool.chances @ plans)
        away = (plans - mean)[:, :count]
        if (apart := np.abs(away).max(axis=0)).max(initial=0.0) < _AGREED:
            return
        prices += penalty * away / np.where(np.arange(count) < sample.statuses, 1.0, apart + 1e-6)


def decision_costs(problem: Problem, sub: Subproblem) -> Floats:
    """Each decision's cost: an hour at minimum output, or a MW of reserve."""
    hours = problem.time.hours
    ends = [np.abs([unit.cost_points[i][1] for i in (0, -1)]) for unit in problem.case.thermal]
    running = [hours * max(lower, 0.05 * upper, 1.0) for lower, upper in ends]
    held = np.maximum(sub.program.cost[sub.first[sub.statuses : sub.decisions]], hours)
    return np.append(np.repeat(running, problem.time.span), held)
