"""The swing equation on a Bernstein spline.

A spline is held as its values at degree + 1 nodes in each segment. Unlike its coefficients these
lie on the curve, so a limit on the curve bounds them. Integration is a matrix on those values, and
so is every lag, which leaves the frequency as the only unknown.

Integration is the L2 projection of the exact integral. Each governor keeps its time constant,
reheat share and dead band, and motors their lag, but what they do before the widest dead band is
left is ignored. The convex hull of each piece of a segment bounds the spline, not the true curve.
"""

from collections.abc import Sequence
from functools import cache
from math import comb

import numpy as np

from ...grid.record import Floats
from .swing import Approximation, Swing


def basis(degree: int, at: Floats) -> Floats:
    """The Bernstein polynomials on [0, 1], along a new last axis."""
    k, at = np.arange(degree + 1), np.asarray(at)[..., None]
    return np.array([comb(degree, i) for i in range(degree + 1)]) * at**k * (1 - at) ** (degree - k)


def _nodes(degree: int) -> Floats:
    return (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2


@cache
def _to_coefficients(degree: int) -> Floats:
    return np.linalg.inv(basis(degree, _nodes(degree)))


@cache
def _integration(degree: int) -> Floats:
    """The integral from 0, which is one degree higher, projected back in the L2 sense."""
    points, weights = np.polynomial.legendre.leggauss(degree + 2)
    points = (points + 1) / 2
    exact = basis(degree + 1, points) @ np.tri(degree + 2, degree + 1, -1) / (degree + 1)
    root = np.sqrt(weights)[:, None]
    projected = np.linalg.lstsq(root * basis(degree, points), root * exact)[0]
    return basis(degree, _nodes(degree)) @ projected @ _to_coefficients(degree)


@cache
def _hull(degree: int, pieces: int) -> Floats:
    """The coefficients of a segment's equal parts. The curve lies within their convex hull."""
    inverse = _to_coefficients(degree)
    parts = (
        inverse @ basis(degree, (np.arange(pieces)[:, None] + _nodes(degree)) / pieces) @ inverse
    )
    return np.vstack([parts[0, :1], *parts[:, 1:]])


class Bernstein(Approximation):
    """Splines of one degree on consecutive segments."""

    def __init__(self, segments_s: Sequence[float], degree: int = 3, pieces: int = 16) -> None:
        self.segments_s, self.degree, self.pieces = tuple(segments_s), degree, pieces
        self.size = len(segments_s) * (degree + 1)
        lengths, within = np.array(segments_s, dtype=float), _integration(degree)
        carried = np.tile(within[-1], (degree + 1, 1))
        earlier = np.tri(len(lengths), k=-1) * lengths
        self._integral = np.kron(np.diag(lengths), within) + np.kron(earlier, carried)
        self.derivative: Floats = np.linalg.inv(self._integral)
        """The inverse of integration from zero."""

    @property
    def hull(self) -> Floats:
        """Constraints on the nodes, of which the largest bounds the spline from above."""
        return np.kron(np.eye(len(self.segments_s)), _hull(self.degree, self.pieces))

    def lag(self, time_s: float) -> Floats:
        """The matrix of 1 / (1 + s time), starting at rest."""
        return np.linalg.solve(time_s * np.eye(self.size) + self._integral, self._integral)

    def response(self, time_s: float, fast_share: float) -> Floats:
        """The matrix of (1 + s fast_share time) / (1 + s time)."""
        return fast_share * np.eye(self.size) + (1 - fast_share) * self.lag(time_s)

    def load_relief(self, swing: Swing) -> Floats:
        """By point, the matrix from depth to the MW that load and motors give up."""
        fading = (1 - swing.motor_steady_share) * self.lag(swing.motor_time_s)
        identity = np.eye(self.size)
        return swing.damping[:, None, None] * identity + swing.motor_gain * (identity - fading)

    def nodes_hz(self, swing: Swing) -> Floats:
        """The depth by point and node."""
        matrix = self.load_relief(swing)
        matrix += np.maximum(swing.inertia.sum(axis=1), 1e-9)[:, None, None] * self.derivative
        matrix += (swing.gain @ swing.fast_share)[:, None, None] * np.eye(self.size)
        early_mw = swing.gain * swing.head_start_hz
        deficit = np.outer(swing.excess_mw - early_mw @ swing.fast_share, np.ones(self.size))
        for time_s in np.unique(swing.time_s[swing.time_s > 0]).tolist():
            slow, lag = (swing.time_s == time_s) * (1 - swing.fast_share), self.lag(time_s)
            matrix += (swing.gain @ slow)[:, None, None] * lag
            deficit -= np.outer(early_mw @ slow, lag.sum(axis=1))
        return np.linalg.solve(matrix, deficit[..., None])[..., 0]

    def bound_hz(self, nodes_hz: Floats) -> Floats:
        """By point, the convex-hull bound on splines given by their nodes."""
        by_segment = nodes_hz.reshape(-1, self.degree + 1) @ _hull(self.degree, self.pieces).T
        return by_segment.reshape(len(nodes_hz), -1).max(axis=1)

    def depth_hz(self, swing: Swing) -> Floats:
        return self.bound_hz(self.nodes_hz(swing))

    def curve_nadir_hz(self, swing: Swing) -> Floats:
        """By point, the peak of the spline itself, which finer subdivision approaches."""
        nodes = self.nodes_hz(swing).reshape(-1, self.degree + 1)
        peaks = []
        for curve in (
            np.polynomial.Chebyshev.fit(_nodes(self.degree), y, self.degree) for y in nodes
        ):
            turns = np.clip(curve.deriv().roots().real, 0, 1)
            peaks.append(curve(np.append(turns, [0.0, 1.0])).max())
        return swing.start_hz + np.reshape(peaks, (len(swing), -1)).max(axis=1)

    def course_hz(self, swing: Swing, time_s: Floats) -> Floats:
        lengths = np.array(self.segments_s)
        segment = np.searchsorted(np.cumsum(lengths)[:-1], time_s)
        at = (time_s - (np.cumsum(lengths) - lengths)[segment]) / lengths[segment]
        nodes = self.nodes_hz(swing).reshape(len(swing), len(lengths), -1)
        weights = basis(self.degree, at) @ _to_coefficients(self.degree)
        course = (weights * nodes[np.arange(len(swing))[:, None], segment]).sum(axis=-1)
        return np.where(at <= 1 + 1e-9, course, np.nan)
