"""Frequency-secure unit commitment with dynamic simulation in the loop.

    import freqloop
    result = freqloop.solve("three-area")
    result.status, result.cost, result.nadir_hz.max()

The names are imported on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _compat

if TYPE_CHECKING:
    from .accuracy_study import accuracy
    from .bundled import list_examples, write_example
    from .comparing import compare
    from .converting import convert
    from .coupling.cuts.custom import Cut, Failure
    from .coupling.search import Step
    from .evaluating import evaluate
    from .formats.results.summary import summary
    from .grid.components.case import Case
    from .grid.errors import InputError
    from .grid.study import Study
    from .loading import load
    from .modelling import build_model
    from .plotting import plot, plot_names, save_figures
    from .saving import open_result, save
    from .simulating import simulate
    from .solving import solve
    from .storm_study import fit_storms, sample_storm
    from .verifying import verify

_HOMES = {
    "Case": "grid.components.case",
    "Cut": "coupling.cuts.custom",
    "Failure": "coupling.cuts.custom",
    "InputError": "grid.errors",
    "Step": "coupling.search",
    "Study": "grid.study",
    "accuracy": "accuracy_study",
    "build_model": "modelling",
    "compare": "comparing",
    "convert": "converting",
    "evaluate": "evaluating",
    "fit_storms": "storm_study",
    "list_examples": "bundled",
    "load": "loading",
    "open_result": "saving",
    "plot": "plotting",
    "plot_names": "plotting",
    "sample_storm": "storm_study",
    "save": "saving",
    "save_figures": "plotting",
    "simulate": "simulating",
    "solve": "solving",
    "summary": "formats.results.summary",
    "verify": "verifying",
    "write_example": "bundled",
}
__all__ = [
    "Case",
    "Cut",
    "Failure",
    "InputError",
    "Step",
    "Study",
    "accuracy",
    "build_model",
    "compare",
    "convert",
    "evaluate",
    "fit_storms",
    "list_examples",
    "load",
    "open_result",
    "plot",
    "plot_names",
    "sample_storm",
    "save",
    "save_figures",
    "simulate",
    "solve",
    "summary",
    "verify",
    "write_example",
]


_compat.install()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("freqloop")
    if name not in _HOMES:
        raise AttributeError(f"module 'freqloop' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
