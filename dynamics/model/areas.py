"""The reduced multi-area frequency model, in MW and Hz. docs/model.md derives it.

Every engine for this model integrates, per trial, with vectors over areas:

    df/dt       = inverse_inertia @ (responses - damping f - motors - exports - disturbance)
    dexports/dt = 2 pi stiffness @ f

    valve    = clip(-gain * deadband(f), -room_down, room_up)        for each responder
    response = (1 + s fast_share time) / (1 + s time) * valve
    motors   = motor_gain * (motor_steady_share + s motor_time) / (1 + s motor_time) * f
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...grid.record import Flags, Floats, Ints

STEP_SLOPE = 100.0
"""A step dead band rises over the first 1% beyond the band. A true step would chatter."""


def dead_band(deviation_hz: Floats, band_hz: Floats, slope: float) -> Floats:
    """What a governor sees. Slope 1 gives the excess over the band, a steep one the whole."""
    size = np.abs(deviation_hz)
    return np.sign(deviation_hz) * np.clip(slope * (size - band_hz), 0, size)


@dataclass(frozen=True, eq=False)
class Responders:
    """The governors and inverters that answer frequency. The same in every trial."""

    unit: Ints
    area: Ints
    time_s: Floats
    """0 for an inverter."""
    fast_share: Floats
    """1 for an inverter, 0 for a first-order governor."""
    dead_band_hz: Floats
    dead_band_slope: float


@dataclass(frozen=True, eq=False)
class Model:
    """The coefficients of a batch of trials. The first axis of every array is the trial."""

    responders: Responders
    island: Ints
    """The synchronous island of each area. The same in every trial."""
    motor_time_s: float
    motor_steady_share: float
    inverse_inertia: Floats
    """(area, area), Hz per MW s. Diagonal, unless an area follows its neighbours."""
    stiffness: Floats
    """(area, area), MW per radian."""
    damping: Floats
    """By area, MW per Hz."""
    motor_gain: Floats
    """By area, MW per Hz: the motors' first answer, before their rotors slow."""
    disturbance_mw: Floats
    """By area. Positive is a deficit."""
    gain: Floats
    """By responder, MW per Hz."""
    room_up_mw: Floats
    """By responder. Infinite without a cap."""
    room_down_mw: Floats
    lost: Flags
    """By area: its island has load or a disturbance, but nothing that holds a frequency."""

    def __len__(self) -> int:
        return len(self.damping)

    def __getitem__(self, index: Any) -> Self:
        """Some of the trials."""
        per_trial = (
            "inverse_inertia",
            "stiffness",
            "damping",
            "motor_gain",
            "disturbance_mw",
            "gain",
            "room_up_mw",
            "room_down_mw",
            "lost",
        )
        return replace(self, **{name: getattr(self, name)[index] for name in per_trial})

    def valves_mw(self, deviation_hz: Floats) -> Floats:
        """What each responder is asked for at these area frequencies, within its room."""
        units = self.responders
        seen = dead_band(deviation_hz[..., units.area], units.dead_band_hz, units.dead_band_slope)
        return np.clip(-self.gain * seen, -self.room_down_mw, self.room_up_mw)

    @property
    def steady_damping(self) -> Floats:
        """By area, MW per Hz: what load and motors give up for good."""
        return self.damping + self.motor_gain * self.motor_steady_share


def steady_state_hz(model: Model) -> Floats:
    """The size of the final deviation by trial and area; infinite where balance never returns.

    All areas of an island end at one frequency, at which relief equals the disturbance.
    """
    from .settling import balance_hz

    units, size_hz = model.responders, np.empty(model.damping.shape)
    for island in np.unique(model.island):
        areas = model.island == island
        size_hz[:, areas] = balance_hz(
            model.disturbance_mw[:, areas].sum(axis=1),
            model.steady_damping[:, areas].sum(axis=1),
            np.flatnonzero(areas[units.area]),
            *map(dense, (model.gain, model.room_up_mw, model.room_down_mw, units.dead_band_hz)),
            units.dead_band_slope,
        )[:, None]
    return size_hz


def dense(values: Floats) -> Floats:
    """An array in the one layout for which the kernels are compiled."""
    return np.require(values, float, ["C", "W"])
