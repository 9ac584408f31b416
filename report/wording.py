"""The words for a result, shared by the page and the terminal."""

from typing import Any

import numpy as np
import xarray as xr

from ..formats.results.services import ALLOWED, excess_tripped_mw
from ..formats.results.summary import METRIC_LABELS
from ..grid.errors import listing, period_ranges
from ..grid.settings.frequency import TRIPPED
from ..validation.audit.schedule import Violation

CONFIRMATION_HEADINGS = (
    "Period",
    "Contingency",
    "Area",
    "Metric",
    "Limit",
    "Fast model",
    "ANDES",
    "Verdict",
)
_LABELS = METRIC_LABELS | {TRIPPED: ("Tripped load", "MW")}
_UNDONE = {
    "shed_mwh": "sheds {:,.2f} MWh of load",
    "spilt_mwh": "spills {:,.2f} MWh",
    "reserve_shortfall_mwh": "lacks {:,.2f} MWh of required reserve",
    "slack_mw": "takes up to {:,.2f} MW of slack in the frequency constraints",
}


def many_periods(periods: list[int]) -> str:
    """Period numbers in words. A long list gives way to a count."""
    if len(words := period_ranges(periods)) <= 60:
        return words
    return f"{len(periods):,} periods, between period {min(periods)} and period {max(periods)}"


def audit_verdict(audit: dict[str, Any]) -> str:
    """The audit in a few words."""
    count = audit["count"]
    return "passed" if audit["passed"] else f"failed, {count:,} violation{'s' * (count > 1)}"


def violation(found: dict[str, Any]) -> str:
    """One violation that the audit found."""
    return str(Violation(**found))


def repair(change: dict[str, Any]) -> str:
    """What a repair changed, and its price."""
    services = change.get("changed_service_mw_h", 0.0)
    if not change["changed_statuses"] and change["redispatched_mwh"] + services < 1e-3:
        return "Nothing needed repair."
    units = f" ({listing(change['changed_units'])})" if change["changed_units"] else ""
    return (
        f"The repair changes the cost by {change['cost_change']:+,.2f}, from "
        f"{change['given_cost']:,.2f}. It switches {change['changed_statuses']} "
        f"unit-periods{units} "
        f"and moves {change['redispatched_mwh']:,.1f} MWh."
    ) + f" The services held change by {services:,.1f} MW for an hour in all." * (services >= 1e-3)


def premium(facts: dict[str, Any]) -> str:
    """What security adds to the cost, as far as the result shows it. Empty if it does not."""
    plain, cost = facts["baseline"], facts["cost"]
    if facts["status"] != "secure" or plain is None:
        return ""
    floor = plain.get("cost", plain.get("bound"))
    added = f"{max(cost - floor, 0):,.0f}" + (f" ({cost / floor - 1:.2%})" if floor > 0 else "")
    if "cost" in plain:
        return f"Security adds {added} to the {floor:,.0f} that the day costs without its limits."
    return f"Security adds at most {added}: without its limits, the day costs {floor:,.0f} or more."


def wind(check: dict[str, float]) -> str:
    """The out-of-sample check."""
    return (
        f"short in at most {check['worst_violation_rate']:.1%} of a period's samples; "
        f"expected redispatch cost {check['redispatch_cost']:,.2f}"
    )


def risk(facts: dict[str, Any]) -> str:
    """The expected cost and the violations over a set of scenarios."""
    words = f"{facts['scenarios']}, expected cost {facts['cost']:,.2f}"
    if "violation_probability" not in facts:
        return words
    words += f"; a limit is violated with probability {facts['violation_probability']:.1%}"
    sizes = [
        f"{label} {facts['probability_by_metric'][key]:.1%}"
        + (f", by {size:.3g} {unit} on average" if (size := facts["mean_violation"][key]) else "")
        for key, (label, unit) in _LABELS.items()
        if facts["probability_by_metric"].get(key)
    ]
    sizes += [f"an island is lost {facts['lost_probability']:.1%}"] * bool(
        facts["lost_probability"]
    )
    return f"{words} ({'; '.join(sizes)})" if sizes else words


def worst_event(metric: xr.DataArray) -> str:
    """The contingency in which a metric is largest."""
    by_event = metric.max([dim for dim in metric.dims if dim != "contingency"])
    return str(metric.contingency.values[by_event.values.argmax()])


