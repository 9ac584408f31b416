"""The prices of what a schedule leaves undone."""

from dataclasses import dataclass

from .layout import Layout
from .settings.system import Costs


@dataclass(frozen=True)
class Prices:
    """Per MWh."""

    shedding: float | None
    """Without a price, no load may be shed."""
    spillage: float | None
    """Of output that nothing can take. Only scenarios may have any."""
    curtailment: dict[str, float]
    """By renewable unit."""


def prices_of(costs: Costs, layout: Layout) -> Prices:
    """The study's prices, or else the case's."""
    case = layout.case
    shedding = (
        case.load_shedding_cost_per_mwh if costs.load_shedding is None else costs.load_shedding
    )
    spillage = shedding if costs.spillage is None else costs.spillage
    by_technology = {"wind": costs.wind_curtailment, "solar": costs.solar_curtailment}
    curtailment = {unit.name: by_technology.get(unit.technology, 0.0) for unit in case.renewables}
    return Prices(shedding, spillage if layout.time.scenarios else None, curtailment)
