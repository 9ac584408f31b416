"""A study's storm, period by period: its central track, and tracks sampled around it."""

from math import ceil

import numpy as np

from ..grid.errors import FieldError
from ..grid.record import Floats
from ..grid.settings.storm import LONGEST_H, StormSettings
from .motion import DEFICIT_HPA, Motion, State, deficit_hpa, shipped_model
from .sphere import distance_km, heading_deg, moved, wrapped
from .track_model import STEP_H

_REACH_KM = 1000.0
"""How far from its cells a model still applies."""


class Tracks:
    """Tracks as arrays by quantity (latitude, longitude, deficit), track and period."""

    def __init__(self, storm: StormSettings, periods: int, period_hours: float) -> None:
        self._storm, self._motion = storm, Motion(storm.model or shipped_model())
        self._hours = storm.lead_h + period_hours * np.arange(periods)
        self._steps = max(ceil(self._hours[-1] / STEP_H - 1e-9), 1)
        self._knots = STEP_H * np.arange(self._steps + 1.0)
        self._start = self._first_state()
        self.notes = self._checked()
        self._states = self._motion.central(self._start, self._steps, storm.sea_temperature_c)
        self.central = self._by_period(_quantities(self._states))
        if storm.track:
            self.central[:2, 0] = self._forecast(self._hours)[:2]
            if storm.pressure_hpa is None:
                self.central[2, 0] = self._forecast(self._hours)[2]

    def _forecast(self, hours: Floats) -> Floats:
        """The given track by quantity and time. Beyond its end, it goes straight on."""
        points = self._storm.track
        given = np.array([point.hour for point in points])
        pressure = [point.pressure_hpa or self._storm.pressure_hpa for point in points]
        north = np.array([point.latitude_deg for point in points])
        east = np.unwrap([point.longitude_deg for point in points], period=360)
        beyond = np.maximum(hours - given[-1], 0) / (given[-1] - given[-2])
        place = [np.interp(hours, given, at) + beyond * (at[-1] - at[-2]) for at in (north, east)]
        return np.array([*place, np.interp(hours, given, deficit_hpa(np.array(pressure)))])

    def _first_state(self) -> State:
        """Its past is not given, so it has kept its heading and its depth."""
        storm = self._storm
        if storm.track:
            (north, east, deficit), then = self._forecast(self._knots[:2]).T[..., None]
            speed = distance_km((north, east), (then[0], then[1])) / STEP_H
            heading = heading_deg((north, east), (then[0], then[1]))
        else:
            place = [storm.latitude_deg, storm.longitude_deg]
            given = [*place, storm.speed_km_per_h, storm.heading_deg, storm.pressure_hpa]
            north, east, speed, heading, pressure = np.array(given, dtype=float)[:, None]
            deficit = deficit_hpa(pressure)
        return State(
            (north, east), np.maximum(speed, 1), heading, np.zeros(1), np.log([deficit] * 3)
        )

    def _checked(self) -> list[str]:
        storm, model, last_h = self._storm, self._motion.model, self._hours[-1]
        if last_h > LONGEST_H:
            message = f"cannot be followed for {last_h:g} hours. Shorten the [horizon]."
            raise FieldError(message, "storm")
        if storm.track and storm.track[-1].hour < last_h - 1e-9:
            raise FieldError(
                f"ends at hour {storm.track[-1].hour:g}, but the last period begins at hour "
                f"{last_h:g}. Add points, or shorten the [horizon].",
                "storm",
                "track",
            )
        if storm.sea_temperature_c and not model.has_sea_temperature:
            message = "the track model was fitted without it. Remove it, or give another `model`."
            raise FieldError(message, "storm", "sea_temperature_c")
        notes = [f"The storm's model is of {model.years[0]}-{model.years[1]}: {model.credit}."]
        if (outside_km := self._motion.km_outside(self._start.place)) > _REACH_KM:
            far = f"{outside_km:,.0f} km from where the track model was fitted"
            if not storm.track or storm.pressure_hpa:
                raise FieldError(
                    f"starts {far}. Check latitude and longitude. For another ocean, give a "
                    "forecast `track` with pressures, or a `model` from `freqloop storm fit`.",
                    "storm",
                )
            notes.append(f"The storm is {far}, so its errors are those of another region.")
        return notes

    def _by_period(self, by_step: Floats) -> Floats:
        weights = [np.interp(self._hours, self._knots, unit) for unit in np.eye(len(self._knots))]
        return by_step @ np.array(weights)

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        """Equally likely tracks. More of them begin with the same ones."""
        storm, start = self._storm, self._start[np.zeros(count, dtype=np.intp)]
        draws = random.random((count, self._steps, 3))
        states = self._motion.run(start, draws, storm.spread, storm.sea_temperature_c)
        return (
            self._around_forecast(states) if storm.track else self._by_period(_quantities(states))
        )

    def _around_forecast(self, states: list[State]) -> Floats:
        """Each leg of the forecast errs, along and across, by as many km as the model's step."""
        given = self._forecast(self._knots)
        legs = (given[0, :-1], given[1, :-1]), (given[0, 1:], given[1, 1:])
        places = [states[0].place]
        for km, heading, state, central in zip(
            distance_km(*legs), heading_deg(*legs), states[1:], self._states[1:], strict=True
        ):
            veer = np.radians(state.heading_deg - central.heading_deg)
            leg = km + STEP_H * (state.speed_km_per_h * np.exp(1j * veer) - central.speed_km_per_h)
            places.append(moved(places[-1], heading + np.angle(leg, deg=True), np.abs(leg)))
        offset = np.moveaxis(np.array(places), 0, -1) - given[:2, None]
        deeper = self._by_period(_quantities(states)[2] / _quantities(self._states)[2])
        north, east = self.central[:2] + self._by_period(wrapped(offset))
        deficit = np.clip(self.central[2] * deeper, *DEFICIT_HPA)
        return np.array([np.clip(north, -90, 90), east, deficit])


def _quantities(states: list[State]) -> Floats:
    """By quantity, track and step."""
    return np.stack([[*state.place, np.exp(state.log_deficit[0])] for state in states], axis=-1)
