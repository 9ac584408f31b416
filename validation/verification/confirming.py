"""The record of the cases that ANDES was asked to confirm, and the sentences on them."""

import json
from typing import Any

import xarray as xr

from ...coupling.methods.confirmation import Confirmation, Doubted
from ...dynamics.assessment import usage_of
from ...dynamics.metrics import RELAYS, TRIPPED_MW
from ...dynamics.model.schemes import allowances_mw
from ...formats.results.summary import METRIC_LABELS, finite
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.settings.frequency import METRICS, TRIPPED

_MOST_REASONS = 5


def doubted_in(result: xr.Dataset) -> Doubted:
    """The cases that ANDES rejected, in a result without scenarios."""
    if not (confirmation := json.loads(result.attrs.get("confirmation", "null"))):
        return ()
    names = result.contingency.values.tolist()
    rejected = (case for case in confirmation["cases"] if not case["passed"])
    return {(case["period"] - 1, names.index(case["contingency"])) for case in rejected}


def place_of(problem: Problem, period: int, event: int, area: str) -> dict[str, Any]:
    """A case and an area, by the names that a result gives them."""
    day, hour = divmod(int(period), problem.time.span)
    scenario = (
        {"scenario": problem.time.scenarios[day].name} if len(problem.time.scenarios) > 1 else {}
    )
    return scenario | {"period": hour + 1, "contingency": problem.events[event].name, "area": area}


def figures_of(
    problem: Problem, event: int, area: int, metric: int, **models: Floats
) -> dict[str, Any]:
    """A metric's name and limit, and its figure in each model's metrics by area.

    For the relays these are the event's allowance, and the MW tripped in all areas. A model with
    a single area gives that one's figure.
    """
    if metric >= RELAYS:
        name, limit = TRIPPED, allowances_mw(problem)[event]
        figures = {key: metrics[:, TRIPPED_MW].sum() for key, metrics in models.items()}
    else:
        name, limit = METRICS[metric], problem.limits[metric]
        figures = {key: found[area * (len(found) > 1), metric] for key, found in models.items()}
    return {"metric": name, "limit": finite(limit)} | {k: finite(v) for k, v in figures.items()}


def record_of(problem: Problem, seen: Confirmation, areas: list[str]) -> dict[str, Any]:
    """Each case with both models' figures, for the metric and area that come nearest a limit."""
    fast, andes = (usage_of(metrics, problem.limits) for metrics in (seen.fast, seen.andes))
    cases = []
    for index, failure in enumerate(seen.failures):
        usage = fast[index] if failure else andes[index]
        area, metric = divmod(int(usage.argmax()), len(problem.limits))
        models = {"fast": seen.fast[index], "andes": seen.andes[index]}
        cases.append(
            place_of(problem, seen.period[index], seen.event[index], areas[area])
            | figures_of(problem, seen.event[index], area, metric, **models)
            | {
                "failure": failure,
                "passed": bool(seen.passed[index]),
                "passed_fast": bool(fast[index].max() <= 1),
            }
        )
    return {"tightest": seen.tightest, "of": seen.cases, "cases": cases}


def rejections(record: dict[str, Any]) -> list[str]:
    """A sentence for each of the first cases that ANDES rejected."""
    rejected = [case for case in record["cases"] if not case["passed"]]
    sentences = [
        f"ANDES rejects {case_in_words(case)}: "
        + (
            f"{case['failure']}."
            if case["failure"]
            else f"{reading(case, 'andes')}. The fast model has {reading(case, 'fast', True)}."
        )
        for case in rejected[:_MOST_REASONS]
    ]
    if more := len(rejected[_MOST_REASONS:]):
        sentences.append(f"ANDES rejects {more} more. The file frequency.csv has its figures.")
    return sentences


def disagreements(record: dict[str, Any]) -> list[str]:
    """A warning if ANDES is the more lenient where it matters."""
    if not (cleared := [c for c in record["cases"] if c["passed"] and not c["passed_fast"]]):
        return []
    return [
        f"ANDES passes {len(cleared)} of the cases that the fast model fails, such as "
        f"{case_in_words(cleared[0])}. Confirming clears no case: for ANDES's verdict alone, use "
        "--engine andes."
    ]


def case_in_words(case: dict[str, Any]) -> str:
    """Where and when a case is."""
    scenario = f" of scenario {case['scenario']}" if "scenario" in case else ""
    return f"'{case['contingency']}' in period {case['period']}{scenario}"


def reading(case: dict[str, Any], model: str, bare: bool = False) -> str:
    """One model's figure for a case. Unless `bare`, with its metric, area and limit."""
    if case[model] is None:
        return "no bound" + ("" if bare else f" on the deviation in area {case['area']}")
    if case["metric"] == TRIPPED:
        allowed = f" of load tripped by relays ({case['limit']:,g} MW allowed)"
        return f"{round(case[model], 2):,g} MW" + ("" if bare else allowed)
    label, unit = METRIC_LABELS[case["metric"]]
    figure = f"{case[model]:.4f} {unit}"
    return figure if bare else f"{label} {figure} in area {case['area']} (limit {case['limit']:g})"
