"""Getting an ANDES system that prints nothing, reads no user settings and writes no output."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

System = Any
"""An `andes.System`."""


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def quiet() -> Iterator[list[str]]:
    """Keep ANDES's log and numerical warnings from the user. Yields what it complained of."""
    logger, collector = logging.getLogger("andes"), _Collector()
    before = logger.handlers, logger.propagate, logger.level
    logger.handlers, logger.propagate = [collector], False
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield collector.messages
    finally:
        logger.handlers, logger.propagate = before[:2]
        logger.setLevel(before[2])


@cache
def generated_code() -> dict[str, Any]:
    """The numerical code of each model. ANDES generates it once, so processes take turns."""
    with quiet():
        import andes

        with open(andes.__file__, "rb") as lock:
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX)
            system = andes.System(default_config=True, no_output=True)
    return {name: model.calls for name, model in system.models.items()}


def new_system() -> System:
    """An empty system whose static loads draw constant power."""
    code = generated_code()
    import andes

    system = andes.System(default_config=True, no_output=True, no_undill=True)
    for name, model in system.models.items():
        model.calls = code[name]  # ANDES would import it all again for each system
    system.with_calls = True
    # Left alone, loads turn into impedances at low voltage and in the time domain. Options given
    # to the constructor would make ANDES take its cached code for stale.
    system.PQ.config.update({"p2p": 1.0, "p2z": 0.0, "q2q": 1.0, "q2z": 0.0})
    system.PQ.vcmp.enable = False
    return system
