"""The units as arrays in case order: where each stands, and what it can produce when."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .components.case import Case
from .components.thermal import ThermalUnit
from .components.units import Unit
from .power_grid import Buses
from .record import Flags, Floats, FrozenArrays, Ints, read_only
from .scenarios.scenario import Scenario
from .scenarios.stacking import cut_off_flags
from .settings.wind import WindSettings, chance_factor
from .timeline import Timeline


@dataclass(frozen=True, eq=False)
class Fleet(FrozenArrays):
    """Thermal units come first. Arrays with two axes are by period and unit, unless they say so."""

    units: tuple[Unit, ...]
    index: dict[str, int]
    """By name."""
    buses: Floats
    """By unit and bus, the share of its output that enters there."""
    area: Ints
    lower_mw: Floats
    """Minimum output while online."""
    upper_mw: Floats
    """Maximum output while online."""
    available: Flags
    """Where a unit may be online. One that is not thermal is online wherever it may be."""
    cuts_off: Flags
    """Too much wind stops it at the end of the period."""
    inverter_forecast_mw: Floats
    """By period."""
    wind_units: list[int]
    following: Ints
    """Each period's next one."""
    chance_factor: float = 0.0
    """Wind's `upper_mw` lies this many standard deviations below its forecast."""

    def is_spread(self, unit: int) -> bool:
        """Whether a unit stands for many small plants all over an area."""
        return not isinstance(self.units[unit], ThermalUnit) and bool(self.buses[unit].max() < 1)

    @cached_property
    def next_upper_mw(self) -> Floats:
        """Maximum output in the next period."""
        return read_only(self.upper_mw[self.following])

    @cached_property
    def wind_drop_mw(self) -> Floats:
        """How much less wind the next period has."""
        drop_mw = np.maximum(self.upper_mw - self.next_upper_mw, 0)
        return read_only(drop_mw * np.isin(np.arange(len(self.units)), self.wind_units))


def fleet_of(case: Case, day: Case, time: Timeline, grid: Buses) -> Fleet:
    """`case` has the series of all scenarios, and `day` of one."""
    units = case.units
    index = {unit.name: position for position, unit in enumerate(units)}
    buses = np.array([grid.spread(unit.bus, unit.area) for unit in units])
    areas = [
        grid.areas.index(unit.area) if unit.area else grid.bus_area[shares.argmax()]
        for unit, shares in zip(units, buses, strict=True)
    ]
    lower_mw, upper_mw = np.zeros((time.periods, len(units))), np.zeros((time.periods, len(units)))
    available, inverters_mw = np.ones(upper_mw.shape, dtype=bool), np.zeros(time.periods)
    for at, unit in enumerate(case.thermal):
        lower_mw[:, at], upper_mw[:, at] = unit.p_min_mw, unit.p_max_mw
    for renewable in case.renewables:
        at = index[renewable.name]
        upper_mw[:, at] = renewable.forecast_mw
        lower_mw[:, at] = np.minimum(renewable.minimum_mw or 0.0, renewable.forecast_mw)
        available[:, at] = upper_mw[:, at] > 0
        if not renewable.synchronous:
            inverters_mw += renewable.forecast_mw
    for store in case.storage:
        at = index[store.name]
        lower_mw[:, at], upper_mw[:, at] = -store.charge_mw, store.discharge_mw
    stopped = cut_off_flags(day, time.scenarios or (Scenario(name="base"),))
    return Fleet(
        units=units,
        index=index,
        buses=buses,
        area=np.array(areas),
        lower_mw=lower_mw,
        upper_mw=upper_mw,
        available=available,
        cuts_off=available & stopped[time.following],
        inverter_forecast_mw=inverters_mw,
        wind_units=[index[unit.name] for unit in case.renewables if unit.technology == "wind"],
        following=time.following,
    )


def with_firm_wind(fleet: Fleet, wind: WindSettings) -> tuple[Fleet, list[str]]:
    """The chance constraint: output + up reserve <= forecast - factor * standard deviation."""
    farms, notes = fleet.wind_units, []
    if wind.error_std and not farms:
        return fleet, ["No unit has the technology `wind`, so wind.error_std has no effect."]
    if wind.error_std and "redispatch_cost_per_mwh" not in wind.model_fields_set:
        notes.append(f"Missing wind is priced at {wind.redispatch_cost_per_mwh:g} per MWh.")
    if wind.risk is None:
        return fleet, notes
    factor, upper_mw = chance_factor(wind.risk, wind.radius), fleet.upper_mw.copy()
    upper_mw[:, farms] *= max(1 - factor * wind.error_std, 0.0)
    if (fleet.lower_mw > upper_mw + 1e-9).any():
        notes.append("Wind that must be taken is cut to what the chance constraint allows.")
    lower_mw = np.minimum(fleet.lower_mw, upper_mw)
    return replace(fleet, lower_mw=lower_mw, upper_mw=upper_mw, chance_factor=factor), notes
