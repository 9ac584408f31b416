"""The options that cannot be combined, each with the reason that the user is given."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from ..grid.errors import InputError
from ..grid.outages import asked_outages
from ..grid.problem import Problem
from ..grid.settings.approximation import EMBEDDED_METHODS
from ..grid.study import Study
from ..uc.solvers.other_programs import gives_duals
from .methods.registry import needs_whole_milp


def _is_linear_ac(study: Study) -> bool:
    return study.restoration is not None and study.restoration.flow == "linear_ac"


class Verification(NamedTuple):
    """What `verify` is asked for."""

    parts: Collection[str]
    """The names of the parts of a schedule that are given."""
    repair: bool
    screen: bool
    engine: str | None
    scenarios: bool = False


WHOLE_MODEL: dict[str, Callable[[Any], object]] = {
    "the constraints of `extend` may tie them together": lambda p: p.hooks.extend,
    "`export` writes one model": lambda p: p.hooks.watch,
}
_BY_SCENARIO: dict[str, Callable[[Any], object]] = {
    **WHOLE_MODEL,
    "this method drives a search of its own, which needs the whole MILP": needs_whole_milp,
}
CONFLICTS: dict[str, dict[str, Callable[[Any], object]]] = {
    "study": {
        'restoration.flow = "linear_ac" needs lines, and the case has none. Use `dc`': lambda s: (
            _is_linear_ac(s) and not s.case.lines
        ),
        'restoration.flow = "linear_ac" needs the network, and network.model is "none". '
        "Use `dc`": lambda s: _is_linear_ac(s) and s.network.model == "none",
        'restoration.flow = "linear_ac" cannot take stochastic.abrupt_drop, whose real-time '
        "action has only DC flows. Use `dc`": lambda s: (
            _is_linear_ac(s) and s.stochastic.abrupt_drop
        ),
        "network.outages cannot be combined with [restoration], whose repairs and linear AC flow "
        "have no outage distribution factors. Remove one of them": lambda s: (
            s.restoration and s.network.outages and asked_outages(s).any()
        ),
        "[restoration] orders its repairs over the whole horizon, so it cannot be solved in "
        "windows. Remove horizon.window": lambda s: s.restoration and s.horizon.window,
    },
    "verify": {
        "Screening chooses cases for ANDES, so it takes no other engine. Remove the engine": (
            lambda v: v.screen and v.engine not in (None, "andes")
        ),
        "A repair, and any other part of a schedule, needs --commitment too": lambda v: (
            "commitment" not in v.parts and (v.repair or v.parts)
        ),
        "Each scenario has transfers and droops of its own, which one table cannot give. Leave "
        "them out, or give a result as the commitment": lambda v: (
            v.scenarios and {"transfers", "droop"} & {*v.parts}
        ),
    },
    "judges": {
        "Confirming in ANDES needs a network, and the case has no lines. Add them, or leave out "
        "--confirm (solve.confirm)": lambda p: (
            p.events and not p.case.lines and p.study.solve.confirm
        ),
        "The engine `andes` needs a network, and the case has no lines. Add them, or use the "
        "engine `batch`": lambda p: (
            p.events and not p.case.lines and p.study.solve.engine == "andes"
        ),
    },
    "second_stage": WHOLE_MODEL,
    "enumeration": {
        "capped responses make security depend on dispatch, which cannot be enumerated. It needs "
        'dynamics.response_cap = "none"': lambda p: (
            p.events and p.study.dynamics.response_cap != "none"
        ),
        "a decided droop is not enumerated": lambda p: p.frequency.gain_levels,
        "the amounts of services are not enumerated": lambda p: p.services.are_decided,
        "the size of a trip depends on dispatch, which cannot be enumerated": lambda p: any(
            event.step_mw is None for event in p.events
        ),
    },
    "progressive_hedging": _BY_SCENARIO,
    "l_shaped": {
        **_BY_SCENARIO,
        "Benders cuts need the duals of an LP, and this solver gives Pyomo none": lambda p: (
            p.study.solve.solver.lower() != "highs" and not gives_duals(p.study.solve.solver)
        ),
    },
    "confirm": {
        "the engine `andes` judges every case already": lambda p: p.study.solve.engine == "andes",
        "the method `none` has no limits to tighten": lambda p: p.study.solve.method == "none",
        'approximation.if_insecure = "report" leaves an insecure schedule as it is': lambda p: (
            p.study.solve.method in EMBEDDED_METHODS
            and p.study.approximation.if_insecure == "report"
        ),
        "islanding.model does not plan for every event": lambda p: p.as_planned() is not p,
    },
}
"""What rules out each part, by its reason. A part that the study asks for by name is refused. One
that would have been chosen for it gives way to the next, and the result says so. ANDES confirms in
any case: a conflict only keeps it from tightening the limits. The first three are always
refused: `study` tests a `Study`, `verify` a `Verification`, and the others a `Problem`."""


def conflict(part: str, problem: Problem | Study | Verification) -> str | None:
    """Why a part cannot take a problem, if it cannot."""
    return next((why for why, holds in CONFLICTS.get(part, {}).items() if holds(problem)), None)


def refuse(part: str, asked: Problem | Study | Verification) -> None:
    """Raise `InputError` if a part has a conflict."""
    if why := conflict(part, asked):
        raise InputError(f"{why}.")