def tally(result: xr.Dataset) -> str:
    """How many pairs of period and contingency there are, and how many fail in each way."""
    unbounded = ~np.isfinite(result.nadir_hz + result.settling_hz).all("area")
    over = xr.zeros_like(unbounded)
    for key in METRIC_LABELS:
        over |= (result[key] > result.limit.sel(metric=key, drop=True)).any("area") & ~unbounded
    counts = {"over a limit": int(over.sum()), "lost or unbounded": int(unbounded.sum())}
    if TRIPPED in result:
        counts["tripping too much load"] = int(((excess_tripped_mw(result) > 0) & ~unbounded).sum())
    return ", ".join([f"{over.size:,}", *(f"{n:,} {what}" for what, n in counts.items() if n)])


def service(name: str, held: dict[str, float]) -> str:
    """How much of a service is held."""
    amount = f"{held['max_mw']:,.2f} MW"
    if held["max_mw"] - held["mean_mw"] > 0.005:
        amount = f"{held['mean_mw']:,.2f} MW on average, and up to {amount}"
    return f"{name}: {amount}, at a cost of {held['cost']:,.2f}"


def case_headings(facts: dict[str, Any]) -> list[str]:
    """The headings of the table of worst cases."""
    metrics = [" ".join(label) for label in METRIC_LABELS.values()]
    metrics += ["Tripped MW"] * (TRIPPED in facts["limits"])
    return ["Period", "Contingency", "Area", *metrics, "Margin"]


def case_cells(case: dict[str, Any]) -> list[str]:
    """One of the worst cases, under `case_headings`."""
    when = f"{case['period']}" + (f" ({case['time'].replace('T', ' ')})" if "time" in case else "")
    when += f", {case['scenario']}" if "scenario" in case else ""
    failed = "lost" if case.get("lost") else "unbounded"
    values = [failed if case[key] is None else f"{case[key]:.4f}" for key in METRIC_LABELS]
    if TRIPPED in case:
        allowed = f" ({case[ALLOWED]:g} allowed)" * bool(case[TRIPPED])
        values.append("-" if case[TRIPPED] is None else f"{case[TRIPPED]:,.2f}{allowed}")
    margin = "none" if case["margin"] is None else f"{case['margin']:+.1%}"
    return [when, case["contingency"], case["area"], *values, margin]


def confirmation_cells(case: dict[str, Any]) -> list[str]:
    """A case that ANDES was asked to confirm, under `CONFIRMATION_HEADINGS`."""
    when = f"{case['period']}" + (f", {case['scenario']}" if "scenario" in case else "")
    figures = [
        "-" if case[key] is None else f"{case[key]:.4f}" for key in ("limit", "fast", "andes")
    ]
    outcome = "passed" if case["passed"] else case["failure"] or "rejected"
    metric = " ".join(_LABELS[case["metric"]])
    return [when, case["contingency"], case["area"], metric, *figures, outcome]


def judge(facts: dict[str, Any]) -> str:
    """What follows the status in a summary: its judge in brackets, if it has one."""
    return f" ({facts['judge']})" if facts["judge"] else ""


def verdict(facts: dict[str, Any]) -> str:
    """The status in words, with a failed audit and whatever the schedule leaves undone."""
    sentences = [_on_frequency(facts)]
    if facts["audit"] and not facts["audit"]["passed"]:
        sentences.append(f"The audit {audit_verdict(facts['audit'])}.")
    if undone := [words.format(facts[key]) for key, words in _UNDONE.items() if facts[key]]:
        several = facts["scenarios"] and facts["scenarios"]["scenarios"] > 1
        expected = " (energies are expected values)" if several else ""
        sentences.append(f"The schedule {' and '.join(undone)}{expected}.")
    return " ".join(sentences)


def _on_frequency(facts: dict[str, Any]) -> str:
    if facts["status"] == "insecure":
        unserved = facts["unserved_periods"]
        failing = sorted({*facts["insecure_periods"]} - {*unserved})
        return " ".join(
            f"{words} in {many_periods(periods)}."
            for words, periods in (
                ("The load is not served", unserved),
                ("The frequency check fails", failing),
                ("Relays trip more load than is allowed", facts["overtripped_periods"]),
            )
            if periods
        )
    if facts["status"] == "unchecked" and facts["judge"]:
        return "No limit is given, so the metrics are reported but not judged."
    when = "the period simulated" if facts["method"] == "simulate" else "every period"
    return {
        "secure": f"Every contingency stays within the limits in {when}.",
        "unchecked": "No contingency disturbs the schedule, so frequency was not checked.",
        "infeasible": "No schedule can meet the constraints.",
        "no_solution": "No acceptable schedule was found, though one may exist.",
    }[facts["status"]]
