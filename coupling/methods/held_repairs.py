"""Restoration that keeps a given order of repairs, as the repair of a schedule should."""

import time
from collections.abc import Sequence
from dataclasses import replace
from math import inf

from ...grid.schedule import Held
from ..search import SolveResult
from ..task import Method, Task
from .restoration import restore


def restore_near(task: Task, methods: Sequence[Method]) -> SolveResult:
    """The repairs are ordered anew unless the task's own order has a secure schedule."""
    if task.line_in is None:
        return restore(task, methods)
    kept = task.on(task.problem.holding(Held(task.line_in)), line_in=None)
    words = ["the given order of repairs", *kept.algorithm]
    kept = replace(kept, lower_bound=-inf, infeasible=False, algorithm=words)
    if kept.secure or time.monotonic() >= task.deadline:
        return kept
    note = "No secure schedule was found with the given order of repairs, so it was chosen anew."
    kept = replace(kept, algorithm=[], reasons=[], assumptions=[note])
    return restore(replace(task, line_in=None), methods).after(kept)
