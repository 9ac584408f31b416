"""The engines by name. Each is imported only when it is used."""

from importlib import import_module

from ...grid.errors import InputError, suggest
from ...grid.problem import Problem
from .base import Engine

ENGINES = {
    "batch": ("batch.engine", "BatchEngine"),
    "scipy": ("scipy", "ScipyEngine"),
    "andes": ("andes.engine", "AndesEngine"),
}


def make_engine(name: str, problem: Problem, jobs: int = 1) -> Engine:
    """The named engine, set up for a problem."""
    if name not in ENGINES:
        raise InputError(f"There is no engine '{name}'. {suggest(name, ENGINES)}")
    module, kind = ENGINES[name]
    return getattr(import_module(f".{module}", __package__), kind)(problem, jobs)
