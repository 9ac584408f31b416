"""The AC power flow of a raw file, by Newton's method on sparse matrices. It finds the losses."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ....grid.record import Flags, Floats
from .equipment import Branch

Phasors = NDArray[np.complex128]

_TOLERANCE_PU, _MOST_STEPS = 1e-8, 20
_COLLAPSED_PU = 0.4
"""A solution with a lower voltage lies on the wrong side of the nose curve."""


class Circuit:
    """Branches and shunts between buses that count from 0."""

    def __init__(self, branches: Sequence[Branch], index: dict[int, int], shunts_pu: Phasors):
        ends = np.array([[index[bus] for bus in b.ends] for b in branches], int).reshape(-1, 2)
        self._start, self._end = ends.T
        self._series = 1 / np.array([branch.impedance_pu for branch in branches], complex)
        self._shift = np.radians([branch.shift_deg for branch in branches])
        self._size = len(index)
        tap = np.array([branch.ratio for branch in branches]) * np.exp(1j * self._shift)
        own = self._series + 0.5j * np.array([branch.charging_pu for branch in branches])
        across = -self._series / tap.conj(), -self._series / tap
        self.admittance = self._matrix(own / abs(tap) ** 2, *across, own) + sparse.diags(shunts_pu)

    def _matrix(self, *corners: NDArray[np.inexact]) -> sparse.csr_matrix:
        i, j = self._start, self._end
        places = np.concatenate([i, i, j, j]), np.concatenate([i, j, i, j])
        return sparse.csr_matrix((np.concatenate(corners), places), (self._size, self._size))

    def solve(self, given: Phasors, power_pu: Phasors, held: Flags, swing: Flags) -> Phasors | None:
        """The power into each bus, or None if there is no solution.

        `held` buses keep the magnitude of their `given` voltage, and `swing` buses the angle too.
        The search starts from the given voltages, and then from a DC flow.
        """
        with np.errstate(all="ignore"):
            try:
                found = self._newton(abs(given), np.angle(given), power_pu, held, swing)
                if found is None:
                    angle = self._dc_angles(np.angle(given), power_pu.real, swing)
                    magnitude = np.where(held, abs(given), 1.0)
                    found = self._newton(magnitude, angle, power_pu, held, swing)
            except RuntimeError:  # a singular matrix
                return None
        return found

    def _dc_angles(self, angle: Floats, power_pu: Floats, swing: Flags) -> Floats:
        weight = abs(self._series)
        laplacian = self._matrix(weight, -weight, -weight, weight)
        pushed = weight * self._shift
        power_pu = power_pu + np.bincount(self._start, pushed, self._size)
        power_pu -= np.bincount(self._end, pushed, self._size) + laplacian @ (angle * swing)
        angle[~swing] = splu(laplacian[~swing][:, ~swing].tocsc()).solve(power_pu[~swing])
        return angle

    def _newton(
        self, magnitude: Floats, angle: Floats, power_pu: Phasors, held: Flags, swing: Flags
    ) -> Phasors | None:
        free = np.concatenate([~swing, ~held])
        rounding_pu = 1e-14 * abs(self._series).max(initial=0.0)
        for _ in range(_MOST_STEPS):
            voltage = magnitude * np.exp(1j * angle)
            power = voltage * (self.admittance @ voltage).conj()
            error = np.concatenate([(power - power_pu).real, (power - power_pu).imag])[free]
            if not np.isfinite(error).all():
                break
            if abs(error).max(initial=0.0) < _TOLERANCE_PU + rounding_pu:
                return power if magnitude.min() > _COLLAPSED_PU else None
            flows = sparse.diags(voltage) @ (self.admittance @ sparse.diags(voltage)).conj()
            by_angle = 1j * (sparse.diags(power) - flows)
            by_magnitude = (sparse.diags(power) + flows) @ sparse.diags(1 / magnitude)
            both = sparse.hstack([by_angle, by_magnitude])
            jacobian = sparse.vstack([both.real, both.imag], format="csr")
            step = np.zeros(len(free))
            step[free] = splu(jacobian[free][:, free].tocsc()).solve(error)
            angle, magnitude = angle - step[: self._size], magnitude - step[self._size :]
        return None
