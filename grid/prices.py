"""Penalty prices: load shedding, spillage and curtailment."""

from dataclasses import dataclass

import numpy as np

from .layout import Layout
from .record import Flags, Floats, FrozenArrays
from .settings.system import Costs


@dataclass(frozen=True, eq=False)
class Prices(FrozenArrays):
    """Per MWh."""

    may_shed: Flags
    """By bus. Without a price, no load may be shed."""
    shedding_by_bus: Floats
    """0 where there is none."""
    may_spill: bool
    """Output that nothing can take. Only scenarios may have any."""
    spillage_by_bus: Floats
    curtailment: dict[str, float]
    """By renewable unit."""

    @property
    def shedding(self) -> float | None:
        """The highest price of any bus, if any has one."""
        return float(self.shedding_by_bus.max()) if self.may_shed.any() else None

    @property
    def spillage(self) -> float | None:
        """The highest price of spillage, if any is allowed."""
        return float(self.spillage_by_bus.max()) if self.may_spill else None


def prices_of(costs: Costs, layout: Layout) -> Prices:
    """A bus's own price of shedding, or else the study's, or else the case's.

    Spillage defaults to the same, and to the highest of them at a bus that has none.
    """
    case = layout.case
    general = (
        case.load_shedding_cost_per_mwh if costs.load_shedding is None else costs.load_shedding
    )
    own = (bus.load_shedding_cost_per_mwh for bus in case.buses)
    given = np.array([general if price is None else price for price in own], dtype=float)
    may_shed, shedding = ~np.isnan(given), np.nan_to_num(given)
    may_spill = bool(layout.time.scenarios) and (costs.spillage is not None or bool(may_shed.any()))
    spillage = np.where(may_shed, shedding, shedding.max())
    if costs.spillage is not None:
        spillage[:] = costs.spillage
    by_technology = {"wind": costs.wind_curtailment, "solar": costs.solar_curtailment}
    curtailment = {unit.name: by_technology.get(unit.technology, 0.0) for unit in case.renewables}
    return Prices(may_shed, shedding, may_spill, spillage * may_spill, curtailment)
