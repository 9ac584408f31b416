"""The machine-level frequency model: the classical multi-machine model on the DC network.

Each online machine has a rotor, and so have each bus's induction motors. In MW, Hz and radians:

    y_i = S_i / x'_i                 a rotor's tie to its bus; C places the ties, bus by rotor
    W   = (B + diag(C 1))^-1 C       bus angles from rotor angles; B is the lines' Laplacian
    K   = diag(y) - C' W             stiffness among the rotors
    P   = K delta + W' (disturbance - inverters) + W' D W (d delta/dt) / (2 pi)
    M_i df_i/dt  = governor_i - P_i - damping_i f_i - dampers
    d delta_i/dt = 2 pi f_i          less its slip, for a motor

D is the load damping by bus. A governor sees its own rotor, and an inverter its area. An area's
frequency is the centre of inertia of its machines. An area with none follows its buses, and one
whose fractional statuses add up to less than 1 lies in between, so that a relaxation sees no jump.

M is 2 H S / f0, and a fractional status scales y, M and the response. A machine's `damping_pu` acts
on its own speed, and needs no headroom. Its damper acts against its island's centre of inertia, so
it never moves that centre.
"""

from dataclasses import dataclass

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Flags, Floats, Ints
from .balance import Model

LEAST_STATUS = 1e-9
"""A unit with a smaller status has no rotor."""
_MOST_DAMPER_PER_S = 0.4
"""Of windings, over inertia. More would damp the swings between areas, which they hardly feel. It
was set against ANDES on the WECC 240-bus case."""
_LEAK_MW = 1e-6
"""Per radian, from each bus to ground. It keeps an island without machines regular."""


class Rotors:
    """The machines of a problem. A unit that is spread over several buses has one at each."""

    def __init__(
        self,
        problem: Problem,
        inertia: Floats,
        unit_area: Ints,
        bus_area: Ints,
        damping: Floats,
        gain: Floats,
    ) -> None:
        """`inertia`, `damping` and `gain` are by unit.

        An inverter's virtual inertia is a rotor without a governor.
        """
        self.network, self.unit_buses, self.bus_area = (
            problem.grid.network,
            problem.fleet.buses,
            bus_area,
        )
        self.unit, self.bus = np.nonzero(problem.fleet.buses * (inertia > 0)[:, None])
        self.share: Floats = problem.fleet.buses[self.unit, self.bus]
        """Of its unit."""
        ties_mw = np.array([r.rating_mva / r.reactance_pu for r in problem.frequency.responses])
        self.tie_mw: Floats = ties_mw[self.unit] * self.share
        """MW per radian."""
        self.inertia: Floats = inertia[self.unit] * self.share
        self.damping: Floats = damping[self.unit] * self.share
        self.area: Ints = unit_area[self.unit]
        self.turbines: Flags = (inertia > 0) & [unit.is_synchronous for unit in problem.fleet.units]
        """By unit: its response drives its rotor. Any other enters the network at its buses."""
        self.bus_weight: Floats = np.maximum(problem.grid.base_load_mw, 0).mean(axis=0) + 1e-9
        """The weight of each bus in the frequency of an area that has no machine."""
        self.damper: Floats = self._dampers(problem, gain)
        """MW per Hz against its island's centre of inertia."""

    def _dampers(self, problem: Problem, gain: Floats) -> Floats:
        """That of the windings, and at least so much that the rotor's governor feeds no swing.

        The windings feel only the part of a swing that falls across the rotor's own tie. That part
        is taken for a rotor that swings alone, with every unit online.
        """
        data, hz = problem.frequency.responses, problem.frequency.nominal_hz
        windings = np.array([r.damper_pu * r.rating_mva / hz for r in data])[self.unit]
        if windings.any():
            grounded = np.bincount(self.bus, self.tie_mw, self.network.size) + _LEAK_MW
            own = np.linalg.inv(self.network.laplacian() + np.diag(grounded)).diagonal()
            windings *= (1 - self.tie_mw * own[self.bus]) ** 2
        windings = np.minimum(windings, _MOST_DAMPER_PER_S * self.inertia / self.share)
        feeding = gain * self.turbines * [r.governor.undamping for r in data]
        return np.maximum(windings, feeding[self.unit]) * self.share


@dataclass(frozen=True, eq=False)
class RotorModel(Model):
    """The machine-level model of a batch of trials. It holds no matrix, so it stays small."""

    rotors: Rotors
    status: Floats
    """By rotor. A fraction scales its tie and its inertia."""
    own_share: Floats
    """By area, the weight of its own machines in its frequency: their statuses' sum, up to 1."""
    inside_share: Floats
    """By responder, the share of it in the event's island, which scales its gain and headroom.
    1 where none of it is."""
    bus_damping: Floats
    """By bus, MW per Hz."""
    motor_mva: Floats
    """By bus."""
    bus_disturbance_mw: Floats
    bus_scheme_mw: Floats
    """By scheme and bus."""
    energised: Flags
    """By bus: it lies in an island that takes part, and that has a machine."""
    line_in: Flags
    """By line, after the event."""

    def bus_angles(self, bus: Ints, tie_mw: Floats) -> Floats:
        """W of one trial: by bus and rotor, for rotors with these ties to these buses."""
        network = self.rotors.network
        ties = np.zeros((network.size, len(bus)))
        ties[bus, np.arange(len(bus))] = tie_mw
        grounded = np.diag(ties.sum(axis=1) + ~self.energised)
        return np.linalg.solve(network.without(~self.line_in).laplacian() + grounded, ties)

    def frequency_weights(self) -> Floats:
        """Of one trial, by area and rotor: each area's frequency from the machines' speeds."""
        rotors, areas = self.rotors, np.arange(len(self.own_share))[:, None]
        own = as_shares((rotors.area == areas) * rotors.inertia * self.status)
        if (self.own_share >= 1).all():
            return own
        centres = (rotors.bus_area == areas) * rotors.bus_weight
        followed = as_shares(centres @ self.bus_angles(rotors.bus, rotors.tie_mw * self.status))
        return followed + self.own_share[:, None] * (own - followed)


def as_shares(weights: Floats) -> Floats:
    """Rows scaled to sum to 1. A row of zeros stays."""
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
