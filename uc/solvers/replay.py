"""The master's proposals, and the answers to programs, in the journal."""

import time
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from ..proposal import Proposal
from .base import Outcome
from .journal import current_journal, digest
from .matrix_model import Answer, Job, run

if TYPE_CHECKING:
    from ..master import Master

Proposing = TypeVar("Proposing", bound=Callable[..., Proposal | None])


class History:
    """A digest of a model and of every change to it, but for the line limits, which always hold."""

    def __init__(self, model_arrays: Callable[[], tuple[Any, ...]] | None) -> None:
        """Without a journal, or a solver that gives its arrays, nothing is kept."""
        self.journal = current_journal() if model_arrays else None
        self._key = digest(*model_arrays()) if model_arrays and self.journal is not None else ""

    def note(self, *changes: Any) -> None:
        """Take in a change."""
        if self.journal is not None:
            self._key = self.key(*changes)

    def key(self, *question: Any) -> str:
        """The key of a question to the model as it stands."""
        return digest(self._key, *map(_plain, question))


def _plain(part: Any) -> Any:
    if isinstance(part, Proposal):
        return part.values
    return (
        digest(*vars(part).values()) if is_dataclass(part) and not isinstance(part, type) else part
    )


def run_once(job: Job) -> Answer:
    """The answer to a program without line limits: from the journal, or solved and recorded."""
    if (journal := current_journal()) is None:
        return run(job)
    key = digest(*job.program.arrays(), job.gap, job.most_nodes)
    if (entry := journal.get(key)) is not None:
        objective, bound = entry["figures"].tolist()
        return Answer(objective, bound, [], entry["values"], None, entry.get("duals"))
    began, found = time.monotonic(), run(job)
    if found.values is not None and time.monotonic() - began < job.seconds:
        duals = {} if found.row_duals is None else {"duals": found.row_duals}
        figures = np.array([found.objective, found.bound])
        journal.put(key, {"figures": figures, "values": found.values, **duals})
    return found


def journaled(method: Proposing) -> Proposing:
    """Answers a master's question from the journal if it can, and else records the answer."""

    @wraps(method)
    def answer(master: "Master", *given: Any, **named: Any) -> Proposal | None:
        if (journal := master.history.journal) is None:
            return method(master, *given, **named)
        key = master.history.key(method.__name__, master.gap, *given, *named, *named.values())
        if (entry := journal.get(key)) is not None:
            objective, bound, infeasible = entry["figures"].tolist()
            master.lower_bound, master.infeasible = max(master.lower_bound, bound), bool(infeasible)
            return master.proposal_in(Outcome("solved", entry.get("values"), objective))
        found = method(master, *given, **named)
        if not master.out_of_time:
            figures = [found.objective if found else np.inf, master.lower_bound, master.infeasible]
            values = {"values": found.values} if found else {}
            journal.put(key, {"figures": np.array(figures), **values})
        return found

    return cast(Proposing, answer)
