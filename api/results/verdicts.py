"""The last step of every result: what its judges have to say, and who they were."""

import json

import xarray as xr

from ..formats.results.judges import judge_of
from ..grid.problem import Problem
from .checking import Checked
from .confirming import disagreements, rejections
from .scenarios import by_scenario
from .screening import with_engine_notes


def concluded(result: xr.Dataset, problem: Problem, checked: Checked | None) -> xr.Dataset:
    """A result that has its status, made whole. Without a schedule, nothing was `checked`."""
    if checked is not None:
        second = checked.cross_check
        result = _adding(result, warnings=second.warnings, assumptions=second.assumptions)
        if second.cases:
            counts = {"cases": second.cases, "failed": second.failed}
            result.attrs["cross_check"] = json.dumps(counts)
        if record := checked.confirmation:
            result = _adding(result, reasons=rejections(record), warnings=disagreements(record))
            passed = sum(case["passed"] for case in record["cases"][: record["tightest"]])
            result.attrs |= {"confirmation": json.dumps(record), "confirmed": passed}
    result = by_scenario(with_engine_notes(result, problem), problem)
    return result.assign_attrs(judge=judge_of(result))


def _adding(result: xr.Dataset, **sentences: list[str]) -> xr.Dataset:
    return result.assign_attrs(
        {key: json.dumps(json.loads(result.attrs[key]) + more) for key, more in sentences.items()}
    )
