"""What a result says of prices, and of what each unit earns at them."""

import json
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..coupling.pricing import MarginalPrices, Pricing, price
from ..grid.problem import Problem
from ..grid.record import Flags, Floats
from ..grid.schedule import Schedule
from ..grid.services import OUTSIDE
from ..uc.fixed_commitment import NoPricesError
from ..validation.audit.costs import unit_costs
from ..validation.verification.checking import Checked
from .dataset import with_sentences

_FAR = 0.01
"""An LP whose optimum is further from the schedule's cost prices another dispatch."""


def with_prices(result: xr.Dataset, problem: Problem, checked: Checked) -> xr.Dataset:
    """A result that has its scenario axis, with prices, or with a warning that says why not."""
    began = time.perf_counter()
    limits_count = problem.study.has_limits and problem.study.solve.method != "none"
    insecure = checked.assessment.insecure & limits_count
    try:
        pricing = price(problem, checked.schedule, ~insecure & limits_count)
    except NoPricesError as error:
        return with_sentences(result, warnings=[f"There are no prices: {error}."])
    except Exception as error:  # a schedule that took hours must outlive any fault in its pricing
        return with_sentences(result, warnings=[f"There are no prices: pricing failed, {error!r}."])
    gap = (checked.cost - pricing.lp_cost) / max(abs(checked.cost), 1.0)
    facts = {
        "method": list(_method(problem, pricing)),
        "lp_cost": pricing.lp_cost,
        "lp_gap": gap,
        "frequency_limits": pricing.limits,
        "simulations": pricing.simulations,
        "seconds": round(time.perf_counter() - began, 3),
    }
    result = result.assign(_variables(problem, pricing.prices))
    result = result.merge(
        _earnings(problem, checked.schedule, pricing.prices), combine_attrs="override"
    )
    warnings = list(_warnings(problem, insecure, pricing.prices.rigid, gap))
    return with_sentences(result, warnings=warnings).assign_attrs(prices=json.dumps(facts))


def _variables(problem: Problem, prices: MarginalPrices) -> dict[str, Any]:
    shape = len(problem.time.days), problem.time.span
    return {
        name: (("scenario", "period", dim), _rounded(values).reshape(*shape, -1), {"units": units})
        for name, dim, values, units in (
            ("price_per_mwh", "bus", prices.energy, "currency/MWh"),
            ("demand_price_per_mwh", "bus", prices.demand, "currency/MWh"),
            ("reserve_price_per_mw_h", "product", prices.reserve, "currency/(MW h)"),
            ("service_price_per_mw_h", "service", prices.service, "currency/(MW h)"),
            ("inertia_price_per_mws_h", "area", prices.inertia, "currency/(MW s h)"),
        )
        if values.size
    }


def _rounded(values: Floats) -> Floats:
    """Without a solver's noise, and without negative zeros."""
    return values.round(9) + 0.0


def _earnings(problem: Problem, schedule: Schedule, prices: MarginalPrices) -> xr.Dataset:
    """By scenario and unit, over the whole horizon."""
    timeline, held_mw = problem.time, schedule.service_mw
    held_mw = (problem.services.fixed_outside_mw if held_mw is None else held_mw)[..., :OUTSIDE]
    hourly = {
        "energy": schedule.output_mw * (prices.energy @ problem.fleet.buses.T),
        "reserves": (schedule.reserve_mw * prices.reserve_by_unit).sum(axis=2),
        "services": (held_mw * prices.service_by_provider[..., :OUTSIDE]).sum(axis=1),
        "inertia": prices.inertia_by_unit,
    }
    by_period = timeline.hours * np.stack(list(hourly.values()), axis=-1)
    revenue = np.array([by_period[day].sum(axis=0) for day in timeline.days])
    offered = timeline.hours * problem.services.prices @ held_mw
    cost = np.array(
        [
            sum(unit_costs(part, schedule[day]).values()) + offered[day].sum(axis=0)
            for part, day in zip(problem.parts, timeline.days, strict=True)
        ]
    )
    dims, money = ("scenario", "unit"), {"units": "currency"}
    return xr.Dataset(
        {
            "revenue": ((*dims, "market"), _rounded(revenue), money),
            "unit_cost": (dims, _rounded(cost), money),
            "make_whole": (dims, np.maximum(cost - revenue.sum(axis=2), 0).round(6), money),
        },
        coords={"market": list(hourly)},
    )


def _method(problem: Problem, pricing: Pricing) -> Iterator[str]:
    study = problem.study
    yield (
        "Prices are the duals of an LP with the commitment and the other binaries fixed, solved by "
        "HiGHS. They hold for small changes, and do not cover start-up and no-load costs."
    )
    if study.has_limits and study.solve.method == "none":
        yield "The method enforces no frequency limit, so none is in the prices."
    elif pricing.limits:
        yield (
            "The frequency limits are linearised at this schedule, on the batch engine. Motors, "
            "the load behind relays and line losses are held as they are. A limit that is met by "
            "the commitment alone gives inertia no price. Headroom is paid only as a reserve."
        )
    elif study.has_limits:
        yield "No frequency limit is near enough to enter the LP, so inertia has no price."
    if (study.horizon.window or problem.time.span) < problem.time.span:
        yield "Each window is priced alone, with stores that end no lower than in the schedule."
    if study.stochastic.abrupt_drop:
        yield "Real-time generation after a drop of wind is in no unit's revenue or cost."


def _warnings(problem: Problem, insecure: Flags, rigid: Flags, gap: float) -> Iterator[str]:
    if insecure.any():
        where = problem.time.in_words(np.flatnonzero(insecure))
        yield f"The prices leave out the frequency limits where they are not met: in {where}."
    if rigid.any():
        yield (
            f"The price of energy is arbitrary in {problem.time.in_words(np.flatnonzero(rigid))}: "
            "with this commitment, some island's supply can neither rise nor fall."
        )
    if abs(gap) > _FAR:
        yield (
            f"The prices belong to another dispatch of this commitment, which costs {abs(gap):.1%} "
            f"{'less' if gap > 0 else 'more'}. A unit may not want its scheduled output at them."
        )
