"""One frequency for a whole island: the system that every embedded approximation starts from.

With f the size of the deviation, in the direction of the disturbance:

    sum(inertia) df/dt = loss - damping f - motors - sum(responses)

The approximations begin when f leaves the widest dead band, and describe the depth beyond it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ...grid.components.governors import TransferFunction
from ...grid.record import Flags, Floats
from ..model.coefficients import Plant
from ..trials import Trials

_BY_POINT = ("loss_mw", "damping", "inertia", "gain", "room_mw", "room_back_mw")


def least(enough: Callable[[Floats], Flags], count: int) -> Floats:
    """The least positive values that are enough, by bisection in logarithms."""
    low, high = np.full(count, 1e-9), np.full(count, 1e15)
    for _ in range(50):
        middle = np.sqrt(low * high)
        reached = enough(middle)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


@dataclass(frozen=True, eq=False)
class Swing:
    """A batch of operating points of one island. Units that are absent have no inertia or gain."""

    loss_mw: Floats
    """By point, the size of the disturbance."""
    damping: Floats
    """By point, MW per Hz."""
    inertia: Floats
    """By point and unit, MW s per Hz."""
    gain: Floats
    """By point and unit, MW per Hz."""
    room_mw: Floats
    """By point and unit, against the disturbance. Infinite without a cap."""
    room_back_mw: Floats
    time_s: Floats
    """By unit, as are the next two."""
    fast_share: Floats
    band_hz: Floats
    band_slope: float = 1.0
    """1 for a non-step dead band."""
    motor_gain: float = 0.0
    motor_time_s: float = 1.0
    motor_steady_share: float = 0.0
    blocks: Mapping[int, TransferFunction] = field(default_factory=dict)
    """By unit, the true governor, where `time_s` and `fast_share` are only a fit to it."""

    def __len__(self) -> int:
        return len(self.loss_mw)

    def __getitem__(self, points: Any) -> Self:
        """Some of the points, chosen by a list or an array."""
        return replace(self, **{name: getattr(self, name)[points] for name in _BY_POINT})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Points of one island as one batch."""
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(p, name) for p in parts]) for name in _BY_POINT
        }
        return replace(parts[0], **joined)

    def scaled(self, inertia: Floats, droop: Floats) -> Self:
        """The first point under pairs of factors: on all inertia, and on the gains behind a lag."""
        points = self[np.zeros(len(inertia), dtype=np.intp)]
        on_gain = np.where(self.time_s > 0, droop[:, None], 1.0)
        return replace(
            points, inertia=points.inertia * inertia[:, None], gain=points.gain * on_gain
        )

    def uncapped(self) -> Self:
        """The same points with unlimited headroom."""
        return replace(self, room_mw=self.room_mw + np.inf, room_back_mw=self.room_mw + np.inf)

    def without_dead_band(self) -> Self:
        """The same points with every dead band closed."""
        return replace(self, band_hz=np.zeros_like(self.band_hz))

    @property
    def start_hz(self) -> float:
        """The widest dead band, where an approximation begins."""
        return float(self.band_hz.max(initial=0.0))

    @property
    def head_start_hz(self) -> Floats:
        """By unit, the deviation that its governor already sees at the start."""
        return self.start_hz - self.band_hz * (self.band_slope == 1)

    @property
    def steady_damping(self) -> Floats:
        """By point, what load and motors give up for good, in MW per Hz."""
        return self.damping + self.motor_gain * self.motor_steady_share

    @property
    def excess_mw(self) -> Floats:
        """By point, the disturbance that damping has not yet made up at the start."""
        return np.maximum(self.loss_mw - self.steady_damping * self.start_hz, 0.0)

    @property
    def motor_inertia(self) -> float:
        """The inertia that motors resemble in a swing much slower than their own lag."""
        return self.motor_gain * (1 - self.motor_steady_share) * self.motor_time_s

    def window_inertia(self, window_s: float) -> Floats:
        """By point, an inertia that damping is at least worth to the RoCoF over a first window."""
        fading = (1 - self.motor_steady_share) * np.exp(-window_s / self.motor_time_s)
        return (self.steady_damping + self.motor_gain * fading) * window_s / 2

    def seen_hz(self, deviation_hz: float | Floats) -> Floats:
        """By unit, what its governor sees of a deviation."""
        return np.clip(self.band_slope * (deviation_hz - self.band_hz), 0, deviation_hz)

    def relief_mw(self, deviation_hz: Floats) -> Floats:
        """By point, the power that a lasting deviation brings."""
        asked_mw = self.gain * self.seen_hz(deviation_hz[:, None])
        return np.minimum(asked_mw, self.room_mw).sum(axis=1) + self.steady_damping * deviation_hz

    def settling_hz(self) -> Floats:
        """By point, the deviation at which relief equals the disturbance."""
        return least(lambda deviation_hz: self.relief_mw(deviation_hz) >= self.loss_mw, len(self))


