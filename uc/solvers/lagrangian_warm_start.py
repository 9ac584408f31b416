"""A Lagrangian warm start for the first LP of a very large fleet. The optimum is the same.

Only a few long constraints tie the units together, yet they make every simplex step slow. With
those priced instead, the units part and steps are cheap. So prices are adjusted until they nearly
clear the market, and only the last steps are taken with the constraints in force.
"""

import time

import highspy
import numpy as np

from ...grid.problem import Problem
from .highs_calls import run
from .matrix_model import Program

_LONG_ROW = 300
_ROUNDS = 25
_FIRST_STEP = 0.05
"""As a share of the price."""
_OTHER_PRICES = 0.03
"""What reserve and capacity cost at first, as a share of the price of energy."""
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


def merit_price(problem: Problem) -> float:
    """The full-load cost of the unit that meets the mean net load, per MW in the objective."""
    thermal = problem.case.thermal
    ranked = sorted((u.cost_points[-1][1] / u.p_max_mw, u.p_max_mw) for u in thermal if u.p_max_mw)
    net_mw = (
        problem.grid.load_mw.sum() - problem.fleet.upper_mw[:, len(thermal) :].sum()
    ) / problem.time.periods
    cheaper_mw = np.cumsum([mw for _, mw in ranked[:-1]])
    price = ranked[np.searchsorted(cheaper_mw, net_mw)][0] if ranked else 0.0
    return price * problem.time.hours / len(problem.time.days)


def basis_from_prices(
    highs: highspy.Highs, program: Program, price: float, seconds: float
) -> highspy.HighsBasis | None:
    """The optimal basis of the relaxation, if this way finds it.

    `highs` holds the program and is used up. `price` estimates the dual of each long equality.
    """
    deadline, width = time.monotonic() + seconds, len(program.cost)
    equal = program.lhs == program.rhs
    floors = np.isfinite(program.lhs) & (equal | np.isinf(program.rhs))
    constraints = np.flatnonzero(floors & (np.diff(program.matrix.indptr) >= _LONG_ROW))
    if not (equal := equal[constraints]).any():
        return None
    count = len(constraints)
    floor = program.lhs[constraints]
    unlimited = np.full(len(constraints), np.inf)
    prices, bought = price * np.where(equal, 1.0, _OTHER_PRICES), width + np.arange(count)
    highs.addCols(
        count, prices, -unlimited, unlimited, count, bought - width, constraints, np.ones(count)
    )
    highs.changeRowsBounds(count, constraints, floor, floor)
    steps, last = _FIRST_STEP * np.abs(prices), np.zeros(count)
    for _ in range(_ROUNDS):
        highs.changeColsCost(count, bought, prices)
        if (values := run(highs, deadline - time.monotonic()).values) is None:
            return None
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)  # only prices change
        # A price follows its constraint's shortage, in steps that grow until they overshoot.
        way = np.sign(values[bought])
        steps *= np.select([way * last > 0, way * last < 0], [1.4, 0.5], 1.0)
        prices, last = prices + way * steps, way
        prices = np.where(equal, prices, np.maximum(prices, 1e-3 * _OTHER_PRICES * abs(price)))
    highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
    highs.changeColsBounds(count, bought, np.zeros(count), np.zeros(count))
    highs.changeRowsBounds(count, constraints, floor, program.rhs[constraints])
    if run(highs, deadline - time.monotonic()).values is None:
        return None
    basis, basic = highs.getBasis(), highspy.HighsBasisStatus.kBasic
    columns, row_status = basis.col_status, basis.row_status
    for constraint, status in zip(constraints.tolist(), columns[width:], strict=True):
        row_status[constraint] = basic if status == basic else row_status[constraint]
    basis.col_status, basis.row_status = columns[:width], row_status
    return basis
