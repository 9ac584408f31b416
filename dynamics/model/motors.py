"""Induction motors, linearised at their operating slip.

Wang et al. (doi:10.35833/MPCE.2023.000002) give the form of their response, but not its constants.
On a stiff bus, and on a rating of share * the area's peak load / load rate, it is

    power = Ks (2 H s + Dm) / (2 H s + Ks + Dm) * f / f0

Ks is the slope of the equivalent circuit's power against slip, with the rotor resistance that draws
the load rate at the given slip. Dm is the mechanical load's damping. With Dm = 0, motors improve
RoCoF and nadir but not settling.
"""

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
