"""What every frequency model has: the primary responses, and the balance at which they settle."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ...grid.record import Flags, Floats, Ints
from .governors import Responders, dead_band
from .motors import MotorConstants
from .schemes import Schemes

LEAST_SPARE = 1e-3
"""The share by which relief must be able to exceed a disturbance, to bring frequency back."""
SPARE_WITHIN_HZ = 1.0
"""How far beyond the balance that excess may lie."""
_ROUNDING = 1e-12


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
    schemes: Schemes
    scheme_mw: Floats
    """By scheme and area."""
    pickup_s: Floats
    """By scheme and area. Before a simulation it is infinite, unless the loss itself is the
    trigger."""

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

    def picked_up(self, pickup_s: Floats) -> Self:
        """The model of the steady state after these pickups. Tripped load has left the system."""
        schemes = self.schemes
        acting_mw = self.scheme_mw * (np.isfinite(pickup_s) & np.isinf(schemes.end_s)[:, None])
        tripped_mw = acting_mw * (schemes.width_hz == 0)[:, None]
        return replace(
            self,
            scheme_mw=acting_mw - tripped_mw,
            disturbance_mw=self.disturbance_mw - tripped_mw.sum(axis=1),
            damping=np.maximum(self.damping - schemes.damping_per_hz @ tripped_mw, 0),
        )

    @property
    def island_deficit_mw(self) -> Floats:
        """By area, the disturbance of its whole island."""
        return self.disturbance_mw @ (self.island[:, None] == self.island)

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


def steady_state_hz(model: Model, spare: float = -_ROUNDING) -> Floats:
    """The size of the final deviation by trial and area; infinite where balance never returns.

    All areas of an island end at one frequency, at which relief equals the disturbance and
    a `spare` share of it. Every service of the model counts: see `Model.picked_up`.
    """
    from .settling import balance_hz

    units, size_hz = model.responders, np.empty(model.damping.shape)
    schemes, slope = model.schemes, np.full(len(units.unit), units.dead_band_slope)
    of_units = model.gain, model.room_up_mw, model.room_down_mw, units.dead_band_hz, slope
    for island in np.unique(model.island):
        areas = model.island == island
        held_mw = model.scheme_mw[..., areas].sum(axis=2)
        of_services = (
            held_mw / np.maximum(schemes.width_hz, 1e-9),
            held_mw * (schemes.sign > 0),
            held_mw * (schemes.sign < 0),
            schemes.from_hz,
            np.ones(schemes.size),
        )
        size_hz[:, areas] = balance_hz(
            model.disturbance_mw[:, areas].sum(axis=1) * (1 + spare),
            model.steady_damping[:, areas].sum(axis=1),
            np.flatnonzero(np.append(areas[units.area], schemes.width_hz > 0)),
            *(dense(np.concatenate(pair, -1)) for pair in zip(of_units, of_services, strict=True)),
        )[:, None]
    return np.where(model.affected, size_hz, 0.0)


def is_neutral(model: Model, balance_hz: Floats) -> Flags:
    """By trial and area: nothing brings frequency back to its balance once it has passed it.

    With valves at their limits just as they meet the disturbance, and no damping, every deeper
    deviation is a balance too. Frequency then stays wherever its swing ends.
    """
    same_island = model.island[:, None] == model.island
    damped_mw = SPARE_WITHIN_HZ * model.steady_damping @ same_island
    neutral = damped_mw < LEAST_SPARE * np.abs(model.island_deficit_mw)
    if len(weak := np.flatnonzero(neutral.any(axis=1))):
        neutral[weak] &= steady_state_hz(model[weak], LEAST_SPARE) > (
            balance_hz[weak] + SPARE_WITHIN_HZ
        )
    return neutral


def dense(values: Floats) -> Floats:
    """An array in the one layout for which the kernels are compiled."""
    return np.require(values, float, ["C", "W"])
