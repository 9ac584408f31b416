"""Linear constraints in bulk, and the terms of a Pyomo expression.

A unit's constraints repeat in every period. Building each as an expression, only for the solver to
take it apart again, would be most of the time that a model takes to build.
"""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from math import inf
from typing import Any, NamedTuple

from pyomo.core import ConstraintList, quicksum
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.repn import generate_standard_repn

Expression = Any
"""A Pyomo variable or linear expression, or a plain number."""
_NUMBERS = (float, int)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """A model is a great many objects and no garbage. Looking for some takes a third of a build."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Term(NamedTuple):
    """In the row of period t: weight * series[t + shift], or nothing beyond the series' ends."""

    weight: float
    series: Sequence[Expression]
    shift: int = 0


class Table:
    """A sparse matrix as flat lists: lhs <= sum(weight * variable) <= rhs. A variable may recur."""

    def __init__(self) -> None:
        self.lhs: list[float] = []
        self.rhs: list[float] = []
        self.rows: list[int] = []
        """By entry, like the next two."""
        self.weights: list[float] = []
        self.variables: list[Expression] = []

    def add_rows(self, count: int, lhs: float = -inf, rhs: float = inf) -> int:
        """Add rows without entries. Returns the number of the first."""
        self.lhs += [lhs] * count
        self.rhs += [rhs] * count
        return len(self.lhs) - count

    def enter(self, rows: Iterable[int], weight: float, parts: Sequence[Expression]) -> None:
        """Add weight * part to each of some rows."""
        if {*map(type, parts)} == {VarData}:
            self.rows += rows
            self.weights += [weight] * len(parts)
            self.variables += parts
            return
        for row, part in zip(rows, parts, strict=True):
            constant = collect(part, weight, self.weights, self.variables)
            self.rows += [row] * (len(self.weights) - len(self.rows))
            self.lhs[row] -= constant
            self.rhs[row] -= constant


class BulkConstraints(ConstraintList):
    """A list of constraints that can also hold some in a table, which goes to HiGHS as it is."""

    def __init__(self) -> None:
        super().__init__()
        self.table = Table()

    def add_series(
        self, periods: range, terms: Iterable[Term], lhs: float = -inf, rhs: float = inf
    ) -> None:
        """For each period: lhs <= sum(terms) <= rhs."""
        offset = self.table.add_rows(len(periods), lhs, rhs) - periods.start
        for weight, series, shift in terms:
            first, end = max(periods.start, -shift), min(periods.stop, len(series) - shift)
            if weight and first < end:
                rows = range(offset + first, offset + end)
                self.table.enter(rows, weight, series[first + shift : end + shift])

    def write_out(self) -> None:
        """Turn the table into ordinary constraints. Pyomo's own solver interfaces see no others."""
        table, self.table = self.table, Table()
        terms: list[list[Expression]] = [[] for _ in table.lhs]
        for row, weight, variable in zip(table.rows, table.weights, table.variables, strict=True):
            terms[row].append(weight * variable)
        for lhs, row_terms, rhs in zip(table.lhs, terms, table.rhs, strict=True):
            body = quicksum(row_terms)
            self.add(body == rhs if lhs == rhs else (lhs, body, rhs))


def collect(
    expression: Expression, factor: float, weights: list[float], variables: list[Expression]
) -> float:
    """Append the terms of factor * expression to the two lists, and return its constant."""
    kind, constant = type(expression), 0.0
    if kind is LinearExpression or kind is SumExpression:
        parts = expression.args
    elif kind is ProductExpression and type(expression.args[0]) in _NUMBERS:
        return collect(expression.args[1], factor * expression.args[0], weights, variables)
    elif kind is NegationExpression:
        return collect(expression.args[0], -factor, weights, variables)
    else:
        parts = (expression,)
    for part in parts:
        kind = type(part)
        if kind is VarData:
            weights.append(factor)
            variables.append(part)
        elif kind is MonomialTermExpression and type(part.args[0]) in _NUMBERS:
            weight, variable = part.args
            weights.append(factor * weight)
            variables.append(variable)
        elif kind in _NUMBERS:
            constant += factor * part
        elif part is not expression:
            constant += collect(part, factor, weights, variables)
        else:
            linear = generate_standard_repn(part, quadratic=False)
            if not linear.is_linear():
                raise ValueError(f"not linear: {part}")
            weights += [factor * weight for weight in linear.linear_coefs]
            variables += linear.linear_vars
            constant += factor * linear.constant
    return constant
