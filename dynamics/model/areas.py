"""The frequency model with one rotor for each area, in MW and Hz.

With vectors over areas:

    df/dt       = inverse_inertia @ (responses - damping f - motors - exports - disturbance
                                     - dampers @ f)
    dexports/dt = 2 pi stiffness @ f
    motors      = motor_gain * (steady_share + s time) / (1 + s time) * f

An area's rotor holds all its inertia, responses, load damping and motors.
"""

from dataclasses import dataclass

import numpy as np

from ...grid.record import Floats
from .balance import Model
from .couplings import Coupled

_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class AreaModel(Model):
    """Every responder sees its area's frequency."""

    inverse_inertia: Floats
    """(area, area), Hz per MW s. Diagonal, unless an area follows its neighbours."""
    stiffness: Floats
    """(area, area), MW per radian."""
    dampers: Floats
    """(area, area), MW per Hz."""


def inverse_inertia(inertia: Floats, coupled: Coupled, nominal_hz: float) -> Floats:
    """The matrix from area imbalances to area accelerations.

    An area with no machine has an algebraic swing equation. One whose swing against its neighbours
    is faster than the mains frequency is beyond any phasor model. Both follow their neighbours:
    they are Kron-reduced away, f = W g, and the matrix is W (W' M W)^-1 W'. Their inertia, damping,
    governors and disturbances all still count, shared out by the same weights.
    """
    count = inertia.shape[1]
    identity = np.eye(count)
    follows, stiffness = coupled.follows, coupled.stiffness
    for _ in range(count - 1):
        own = np.einsum("bka,bk->ba", follows**2, inertia)
        tie = np.einsum("baa->ba", stiffness)
        excess = np.where(
            tie > 1e-6, tie / (2 * np.pi * nominal_hz**2 * np.maximum(own, _TINY**2)), 0
        )
        trial = np.flatnonzero(excess.max(axis=1) > 1)
        if not len(trial):
            break
        area = excess[trial].argmax(axis=1)
        step = np.tile(identity, (len(inertia), 1, 1))
        step[trial, area] -= stiffness[trial, area] / tie[trial, area, None]
        follows, stiffness = follows @ step, step.transpose(0, 2, 1) @ stiffness @ step
    mass = follows.transpose(0, 2, 1) @ (inertia[:, :, None] * follows)
    own_frequency = np.einsum("baa->ba", mass) > _TINY
    follows = follows * own_frequency[:, None, :]
    mass = np.where(own_frequency[:, :, None] & own_frequency[:, None, :], mass, identity)
    return follows @ np.linalg.solve(mass, follows.transpose(0, 2, 1))
