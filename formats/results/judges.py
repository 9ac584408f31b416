"""The model and simulator on which a result's status rests, as printed after the status."""

import json
from typing import Any

import xarray as xr

MODELS = {
    "network": "machine-level model",
    "network_areas": "network_areas model, one rotor per area",
    "tie_lines": "tie_lines model, one rotor per area",
    "single_area": "single_area model, one rotor per island",
}


def coupling_of(result: xr.Dataset) -> str:
    """The coupling that the fast model had."""
    return str(json.loads(result.attrs["study"])["dynamics"]["coupling"])


def cases_by_engine(result: xr.Dataset) -> dict[str, int] | None:
    """How many cases each engine judged, where the engine is ANDES."""
    if "judged_by" not in result:
        return None
    return {name: int((result.judged_by == name).sum()) for name in ("andes", "batch")}


def judge_of(result: xr.Dataset) -> str:
    """As "machine-level model; ANDES confirmed the 6 tightest cases". Empty if nothing judged."""
    facts = result.attrs
    only_measured = "nadir_hz" in result and bool(result.nadir_hz.any())
    has_contingencies = json.loads(facts["study"])["contingency"]
    if (facts["status"] == "unchecked" and not only_measured) or not has_contingencies:
        return ""
    model, counts = MODELS[coupling_of(result)], cases_by_engine(result)
    if counts and counts["batch"]:
        near = f"ANDES on {_cases(counts['andes'])} near or over a limit"
        parts = (
            [near, f"{model} on the other {counts['batch']:,}"]
            if counts["andes"]
            else [model, "no case near enough to a limit for ANDES"]
        )
    elif facts["engine"] == "andes":
        parts = ["ANDES on every case" if counts else "ANDES"]
    else:
        parts = [model if facts["engine"] == "batch" else f"{model}, in {facts['engine']}"]
    if checked := json.loads(facts.get("cross_check", "null")):
        outcome = f"fails {checked['failed']:,} of" if checked["failed"] else "passes"
        parts.append(f"the {MODELS['network']} {outcome} {_cases(checked['cases'])}")
    if confirmation := json.loads(facts.get("confirmation", "null")):
        parts.append(_confirmed(confirmation, facts["status"] == "secure"))
    return "; ".join(parts)


def _cases(count: int) -> str:
    return f"{count:,} case{'s' * (count != 1)}"


def _confirmed(confirmation: dict[str, Any], secure: bool) -> str:
    count, passed = confirmation["tightest"], [case["passed"] for case in confirmation["cases"]]
    which = "the tightest case" if count == 1 else f"the {count:,} tightest cases"
    if rejected := passed[:count].count(False):
        words = f"ANDES rejected {f'{rejected:,} of ' * (rejected < count)}{which}"
    else:
        words = f"ANDES {'confirmed' if secure else 'passed'} {which}"
    if again := passed[count:].count(False):
        words += f", and {_cases(again)} failed again"
    return words
