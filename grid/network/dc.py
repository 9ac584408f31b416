"""The DC power flow: islands, PTDF and Kron reduction."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..components.network import UNLIMITED_MW, Bus, Line
from ..errors import InputError
from ..record import Flags, Floats, Ints
from .bridges import bridges


class Network:
    """The DC model of buses and lines. Buses without any lines form one copper plate."""

    def __init__(
        self,
        buses: Sequence[Bus],
        lines: Sequence[Line],
        base_mva: float,
        outages: Flags | None = None,
    ) -> None:
        index = {bus.name: position for position, bus in enumerate(buses)}
        self.size = len(buses)
        self.origin: Ints = np.array([index[line.from_bus] for line in lines], dtype=np.intp)
        self.end: Ints = np.array([index[line.to_bus] for line in lines], dtype=np.intp)
        self.susceptance_mw: Floats = np.array([base_mva / line.reactance_pu for line in lines])
        self.rating_mw: Floats = np.array([line.rating_mw or np.inf for line in lines])
        self.shift_rad: Floats = np.radians([line.phase_shift_deg for line in lines])
        given = [(line.angle_min_deg, line.angle_max_deg) for line in lines]
        limits_deg = np.array(given, dtype=float).reshape(-1, 2).T
        limits_rad = np.radians(np.where(np.isnan(limits_deg), [[-np.inf], [np.inf]], limits_deg))
        lower_mw, upper_mw = np.sort(self.susceptance_mw * (limits_rad - self.shift_rad), axis=0)
        self.lower_mw: Floats = np.maximum(lower_mw, -self.rating_mw)
        """The least flow that a line's rating and its angle limits allow."""
        self.upper_mw: Floats = np.minimum(upper_mw, self.rating_mw)
        emergency_mw = np.array([k.emergency_rating_mw or k.rating_mw or np.inf for k in lines])
        self.emergency_mw: Floats = np.where(emergency_mw < UNLIMITED_MW, emergency_mw, np.inf)
        self.outages: Flags = np.zeros(len(lines), dtype=bool) if outages is None else outages
        """By line, whether the study asks that flows survive its loss."""

    @cached_property
    def enforced_outages(self) -> Flags:
        """By line: the outages of lines in service whose loss splits no island."""
        if not self.outages.any():
            return self.outages
        closed = self.susceptance_mw != 0
        return self.outages & closed & ~bridges(self.size, self.origin, self.end, closed)

    @property
    def has_outage_limits(self) -> bool:
        """Whether any outage is asked for, and any line has a limit after it."""
        return bool(self.outages.any() and np.isfinite(self.emergency_mw).any())

    @property
    def limited(self) -> Flags:
        """By line, whether anything limits its flow."""
        return np.isfinite(self.lower_mw) | np.isfinite(self.upper_mw)

    def overload_mw(self, flow_mw: Floats) -> Floats:
        """By how much flows lie outside their limits. Negative inside them."""
        return np.maximum(flow_mw - self.upper_mw, self.lower_mw - flow_mw)

    def without(self, out: Flags) -> Self:
        """The network with some lines open. They keep their places, and carry nothing."""
        opened = copy(self)
        for cached in ("island", "angle_per_mw", "ptdf", "circulating_mw", "enforced_outages"):
            vars(opened).pop(cached, None)
        opened.susceptance_mw = np.where(out, 0.0, self.susceptance_mw)
        opened.lower_mw = np.where(out, np.minimum(self.lower_mw, 0), self.lower_mw)
        opened.upper_mw = np.where(out, np.maximum(self.upper_mw, 0), self.upper_mw)
        return opened

    @cached_property
    def island(self) -> Ints:
        """The number of each bus's synchronous island."""
        if not len(self.origin):
            return np.zeros(self.size, dtype=np.intp)
        closed = self.susceptance_mw != 0
        joined = sparse.coo_array(
            (np.ones(closed.sum()), (self.origin[closed], self.end[closed])), (self.size,) * 2
        )
        return connected_components(joined, directed=False)[1].astype(np.intp)

    def laplacian(self, node_of_bus: Ints | None = None) -> Floats:
        """MW per radian between buses, or between groups of buses that each move as one."""
        node = np.arange(self.size) if node_of_bus is None else node_of_bus
        matrix = np.zeros((node.max() + 1,) * 2)
        apart = node[self.origin] != node[self.end]
        a, b = node[self.origin[apart]], node[self.end[apart]]
        for rows, columns, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
            np.add.at(matrix, (rows, columns), sign * self.susceptance_mw[apart])
        return matrix

    @cached_property
    def angle_per_mw(self) -> Floats:
        """Radians at each bus per MW sent from each bus to the first bus of its island."""
        free = np.ones(self.size, dtype=bool)
        free[np.unique(self.island, return_index=True)[1]] = False
        angle = np.zeros((self.size, self.size))
        try:
            angle[np.ix_(free, free)] = np.linalg.inv(self.laplacian()[np.ix_(free, free)])
        except np.linalg.LinAlgError:
            raise InputError(
                "The lines' reactances cancel each other, so flows are undefined. "
                "Check the negative ones."
            ) from None
        return angle

    @cached_property
    def ptdf(self) -> Floats:
        """Flow on each line per MW sent from each bus to the first bus of its island."""
        angle = self.angle_per_mw
        factors = self.susceptance_mw[:, None] * (angle[self.origin] - angle[self.end])
        return np.where(np.abs(factors) < 1e-9, 0.0, factors)

    @property
    def shift_injection_mw(self) -> Floats:
        """By bus, the injections that move the angles as the phase shifters do."""
        mw = self.susceptance_mw * self.shift_rad
        return np.bincount(np.r_[self.origin, self.end], np.r_[mw, -mw], self.size).astype(float)

    @cached_property
    def circulating_mw(self) -> Floats:
        """The flows that the phase shifters drive when nothing is injected."""
        return self.ptdf @ self.shift_injection_mw - self.susceptance_mw * self.shift_rad

    def flows_mw(self, injected_mw: Floats) -> Floats:
        """By line, for net injections whose last axis is the bus."""
        return injected_mw @ self.ptdf.T + self.circulating_mw


def kron_reduce(laplacian: Floats, kept: Flags) -> tuple[Floats, Floats]:
    """Eliminate the nodes that are not kept.

    Returns the reduced matrix, and weights (node, kept node) that give every angle from the kept
    ones. By reciprocity the same weights share an injection among the kept nodes. A node with no
    path to a kept one gets zero weights.
    """
    component = connected_components(laplacian != 0, directed=False)[1]
    inner = ~kept & np.isin(component, component[kept])
    weights = np.eye(len(kept))[:, kept]
    weights[inner] = -np.linalg.solve(
        laplacian[np.ix_(inner, inner)], laplacian[np.ix_(inner, kept)]
    )
    return weights.T @ laplacian @ weights, weights