class Approximation(ABC):
    """An estimate of the deviation that linear constraints can state."""

    @abstractmethod
    def depth_hz(self, swing: Swing) -> Floats:
        """By point, the least limit on the depth that its constraints would accept."""

    @abstractmethod
    def course_hz(self, swing: Swing, time_s: Floats) -> Floats:
        """The depth by point and time. `time_s` has the same axes, and counts from the start."""

    def nadir_hz(self, swing: Swing) -> Floats:
        """By point, the nadir as the constraints see it."""
        return swing.start_hz + self.depth_hz(swing)

    def trajectory_hz(self, swing: Swing, time_s: Floats) -> Floats:
        """The deviation by point and time since the event. It crosses the dead band on a line."""
        mean_loss_mw = np.maximum((swing.loss_mw + swing.excess_mw) / 2, 1e-9)
        start_s = (swing.inertia.sum(axis=1) * swing.start_hz / mean_loss_mw)[:, None]
        beyond = self.course_hz(swing, np.maximum(time_s - start_s, 0.0))
        inside = swing.start_hz * time_s / np.maximum(start_s, 1e-12)
        return np.where(time_s < start_s, inside, swing.start_hz + beyond)


def swing_of(plant: Plant, trials: Trials, island: int) -> tuple[Swing, Floats]:
    """The trials as one of the islands feels them, and by trial the sign of its disturbance."""
    responders = plant.responders
    areas = plant.coupling.island == island
    inside = areas[plant.unit_area]
    present = trials.online * plant.remaining(trials) * inside
    loss_mw = plant.loss_mw(trials) @ (plant.problem.grid.network.island == island)
    sign = np.where(loss_mw < 0, -1.0, 1.0)
    rooms = np.array([trials.room_up_mw, trials.room_down_mw])
    rooms = np.where(sign[:, None] > 0, rooms, rooms[::-1]) + (0.0 if plant.capped else np.inf)
    data, band_hz = plant.problem.frequency.responses, np.zeros(len(inside))
    band_hz[responders.unit] = responders.dead_band_hz
    lead_lags = np.array([(each.governor_time_s, each.fast_share) for each in data])
    time_s, fast_share = lead_lags.T * plant.problem.frequency.responds
    swing = Swing(
        loss_mw=np.abs(loss_mw),
        damping=(plant.load_damping(trials) + plant.machine_damping(trials)) @ areas,
        inertia=present * plant.inertia,
        gain=present * plant.gain_in(trials),
        room_mw=rooms[0],
        room_back_mw=rooms[1],
        time_s=time_s,
        fast_share=fast_share,
        band_hz=band_hz * inside,
        band_slope=responders.dead_band_slope,
        motor_gain=float(plant.motor_gain(trials[:1])[0] @ areas),
        motor_time_s=plant.motors.time_s,
        motor_steady_share=plant.motors.steady_share,
        blocks={unit: each.block for unit, each in enumerate(data) if each.block},
    )
    return swing, sign
