"""The checkpoint of a run, and the description of its input by which it is recognised."""

import hashlib
from os import PathLike
from pathlib import Path
from typing import Any

from .formats.checkpoints import FOLDER, Checkpoint
from .grid.errors import InputError
from .grid.problem import Problem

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
    # Without defaults, a later release that adds a field still recognises the same case.
    data = {
        "the case": study.case.model_dump_json(
            exclude={"name", "assumptions"}, exclude_defaults=True
        ),
        "the scenarios": "".join(
            s.model_dump_json(exclude_defaults=True) for s in problem.scenarios
        ),
    }
    question |= {name: hashlib.sha256(text.encode()).hexdigest() for name, text in data.items()}
    return Checkpoint(Path(out) / FOLDER, question, resume)
