"""The checkpoint of a run, and the description of its input by which it is recognised."""

import hashlib
from collections.abc import Collection
from functools import partial
from math import degrees, inf
from os import PathLike
from pathlib import Path
from typing import Any

from ...grid.components.case import Case
from ...grid.components.network import Line
from ...grid.errors import InputError
from ...grid.problem import Problem
from ...grid.study import Study
from .checkpoints import FOLDER, Checkpoint

_FREE = {
    "time_limit_s",
    "max_iterations",
    "jobs",
    "scheduler",
    "baseline",
    "confirm",
    "cross_check",
}
"""Keys of [solve] that may change between a run and its resumption."""
_UNREAD_IN_VERSION_1 = (
    ("voltage_setpoint_pu", "tap_ratio"),
    (
        "voltage_setpoint_pu",
        "tap_ratio",
        "resistance_pu",
        "charging_pu",
        "load_mvar_per_mw",
        "shunt_mvar",
    ),
)
"""The fields of buses and lines that it lacks for a MATPOWER case, and for RTS-GMLC."""


def checkpoint_of(
    problem: Problem, out: str | PathLike[str] | None, resume: bool
) -> Checkpoint | None:
    """The checkpoint in a run's folder. A run without a folder keeps none."""
    if out is None:
        if resume:
            raise InputError("Resuming needs the folder of the run that was stopped. Give `out`.")
        return None
    study = problem.study
    left_out: Any = dict.fromkeys(("case", "name", "scenarios", "fresh_scenarios"), True)
    question = study.model_dump(mode="json", exclude=left_out | {"solve": _FREE})
    days = "".join(s.model_dump_json(exclude_defaults=True) for s in problem.time.scenarios)
    question |= {"the case": _case_digest(study.case), "the scenarios": _digest(days)}
    return Checkpoint(Path(out) / FOLDER, question, resume, partial(_in_version_1, study))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _case_digest(case: Case, unread: Collection[str] = ()) -> str:
    """Without defaults, a later release that adds a field still recognises the same case."""
    parts = {table: {"__all__": set(unread)} for table in ("buses", "lines")}
    left_out: Any = {"name": True, "assumptions": True, "warnings": True} | parts
    return _digest(case.model_dump_json(exclude=left_out, exclude_defaults=True))


def _in_version_1(study: Study) -> dict[str, list[Any]]:
    """Version 1 had another default, and describes a case without some of its file's AC data."""
    case = study.case.model_copy(
        update={"lines": tuple(_without_idle_angles(line, study.case) for line in study.case.lines)}
    )
    return {
        "the case": [_case_digest(case, unread) for unread in ((), *_UNREAD_IN_VERSION_1)],
        "andes.hold_voltages": [False] * (study.andes.hold_voltages is None),
    }


def _without_idle_angles(line: Line, case: Case) -> Line:
    """Version 1 read no angle limits, which was right where the rating is the tighter limit."""
    reach_deg = degrees((line.rating_mw or inf) * abs(line.reactance_pu) / case.base_mva)
    lower, upper = line.angle_min_deg, line.angle_max_deg
    if lower is None or upper is None or min(-lower, upper) < reach_deg:
        return line
    return line.model_copy(update={"angle_min_deg": None, "angle_max_deg": None})
