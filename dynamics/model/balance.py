"""What every frequency model has: the primary responses, and the balance at which they settle."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ...grid.record import Flags, Floats, Ints
from .governors import Responders, dead_band
from .motors import MotorConstants


@dataclass(frozen=True, eq=False)
class Model:
    """The coefficients of a batch of trials, in MW and Hz.

    The first axis of every array but `island` is the trial.
    """

    responders: Responders
    motors: MotorConstants
    island: Ints
    """The synchronous island of each area, with every line in service."""
    damping: Floats
    """By area, MW per Hz: of its load and its machines."""
    motor_gain: Floats
    """By area, MW per Hz: the motors' first answer, before their rotors slow."""
    disturbance_mw: Floats
    """By area. Positive is a deficit."""
    gain: Floats
    """By responder, MW per Hz."""
    room_up_mw: Floats
    """By responder. Infinite without a cap."""
    room_down_mw: Floats
    affected: Flags
    """By area: some of it lies in the island that feels the event."""
    lost: Flags
    """By area: its island has load or a disturbance, but nothing that holds a frequency."""

    def __len__(self) -> int:
        return len(self.damping)

    def __getitem__(self, index: Any) -> Self:
        """Some of the trials, or one without the first axis."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["island"]
        return replace(
            self, **{k: v[index] for k, v in values.items() if isinstance(v, np.ndarray)}
        )

    def valves_mw(self, deviation_hz: Floats, members: Ints) -> Floats:
        """What some responders are asked for at the frequencies they see, within their headroom."""
        units = self.responders
        seen = dead_band(deviation_hz, units.dead_band_hz[members], units.dead_band_slope)
        asked_mw = -self.gain[..., members] * seen
        return np.clip(asked_mw, -self.room_down_mw[..., members], self.room_up_mw[..., members])

    @property
    def steady_damping(self) -> Floats:
        """By area, MW per Hz: what load, machines and motors give for good."""
        return self.damping + self.motor_gain * self.motors.steady_share


def damper_matrix(damper: Floats, inertia: Floats, island: Ints) -> Floats:
    """MW per Hz among rotors, for dampers that act against their island's centre of inertia.

    What they take is given back in proportion to inertia, so they never move that centre.
    """
    weights = inertia[..., None, :] * (island[:, None] == island)
    slip = np.eye(len(island)) - weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
    return np.swapaxes(slip, -1, -2) @ (damper[..., None] * slip)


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
    return np.where(model.affected, size_hz, 0.0)


def dense(values: Floats) -> Floats:
    """An array in the one layout for which the kernels are compiled."""
    return np.require(values, float, ["C", "W"])
