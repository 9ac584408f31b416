"""The engines by name. Each is imported only when it is used."""

from importlib import import_module

from ...grid.errors import InputError, suggest
from ...grid.problem import Problem
from .base import Engine

ENGINES: dict[str, type[Engine] | tuple[str, str]] = {
    "batch": ("engines.batch.engine", "BatchEngine"),
    "scipy": ("engines.scipy", "ScipyEngine"),
    "andes": ("engines.andes.engine", "AndesEngine"),
}
"""Each is a class, or the names of a module in `dynamics` and of its class."""


def make_engine(name: str, problem: Problem, jobs: int = 1) -> Engine:
    """The named engine, set up for a problem."""
    if name not in ENGINES:
        raise InputError(f"There is no engine '{name}'. {suggest(name, ENGINES)}")
    entry = ENGINES[name]
    if isinstance(entry, tuple):
        return getattr(import_module(f"..{entry[0]}", __package__), entry[1])(problem, jobs)
    return entry(problem, jobs)
