"""The checkpoint of a run, and the description of its input by which it is recognised."""

import hashlib
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from ...grid.components.case import Case
from ...grid.errors import InputError
from ...grid.network.dc import Network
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
    "prices",
}
"""Keys of [solve] that may change between a run and its resumption."""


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
    question["the line outages"] = outages = _outage_digest(problem.grid.network)
    is_same = partial(_is_same_in_version_1, study)
    return Checkpoint(Path(out) / FOLDER, question, resume, is_same, outages)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _case_digest(case: Case) -> str:
    """Without defaults, a later release that adds a field still recognises the same case."""
    left_out: Any = dict.fromkeys(("name", "assumptions", "warnings"), True)
    left_out["lines"] = {"__all__": {"emergency_rating_mw", "contingency"}}
    return _digest(case.model_dump_json(exclude=left_out, exclude_defaults=True))


def _outage_digest(network: Network) -> str | None:
    """Apart from the case's, since earlier releases read the same files without these data."""
    if not network.has_outage_limits:
        return None
    return _digest(repr((network.outages.tolist(), network.emergency_mw.tolist())))


def _is_same_in_version_1(study: Study, key: str, then: Any) -> bool:
    """Whether a value of version 1 may describe the same input as today's other one.

    Its readers took less from other tools' files, so the digest of such a case tells nothing. No
    harm follows: each stored answer has the digest of its own MILP, and any other is solved again.
    """
    if key == "the case":
        return bool(study.case.detailed or study.case.assumptions or study.case.warnings)
    if key == "stochastic.rounds":
        return then == 3 and study.stochastic.rounds is None
    return key == "andes.hold_voltages" and then is False and study.andes.hold_voltages is None
