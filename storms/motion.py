"""How a storm moves and deepens from one six-hour step to the next.

Each 5-degree cell has three regressions:

- the change of log speed, on latitude, longitude, heading and log speed;
- the change of heading, on latitude, longitude, heading, speed and the last change of heading;
- the log of the pressure deficit, on its last three values and, if the record has it, the sea
  temperature and its change.

Errors are drawn from the quantiles of the residuals. The installed model has no sea temperature.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..grid.record import Floats, Ints
from .files import read_track_model
from .sphere import Place, distance_km, moved, wrapped
from .track_model import AMBIENT_HPA, CELL_DEG, STEP_H, Residuals, TrackModel

SPEED_KM_PER_H = (1.0, 200.0)
DEFICIT_HPA = (1.0, 165.0)
"""The ranges in which states are held, so that their logarithms exist."""
_ROWS, _COLUMNS = round(180 / CELL_DEG), round(360 / CELL_DEG)


@dataclass(frozen=True)
class State:
    """Many storms at one time. Speed and heading are those of the step that led there."""

    place: Place
    speed_km_per_h: Floats
    heading_deg: Floats
    turn_deg: Floats
    """The heading, less that of the step before."""
    log_deficit: Floats
    """By lag (now, one and two steps ago) and storm."""

    def __getitem__(self, chosen: Ints) -> "State":
        return State(
            (self.place[0][chosen], self.place[1][chosen]),
            self.speed_km_per_h[chosen],
            self.heading_deg[chosen],
            self.turn_deg[chosen],
            self.log_deficit[:, chosen],
        )


@cache
def shipped_model() -> TrackModel:
    """The model of the western North Pacific that is installed with the package."""
    return read_track_model(Path(__file__).with_name("western_pacific.json"))


def deficit_hpa(pressure_hpa: Floats) -> Floats:
    """How far a central pressure lies below the ambient one."""
    return np.clip(AMBIENT_HPA - pressure_hpa, *DEFICIT_HPA)


def cell_of(place: Place) -> Ints:
    """The number of each place's cell, counted row by row from the south pole."""
    row = np.minimum((place[0] + 90) // CELL_DEG, _ROWS - 1).astype(np.intp)
    return row * _COLUMNS + (place[1] // CELL_DEG).astype(np.intp) % _COLUMNS


def centre_of(cell: Ints) -> Place:
    """The middle of each cell."""
    row, column = np.divmod(cell, _COLUMNS)
    return (row + 0.5) * CELL_DEG - 90, (column + 0.5) * CELL_DEG


def motion_terms(state: State, offset_deg: Place) -> tuple[Floats, Floats]:
    """By term and storm: what the changes of log speed and of heading are regressed on.

    The heading enters by its sine and cosine, which have no jump between 359 and 0 degrees.
    """
    heading, speed = np.radians(state.heading_deg), state.speed_km_per_h
    both = [np.ones_like(speed), *offset_deg, np.sin(heading), np.cos(heading)]
    return np.array([*both, np.log(speed)]), np.array([*both, speed, state.turn_deg])


def intensity_terms(state: State, sea_anomaly_c: Floats) -> Floats:
    """What the next log deficit is regressed on: its lags, the sea's temperature and its change."""
    return np.array([np.ones_like(state.turn_deg), *state.log_deficit, *sea_anomaly_c])


class Motion:
    """A fitted model, ready to move storms. Beyond its cells, the nearest one holds."""

    def __init__(self, model: TrackModel) -> None:
        self.model = model
        self._speed, self._heading, self._intensity, self._sea_c, north, east = (
            np.array([getattr(cell, key) for cell in model.cells]).T
            for key in ("speed", "heading", "intensity", "sea_c", "latitude_deg", "longitude_deg")
        )
        self._centres = north, east
        apart_km = distance_km(centre_of(np.arange(_ROWS * _COLUMNS)[:, None]), self._centres)
        self._nearest = apart_km.argmin(axis=1)

    def km_outside(self, place: Place) -> float:
        """How far a place is from the centre of the nearest fitted cell."""
        return float(distance_km(place, self._centres).min())

    def expected(self, state: State, sea_c: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The change of log speed, the turn, and the next log deficit, without their errors.

        `sea_c` holds the sea temperature and its change over the step.
        """
        cell = self._nearest[cell_of(state.place)]
        north, east = (
            np.clip(wrapped(own - centres[cell]), -CELL_DEG / 2, CELL_DEG / 2)
            for own, centres in zip(state.place, self._centres, strict=True)
        )
        speed, heading = motion_terms(state, (north, east))
        anomaly = np.zeros((2, len(cell))) if sea_c is None else sea_c - self._sea_c[:, cell]
        return (
            np.einsum("ts,ts->s", self._speed[:, cell], speed),
            np.einsum("ts,ts->s", self._heading[:, cell], heading),
            np.einsum("ts,ts->s", self._intensity[:, cell], intensity_terms(state, anomaly)),
        )

    def run(
        self, state: State, draws: Floats, spread: float = 1.0, sea_c: Sequence[float] = ()
    ) -> list[State]:
        """The start and every later state. `draws` are uniform, by storm, step and regression."""
        states, model = [state], self.model
        for step in range(draws.shape[1]):
            sea = None
            if sea_c:
                now, then = (sea_c[min(at, len(sea_c) - 1)] for at in (step, step + 1))
                sea = np.array([[now], [then - now]])
            growth, turn, depth = self.expected(state, sea)
            if spread:
                speed, deficit = state.speed_km_per_h, np.exp(state.log_deficit[0])
                growth += spread * _drawn(model.speed, speed, draws[:, step, 0])
                turn += spread * _drawn(model.heading, speed, draws[:, step, 1])
                depth += spread * _drawn(model.intensity, deficit, draws[:, step, 2])
            speed = np.clip(state.speed_km_per_h * np.exp(np.clip(growth, -9, 9)), *SPEED_KM_PER_H)
            heading = state.heading_deg + turn
            state = State(
                moved(state.place, heading, speed * STEP_H),
                speed,
                heading,
                wrapped(turn),
                np.array([np.clip(depth, *np.log(DEFICIT_HPA)), *state.log_deficit[:2]]),
            )
            states.append(state)
        return states

    def central(self, state: State, steps: int, sea_c: Sequence[float] = ()) -> list[State]:
        """The states that follow if no regression errs."""
        return self.run(state, np.empty((0, steps, 3)), 0.0, sea_c)


def _drawn(residuals: Residuals, measure: Floats, uniform: Floats) -> Floats:
    """The quantile of the residuals, in the class that `measure` falls in."""
    table = np.array(residuals.quantiles)
    count = table.shape[1]
    at = np.clip(uniform * count - 0.5, 0, count - 1 - 1e-9)
    below = at.astype(np.intp)
    flat = np.searchsorted(residuals.edges, measure) * count + below
    return table.take(flat) + (at - below) * (table.take(flat + 1) - table.take(flat))
