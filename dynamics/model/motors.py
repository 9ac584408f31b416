"""Induction motors, linearised at their operating slip."""

from typing import NamedTuple

from ...grid.components.demand import Motors


class MotorConstants(NamedTuple):
    """A motor for each MVA of its rating. With p its power in per unit, and f its speed in Hz:

    inertia df/dt = -p - damping f
    p             = (its angle - its bus's angle) / reactance
    d angle/dt    = 2 pi (f - slip_hz p)
    """

    inertia: float
    """2 H / f0."""
    damping: float
    """Of the mechanical load, per Hz."""
    slip_hz: float
    """f0 / Ks: the slip that one per unit of power takes."""
    reactance_pu: float
    """Transient: xs + xr xm / (xr + xm)."""

    @property
    def time_s(self) -> float:
        """The time constant with which its speed follows a stiff bus."""
        return self.inertia / (1 / self.slip_hz + self.damping)

    @property
    def steady_share(self) -> float:
        """The share of its first answer to a change of frequency that lasts."""
        return self.damping / (1 / self.slip_hz + self.damping)


def motor_constants(motors: Motors | None, nominal_hz: float) -> MotorConstants:
    """Without motors, any constants serve: their rating is 0."""
    if motors is None:
        return MotorConstants(1.0, 0.0, 1.0, 1.0)
    rotor, field = motors.rotor_reactance_pu, motors.magnetising_reactance_pu
    return MotorConstants(
        inertia=2 * motors.inertia_s / nominal_hz,
        damping=motors.mechanical_damping_pu / nominal_hz,
        slip_hz=nominal_hz / motors.slip_stiffness_pu,
        reactance_pu=motors.stator_reactance_pu + rotor * field / (rotor + field),
    )
