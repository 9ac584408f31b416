"""What a solver has proven. Pyomo loses some of that for GLPK and CBC, so their logs are read."""

import re
from math import inf, isfinite
from typing import Any, NamedTuple

from pyomo.opt import TerminationCondition

_NUMBER = r"(-?\d+\.?\d*(?:e[-+]?\d+)?)"


class Verdict(NamedTuple):
    """How a solve ended."""

    infeasible: bool
    finished: bool
    """It reached the optimum, or the gap that was asked for."""
    bound: float


def verdict_of(solver: str, results: Any, log: str) -> Verdict:
    """From Pyomo's results and the solver's own output."""
    end, reported = results.solver.termination_condition, results.problem.lower_bound
    infeasible = end in (
        TerminationCondition.infeasible,
        TerminationCondition.infeasibleOrUnbounded,
    )
    finished = end == TerminationCondition.optimal
    if "glpk" in solver:
        return Verdict(
            infeasible or bool(re.search(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", log)),
            (finished and "LIMIT EXCEEDED" not in log) or "MIP GAP TOLERANCE REACHED" in log,
            _last_bound(rf"(?m)^\+ *\d+: .* >= +{_NUMBER} ", log, 0.0),
        )
    if "cbc" in solver and log:
        # Stopped in its preprocessing, CBC calls a problem infeasible.
        stopped = "Stopped on" in log or _ran_out_of_time(log)
        bound = _last_bound(rf"(?m)^Lower bound: +{_NUMBER}", log, 1e-3)
        return Verdict(infeasible and not stopped, finished and not stopped, bound)
    if "scip" in solver and "gap limit" in str(results.solver.message):
        finished = True
    is_known = isinstance(reported, int | float) and isfinite(reported)
    return Verdict(infeasible, finished, float(reported) if is_known else -inf)


def _ran_out_of_time(log: str) -> bool:
    allowed = re.search(rf"seconds was changed from \S+ to {_NUMBER}", log)
    taken = re.search(rf"Total time \(CPU seconds\): +{_NUMBER}", log)
    return bool(allowed and taken and float(taken[1]) >= float(allowed[1]))


def _last_bound(pattern: str, log: str, rounding: float) -> float:
    """The last one printed, less what printing may have rounded up."""
    printed = re.findall(pattern, log)
    bound = float(printed[-1]) if printed else -inf
    return bound - rounding - 1e-9 * abs(bound) if abs(bound) < 1e30 else -inf
