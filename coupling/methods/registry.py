"""The methods that make a schedule secure, by name."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from ...grid.problem import Problem
from ...grid.settings.approximation import EMBEDDED_METHODS
from ..cuts.custom import CutFunction
from ..cuts.resources import droop_cuts, inertia_cuts
from ..cuts.sensitivity import sensitivity_cuts
from ..loop import CutFamily, cut_until_secure, propose_once
from ..search import Search
from .embedded import embed
from .exact import exact
from .scenario_blocks import blocks_of

FAMILIES: dict[str, CutFamily] = {
    "inertia": inertia_cuts,
    "droop": droop_cuts,
    "sensitivity": sensitivity_cuts,
}
METHODS: dict[str, Callable[[Search], None] | CutFamily] = {
    "none": propose_once,
    **{name: partial(cut_until_secure, family=family) for name, family in FAMILIES.items()},
    "exact": exact,
    **{name: partial(embed, name=name) for name in EMBEDDED_METHODS},
}
"""By name: a cut family, or a function that drives a `Search` itself. `coupling.plan`
adds `auto`, which chooses among the others."""
COMBINED = {"multi-direction": ("inertia", "droop", "sensitivity")}
"""Methods that run several others side by side and keep the cheapest secure schedule."""
WORDS = {
    "none": "no frequency constraints",
    "exact": "enumeration of commitments",
    **{name: f"the {name} approximation embedded in the MILP" for name in EMBEDDED_METHODS},
}


def name_of(method: str | CutFunction | None) -> str | None:
    """A method's name in studies and results. A function never passes for a registered method."""
    if not callable(method):
        return method
    named = method if hasattr(method, "__name__") else getattr(method, "func", method)
    name = getattr(named, "__name__", type(named).__name__).strip("<>").lower()
    return f"{name} (function)" if name in (*METHODS, *FAMILIES, *COMBINED) else name


def needs_whole_milp(problem: Problem) -> bool:
    """Whether its method is a registered function that drives a `Search` in a way of its own."""
    name = problem.study.solve.method
    if name in ("auto", "none", *FAMILIES) or name not in METHODS:
        return False
    return takes(METHODS[name], "search") and blocks_of(METHODS[name]) is None


def takes(function: Callable[..., Any], *arguments: str) -> bool:
    """Whether a function can be called with this many arguments."""
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    return True
