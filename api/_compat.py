"""The import paths and attribute names of release 0.1, for programs that extend freqloop.

Each former module is a stand-in that looks its names up in their present homes on first use, so it
costs nothing at start-up. A module that is neither here nor in docs/development.md is private.
"""

import sys
from importlib import import_module
from operator import attrgetter
from pkgutil import iter_modules
from types import ModuleType
from typing import Any

_HOMES = {
    "coupling.exposures": ["coupling.methods.embedded_constraints"],
    "coupling.methods": ["coupling.plan"],
    "dynamics.couplings": ["dynamics.model.couplings"],
    "dynamics.engine": ["dynamics.engines.base", "dynamics.metrics"],
    "dynamics.engines": ["dynamics.engines.registry"],
    "dynamics.swing": ["dynamics.approximations.swing"],
    "formats.andes_governors": ["formats.psse.governors"],
    "formats.cases": ["formats.cases.registry"],
    "grid.approximation": ["grid.settings.approximation"],
    "grid.case": ["grid.components.case"],
    "grid.defaults": ["grid.components.defaults"],
    "grid.units": [
        "grid.components.units",
        "grid.components.thermal",
        "grid.components.renewables",
    ],
    "report.page": ["report.pages.result"],
    "uc.exposure": ["uc.formulation.frequency.exposure"],
    "uc.rows": ["uc.constraint"],
}
_PACKAGES = ("coupling.methods", "dynamics.engines", "formats.cases")
"""Former modules that are packages today."""
_RENAMED = {"Row": "PeriodConstraint", "Finding": "SolveResult", "Rows": "ConstraintBlock"}
_PROBLEM_PARTS = {
    "time": "scenarios span probability days following periods hours in_words",
    "fleet": "units unit_index=index unit_buses=buses unit_area=area lower_mw upper_mw available "
    "cuts_off inverter_forecast_mw wind_units chance_factor wind_drop_mw is_spread",
    "grid": "network topology has_outages areas bus_index bus_area link_buses load_mw base_load_mw "
    "has_line_limits bus_island spread buses_in islands_in",
    "frequency": "nominal_hz coupling motors responses responds gain_mw_per_hz gain_levels",
    "prices": "shedding_price=shedding spillage_price=spillage curtailment_price=curtailment",
    "reserves": "drop_product eligible products=in_direction",
    "restoration": "damage reactive begins_on_dc repairs",
}


def _module(name: str) -> ModuleType:
    return import_module(f".{name}", __package__)


def _restore_attributes() -> None:
    """Let the objects that an extension is handed answer to their former attributes."""
    problem = _module("grid.problem").Problem
    for part, names in _PROBLEM_PARTS.items():
        for former, _, present in (name.partition("=") for name in names.split()):
            setattr(problem, former, property(attrgetter(f"{part}.{present or former}")))
    _module("uc.proposal").Proposal.strained = property(attrgetter("violated"))


class _Former(ModuleType):
    """Reads and writes go to the name's present home."""

    def _home(self, name: str) -> ModuleType | None:
        if name.startswith("__"):
            return None
        homes = map(_module, _HOMES[self.__name__.partition(".")[2]])
        return next((home for home in homes if hasattr(home, _RENAMED.get(name, name))), None)

    def __getattr__(self, name: str) -> Any:
        is_submodule = name in _submodules(self)
        if is_submodule or (home := self._home(name)) is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        _restore_attributes()
        return getattr(home, _RENAMED.get(name, name))

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, ModuleType) or (home := self._home(name)) is None:
            super().__setattr__(name, value)
        else:
            vars(self).setdefault("_originals", {}).setdefault(name, getattr(home, name))
            setattr(home, name, value)

    def __delattr__(self, name: str) -> None:
        """A patch that is undone by deletion, as `mock.patch` does it, restores the original."""
        setattr(self._home(name), name, self._originals.pop(name))


def _submodules(module: ModuleType) -> list[str]:
    return [found.name for found in iter_modules(vars(module).get("__path__", []))]


def install() -> None:
    """Make the former paths importable."""
    for name in _HOMES:
        if name in _PACKAGES:
            _module(name).__class__ = _Former
        else:
            folder, _, file = name.partition(".")
            stand_in = sys.modules[f"{__package__}.{name}"] = _Former(f"{__package__}.{name}")
            setattr(_module(folder), file, stand_in)
