"""The journal of finished solves, from which a stopped run goes on.

An entry's key is a digest of the whole model and of the request. A resumed run asks the same
questions in the same order, so it is answered from the journal up to the place where it stopped.
"""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np


class Journal(Protocol):
    """Arrays by key."""

    def get(self, key: str) -> dict[str, Any] | None:
        """What an earlier run stored."""

    def put(self, key: str, arrays: Mapping[str, Any]) -> None:
        """Store arrays for a later run."""


_journal: ContextVar[Journal | None] = ContextVar("journal", default=None)
current_journal = _journal.get


@contextmanager
def keeping(journal: Journal | None) -> Iterator[None]:
    """Have the solves inside read and write a journal."""
    token = _journal.set(journal)
    try:
        yield
    finally:
        _journal.reset(token)


def digest(*parts: Any) -> str:
    """A key for some texts, numbers and arrays."""
    summed = hashlib.sha256()
    for part in parts:
        data = np.ascontiguousarray("" if part is None else part)
        summed.update(f"{data.dtype}{data.shape}".encode())
        summed.update(data.tobytes())
    return summed.hexdigest()[:32]
