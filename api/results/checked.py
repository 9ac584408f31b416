"""A checked schedule as a result: its figures, what its judges have to say, and who they were."""

import json
from dataclasses import asdict
from math import nan

import numpy as np
import xarray as xr

from ..formats.results.judges import judge_of
from ..grid.problem import Problem
from ..validation.verification.checking import Checked
from ..validation.verification.confirming import disagreements, record_of, rejections
from ..validation.verification.held_services import undelivered
from ..validation.verification.unserved import unserved_reasons
from .andes import with_both_engines, with_confirmation, with_engine_notes
from .dataset import (
    describe_frequency,
    describe_problem,
    describe_schedule,
    variable,
    with_sentences,
)
from .outages import with_outages
from .prices import with_prices
from .restoration import describe_restoration
from .scenarios import by_scenario, describe_islands, describe_scenarios, describe_stages
from .wind import describe_wind


def describe_checked(problem: Problem, checked: Checked | None) -> xr.Dataset:
    """The problem, and its schedule if any, with the attributes of a run without a search."""
    result = describe_problem(problem).merge(describe_scenarios(problem))
    result.attrs |= {"status": "no_solution", "cost": nan, "lower_bound": nan, "audit": "null"}
    result.attrs |= {"iterations": 0, "simulations": 0, "reasons": "[]"}
    result.attrs |= {f"seconds_{part}": 0.0 for part in ("build", "milp", "simulation")}
    if checked is None:
        return result
    schedule, simulated, engine = checked.schedule, checked.simulated, checked.engine
    result = result.merge(describe_schedule(problem, schedule, checked.costs))
    for describe in (describe_wind, describe_stages, describe_restoration):
        result = result.merge(describe(problem, schedule))
    if problem.events:
        result = result.merge(describe_frequency(engine, simulated, checked.assessment))
        result = result.merge(describe_islands(engine, simulated))
        result = with_both_engines(result, engine, simulated)
    if checked.confirmation:
        result = with_confirmation(result, checked.confirmation)
    if checked.unserved_mw.any():
        result["unserved_mw"] = variable("scenario period", checked.unserved_mw, "MW")
        if problem.events:
            short = checked.unserved_mw > 0
            result.secure.values[:, short], result.margin.values[:, short] = False, -np.inf
    violations = [asdict(violation) for violation in checked.violations]
    return result.assign_attrs(
        status=checked.frequency_status,
        cost=checked.cost,
        simulations=engine.simulations,
        audit=json.dumps({"passed": not violations, "violations": violations}),
        seconds_simulation=checked.seconds,
    )


def concluded(result: xr.Dataset, problem: Problem, checked: Checked | None) -> xr.Dataset:
    """A result that has its status, made whole. Without a schedule, nothing was `checked`."""
    if checked is not None:
        result = with_sentences(result, reasons=unserved_reasons(problem, checked.unserved_mw))
        missing = undelivered(problem, checked.schedule, checked.simulated)
        result = with_sentences(result, warnings=missing)
        second = checked.cross_check
        result = with_sentences(result, warnings=second.warnings, assumptions=second.assumptions)
        if second.cases:
            counts = {"cases": second.cases, "failed": second.failed}
            result.attrs["cross_check"] = json.dumps(counts)
        if checked.confirmation:
            record = record_of(problem, checked.confirmation, list(checked.engine.plant.areas))
            result = with_sentences(
                result, reasons=rejections(record), warnings=disagreements(record)
            )
            passed = sum(case["passed"] for case in record["cases"][: record["tightest"]])
            result.attrs |= {"confirmation": json.dumps(record), "confirmed": passed}
    if result.attrs["method"] != "simulate":
        result = with_outages(result, problem)
    result = by_scenario(with_engine_notes(result, problem), problem)
    if checked and problem.study.solve.prices and result.attrs["method"] != "simulate":
        result = with_prices(result, problem, checked)
    return result.assign_attrs(judge=judge_of(result))
