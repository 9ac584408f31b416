"""The unit commitment as a Pyomo model."""

from collections.abc import Mapping
from typing import Any

from pyomo.environ import ConcreteModel

from .loading import Source, load
from .planning import problem_of
from .uc.extension import complete_model


def build_model(source: Source, overrides: Mapping[str, Any] | None = None) -> ConcreteModel:
    """The complete Pyomo model of a study, without its frequency limits.

    `status`, `start` and `stop` are indexed by a thermal unit's name and a period from 1. `output`,
    `reserve` (up) and `reserve_down` take any unit, `shed` a bus, and `service` a service; where
    there are scenarios, these five take a scenario's name last. The sets are `units`,
    `thermal_units`, `buses`, `services`, `periods` and `scenarios`. `objective` minimises the
    expression `cost`.

    `stop` is 1 in the first period offline, and `output` is negative while a store charges. The
    parameter `probability` is by scenario, and the block `formulation` is private. Any MILP solver
    gives this model the cost of the method `none`. It can cost less where a study first plans on
    another problem: `stochastic.plan`, the strategies `s3` and `s4`, or `ac_search = "from_dc"`.
    """
    return complete_model(problem_of(load(source, overrides)))
