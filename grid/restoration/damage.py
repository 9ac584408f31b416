"""Damage in each scenario: the four hazard zones, the failed lines, and when work may start."""

from dataclasses import dataclass

import numpy as np

from ..components.units import whole_periods
from ..layout import Layout
from ..record import Flags, Floats, Ints
from ..settings.restoration import LEAST_SEVERITY, RestorationSettings

ZONES = ("away", "ahead", "inside", "behind")
AWAY, AHEAD, INSIDE, BEHIND = range(4)


@dataclass(frozen=True)
class Failure:
    """A line that fails in one scenario. Periods are indices into the scenarios end to end."""

    line: int
    period: int
    clear: int
    """The first period in which a crew may work on it."""
    end: int
    """The end of its scenario."""
    work: int
    """The periods that its repair takes."""

    @property
    def returns(self) -> range:
        """The periods in which it could be back in service."""
        return range(self.clear + self.work, self.end)


class Damage:
    """Arrays by period, over the scenarios end to end."""

    def __init__(self, layout: Layout, settings: RestorationSettings) -> None:
        self.settings, lines, network = settings, layout.case.lines, layout.grid.network
        self.work_periods: Ints = np.array(
            [
                max(1, whole_periods(k.repair_h or settings.repair_h, layout.case.period_hours))
                for k in lines
            ],
            dtype=np.intp,
        )
        """By line."""
        prices = (line.repair_cost_per_h for line in lines)
        self.cost_per_h: Floats = np.array(
            [settings.repair_cost_per_h if price is None else price for price in prices]
        )
        """By line, of a crew's work."""
        self.failures: list[Failure] = []
        self.line_in: Flags = np.ones((layout.time.periods, len(lines)), dtype=bool)
        """By period and line, if nothing is repaired."""
        self.line_zone: Ints = np.zeros(self.line_in.shape, dtype=np.intp)
        self.bus_zone: Ints = np.zeros(layout.grid.load_mw.shape, dtype=np.intp)
        ends = np.zeros((len(lines), network.size), dtype=bool)
        ends[np.arange(len(lines)), network.origin] = True
        ends[np.arange(len(lines)), network.end] = True
        index = {line.name: position for position, line in enumerate(lines)}
        for scenario, day in zip(layout.time.scenarios, layout.time.days, strict=True):
            struck = np.zeros((layout.time.span, len(lines)), dtype=bool)
            for outage in scenario.outages:
                line, first = index[outage.line], outage.period - 1
                clear = (outage.clear_period or outage.period + 1) - 1
                struck[first:clear, line] = True
                severe = outage.severity >= LEAST_SEVERITY[settings.damage] - 1e-9
                if severe and first < layout.time.span:
                    self.line_in[day][first:, line] = False
                    times = day.start + first, day.start + clear, day.stop
                    self.failures.append(Failure(line, *times, int(self.work_periods[line])))
            inside, given = struck @ ends, np.zeros((layout.time.span, network.size), dtype=bool)
            for name, flags in scenario.in_storm.items():
                bus = layout.grid.bus_index[name]
                inside[:, bus] = given[:, bus] = flags
            self.bus_zone[day] = _zones(inside)
            self.line_zone[day] = _zones(np.where(struck.any(axis=0), struck, given @ ends.T))
        at_one_bus = layout.fleet.buses[: len(layout.case.thermal)] == 1
        self.unit_zone: Ints = self.bus_zone @ at_one_bus.T
        """By period and thermal unit. One that is spread over an area counts as away."""

    @property
    def can_repair(self) -> bool:
        """Whether any line could be back in service before its scenario ends."""
        return bool(self.settings.working_crews) and any(f.returns for f in self.failures)

    def repairing(self, line_in: Flags) -> Flags:
        """By period and line, the work that brings lines back at these times."""
        working = np.zeros(line_in.shape, dtype=bool)
        for failure in self.failures:
            if back := next((t for t in failure.returns if line_in[t, failure.line]), None):
                working[back - failure.work : back, failure.line] = True
        return working


def _zones(inside: Flags) -> Ints:
    """A place that the hazard will reach again is ahead of it."""
    will_be = np.logical_or.accumulate(inside[::-1])[::-1]
    has_been = np.logical_or.accumulate(inside)
    return np.select([inside, will_be, has_been], [INSIDE, AHEAD, BEHIND], AWAY)
