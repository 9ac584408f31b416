"""The cheapest dispatch of a commitment that was made elsewhere."""

import numpy as np
from pyomo.core import quicksum

from ..grid.errors import InputError
from ..grid.problem import Problem
from ..grid.record import Floats
from ..grid.schedule import Schedule
from .formulation.model import UnitCommitment
from .milp import Milp
from .solvers.base import Request

_RULES_OF_COMMITMENT = {"min_up_h": 0, "min_down_h": 0, "must_run": False, "startup_costs": ()}
_RAMPS = dict.fromkeys(
    ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "startup_mw", "shutdown_mw", "initial_output_mw")
)


def dispatch(problem: Problem, online: Floats) -> Schedule:
    """A dispatch even of a commitment that violates rules: it is for the audit to name them.

    Reserve and fixed services are given up first, then load, and ramps only if nothing else helps.
    """
    for waived in (_RULES_OF_COMMITMENT, _RULES_OF_COMMITMENT | _RAMPS):
        model = UnitCommitment(_lenient(problem, online, waived), elastic=True)
        milp = Milp(model)
        price = 100 * _dearest_mwh(problem) * problem.time.hours
        grid, reserves = model.grid, model.reserves.shortfall
        lost = [*grid.spilt.values(), *grid.unpriced_shed]
        short = [
            s
            for k, s in reserves.items()
            if problem.reserves.products[k].shortfall_cost_per_mwh is None
        ]
        short += model.services.shortfall.values()
        missing = quicksum(map(quicksum, lost)) + 0.1 * quicksum(map(quicksum, short))
        milp.minimise(model.cost + price * missing)
        fixed = milp.statuses.T.ravel(), online[:, : len(model.online)].T.ravel()
        outcome = milp.solve(Request(fixed=fixed, gap=problem.study.solve.gap / 10))
        if outcome.values is not None:
            return model.schedule(milp.lookup(outcome.values))
    raise InputError(
        "No dispatch fits this commitment and the stores' limits. Give one with --dispatch."
    )


def _lenient(problem: Problem, online: Floats, waived: dict) -> Problem:
    """The problem without some rules, and with no forecast wherever a renewable unit is off."""
    case = problem.case
    renewables = []
    for unit in case.renewables:
        on = online[:, problem.fleet.index[unit.name]]
        minimum = on * unit.minimum_mw if unit.minimum_mw else ()
        ramps = {key: value for key, value in waived.items() if key.startswith("ramp_")}
        renewables.append(
            unit.replace(
                forecast_mw=tuple(on * unit.forecast_mw), minimum_mw=tuple(minimum), **ramps
            )
        )
    thermal = [unit.replace(**waived) for unit in case.thermal]
    lenient = case.replace(thermal=thermal, renewables=renewables)
    services = [service.replace(held_mw=None) for service in problem.study.service]
    study = problem.study.replace(case=lenient, horizon={}, scale={}, service=services)
    return Problem(study).holding_services(problem.services.lower_mw)


def _dearest_mwh(problem: Problem) -> float:
    prices = [1.0, *problem.prices.curtailment.values(), problem.prices.shedding or 0.0]
    for unit in problem.case.thermal:
        mw, cost = np.transpose(unit.cost_points)
        prices += [*np.abs(np.diff(cost) / np.diff(mw)), unit.reserve_up_cost_per_mwh]
    return float(max(prices))
