"""A case as arrays, before any of a study's questions are put to it."""

from dataclasses import dataclass

from .components.case import Case
from .fleet import Fleet
from .power_grid import PowerGrid
from .record import Floats
from .timeline import Timeline


@dataclass(frozen=True, eq=False)
class Layout:
    """What stands where, and what it can do when."""

    case: Case
    """With the series of all scenarios end to end."""
    time: Timeline
    grid: PowerGrid
    fleet: Fleet

    def share_of_forecasts(self, load: float, renewables: float) -> Floats:
        """By period, a share of the whole load plus a share of the inverter-based forecast."""
        return load * self.grid.load_mw.sum(axis=1) + renewables * self.fleet.inverter_forecast_mw
