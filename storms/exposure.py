"""The farms, buses and lines exposed to a storm, and their output and failures along a track."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..grid.components.case import Case
from ..grid.errors import FieldError, listing, suggest
from ..grid.record import Flags, Floats
from ..grid.scenarios.scenario import Outage
from ..grid.settings.storm import Fragility, StormSettings
from .sphere import Place, distance_km, heading_deg, moved
from .wind import eyewall, power_share, reach_m_per_s, wind_m_per_s

Point = tuple[float, float]


class Farm(NamedTuple):
    name: str
    at: Point
    rated_mw: float
    forecast_mw: tuple[float, ...]


class Span(NamedTuple):
    """An overhead line, straight between its buses."""

    name: str
    start: Point
    end: Point


@dataclass(frozen=True)
class Sites:
    """All that sampling needs of a case, in a form that can key a cache."""

    periods: int
    period_hours: float
    farms: tuple[Farm, ...]
    buses: tuple[tuple[str, Point], ...]
    spans: tuple[Span, ...]
    notes: tuple[str, ...]


def sites_of(case: Case, storm: StormSettings) -> Sites:
    """The case's wind farms and buses and, if lines may fail, its overhead lines."""
    buses = {
        bus.name: (bus.latitude_deg, bus.longitude_deg)
        for bus in case.buses
        if bus.latitude_deg is not None and bus.longitude_deg is not None
    }
    farms, notes = [], []
    wind = [unit for unit in case.renewables if unit.technology == "wind"]
    for unit in wind:
        own = [deg for deg in (unit.latitude_deg, unit.longitude_deg) if deg is not None]
        at = (own[0], own[1]) if len(own) == 2 else None if own else buses.get(unit.bus or "")
        if at is None:
            raise FieldError(
                f"the wind farm {unit.name} has no place. Give it latitude_deg and longitude_deg "
                "in `unit_data`, or give them to its bus in `bus_data`.",
                "storm",
            )
        rated_mw = unit.capacity_mw if unit.rating_mva is None else unit.rating_mva
        farms.append(Farm(unit.name, at, rated_mw, unit.forecast_mw))
    if unrated := [unit.name for unit in wind if unit.rating_mva is None]:
        notes.append(
            f"Without rating_mva, the highest forecast is rated power: {listing(unrated)}."
        )
    if not wind:
        notes.append("No unit has the technology `wind`, so the storm changes no unit's power.")
    spans = _spans(case, storm, buses)
    if storm.failures != "none" and not spans:
        message = "no line can fail: the case has none that is unsheltered and joins two places."
        raise FieldError(message, "storm", "line_failures")
    return Sites(
        case.periods, case.period_hours, tuple(farms), tuple(buses.items()), spans, tuple(notes)
    )


def _spans(case: Case, storm: StormSettings, buses: dict[str, Point]) -> tuple[Span, ...]:
    names = [line.name for line in case.lines]
    for name in sorted(set(storm.sheltered_lines) - set(names)):
        message = f"unknown line '{name}'. {suggest(name, names)}"
        raise FieldError(message, "storm", "sheltered_lines")
    if storm.failures == "none":
        return ()
    lines = [line for line in case.lines if line.name not in storm.sheltered_lines]
    ends = dict.fromkeys(bus for line in lines for bus in (line.from_bus, line.to_bus))
    if lost := [bus for bus in ends if bus not in buses]:
        raise FieldError(
            f"needs the place of bus {listing(lost)}. Give latitude_deg and longitude_deg in "
            "`bus_data`.",
            "storm",
            "line_failures",
        )
    spans = (Span(line.name, buses[line.from_bus], buses[line.to_bus]) for line in lines)
    return tuple(span for span in spans if span.start != span.end)


def _place(points: list[Point]) -> Place:
    north, east = np.reshape(points, (-1, 2)).T
    return north, east


class Exposure:
    """Sites under a storm. A track is by quantity and period, and results by period and site."""

    def __init__(self, sites: Sites, storm: StormSettings) -> None:
        self.sites, self._storm = sites, storm
        self.fragility = storm.fragility or Fragility()
        self._farms = _place([farm.at for farm in sites.farms])
        self._buses = _place([at for _, at in sites.buses])
        self.rated_mw = np.array([farm.rated_mw for farm in sites.farms])
        self._usual_mw = np.reshape([f.forecast_mw for f in sites.farms], (-1, sites.periods)).T
        start, end = _place([s.start for s in sites.spans]), _place([s.end for s in sites.spans])
        length_km = distance_km(start, end)
        pieces = np.maximum(np.ceil(length_km / self.fragility.segment_km), 1).astype(np.intp)
        line = np.repeat(np.arange(len(pieces)), pieces)
        self._first = np.cumsum(pieces) - pieces
        self._piece_km = (length_km / pieces)[line]
        along_km = (np.arange(len(line)) - self._first[line] + 0.5) * self._piece_km
        toward = heading_deg(start, end)[line]
        self._middles = moved((start[0][line], start[1][line]), toward, along_km)

    def _field(self, track: Floats, place: Place) -> tuple[Floats, Floats, Floats, float]:
        north, east, deficit = track[..., None]
        return distance_km((north, east), place), *eyewall(deficit, north), self._storm.boundary_km

    def farm_power(self, track: Floats) -> tuple[Floats, Flags]:
        """Each farm's power if it never cut off, and whether it has."""
        curve, ambient = self._storm.power_curve, self._storm.ambient_m_per_s
        wind = np.maximum(wind_m_per_s(*self._field(track, self._farms)), ambient or 0)
        power_mw = self.rated_mw * power_share(curve, wind)
        if ambient is None:
            power_mw = np.maximum(power_mw, self._usual_mw)
        return power_mw, wind >= curve.cut_off_m_per_s

    def buses_in_storm(self, track: Floats) -> Flags:
        """The buses under a damaging wind, or in the eye of one."""
        return reach_m_per_s(*self._field(track, self._buses)) > self.fragility.damaging_m_per_s

    def hazard(self, track: Floats) -> Floats:
        """A line outlasts a period with probability exp(-hazard): all of its segments must."""
        curve, wind = self.fragility, wind_m_per_s(*self._field(track, self._middles))
        per_h = np.interp(wind, curve.wind_m_per_s, curve.failures_per_h, left=0)
        by_piece = per_h * self.sites.period_hours * self._piece_km / curve.segment_km
        return np.add.reduceat(by_piece, self._first, axis=1)

    def severity(self, track: Floats) -> Floats:
        """A line's highest wind, from 0 where damage begins to 1 at the storm's maximum."""
        field, damaging = self._field(track, self._middles), self.fragility.damaging_m_per_s
        highest = np.maximum.reduceat(reach_m_per_s(*field), self._first, axis=1)
        return np.clip((highest - damaging) / np.maximum(field[2] - damaging, 1e-9), 0, 1)

    def outages(self, failed: Flags, severity: Floats) -> tuple[Outage, ...]:
        """Each line's first failure, with when the storm leaves it and how hard it was hit."""
        first = failed.argmax(axis=0) + 1
        clear = len(failed) + 1 - (severity > 0)[::-1].argmax(axis=0)
        return tuple(
            Outage(
                line=self.sites.spans[line].name,
                period=int(first[line]),
                clear_period=int(clear[line]),
                severity=round(float(severity[:, line].max()), 6),
            )
            for line in np.flatnonzero(failed.any(axis=0))
        )
