"""Buses and lines, and their linear mathematics: islands, PTDF and Kron reduction."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import FieldError, InputError
from ..record import (
    Flags,
    Floats,
    Ints,
    Latitude,
    Longitude,
    Name,
    NonNegative,
    Positive,
    Real,
    Record,
)


class Bus(Record):
    """A node of the network."""

    name: Name
    """Unique among buses."""
    area: Name = "system"
    """Buses of one area share one frequency."""
    load_weight: NonNegative = 0.0
    """Its share of whatever is given per area, on any scale. All zero means equal shares."""
    latitude_deg: Latitude | None = None
    """Degrees north, for storms."""
    longitude_deg: Longitude | None = None
    """Degrees east."""
    load_mvar_per_mw: Real | None = None
    """Its reactive load for each MW that is served, in AC flows. Default: 0."""
    shunt_mvar: Real = 0.0
    """What its capacitors can inject. Negative for reactors."""
    v_min_pu: Annotated[Positive, Field(le=2)] | None = None
    """Least voltage in the linear AC flow. Default: 0.9."""
    v_max_pu: Annotated[Positive, Field(le=2)] | None = None
    """Greatest voltage. Default: 1.1."""
    voltage_setpoint_pu: Annotated[Real, Field(ge=0.5, le=1.5)] | None = None
    """The voltage that its units hold in ANDES. Default: the mean of those given, or 1."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.v_min_pu and self.v_max_pu and self.v_min_pu > self.v_max_pu:
            raise FieldError("the least voltage is above the greatest. Correct one.", "v_min_pu")
        return self


class Line(Record):
    """An AC line or transformer."""

    name: Name
    """Unique among lines."""
    from_bus: Name
    """Flow counts positive from here."""
    to_bus: Name
    """The other end."""
    reactance_pu: Real
    """Series reactance on the case's base MVA. Negative for a series capacitor."""
    rating_mw: Positive | None = None
    """Flow limit in both directions. Default: none."""
    resistance_pu: Real | None = None
    """Series resistance, for the linear AC flow and ANDES. Default: 0."""
    charging_pu: NonNegative = 0.0
    """Total shunt susceptance, for the linear AC flow and ANDES."""
    tap_ratio: Annotated[Real, Field(ge=0.5, le=1.5)] = 1.0
    """Turns ratio at `from_bus`, for ANDES. Give reactance and resistance multiplied by it."""
    repair_h: Annotated[Positive, Field(le=100_000)] | None = None
    """Time that a crew needs to repair it. Default: the study's."""
    repair_cost_per_h: NonNegative | None = None
    """Cost of each hour of that work. Default: the study's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(self.reactance_pu) < 1e-9:
            raise FieldError(
                "a line's reactance cannot be 0. Give a small one, such as 0.0001.", "reactance_pu"
            )
        if self.from_bus == self.to_bus:
            raise FieldError(f"both ends are at bus {self.to_bus}. Correct one of them.", "to_bus")
        return self


class Link(Record):
    """An HVDC link: a lossless transfer that the schedule chooses. It does not answer frequency."""

    name: Name
    """Unique among links."""
    from_bus: Name
    """Transfer counts positive from here."""
    to_bus: Name
    """The other end."""
    max_mw: Real
    """Most transfer."""
    min_mw: Real | None = None
    """Least transfer. Default: as much in the other direction."""

    @property
    def range_mw(self) -> tuple[float, float]:
        """The least and the most transfer."""
        return -self.max_mw if self.min_mw is None else self.min_mw, self.max_mw

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.range_mw[0] > self.max_mw:
            raise FieldError("the least transfer is above the most. Correct one.", "max_mw")
        return self


class Network:
    """The DC model of buses and lines. Buses without any lines form one copper plate."""

    def __init__(self, buses: Sequence[Bus], lines: Sequence[Line], base_mva: float) -> None:
        index = {bus.name: position for position, bus in enumerate(buses)}
        self.size = len(buses)
        self.origin: Ints = np.array([index[line.from_bus] for line in lines], dtype=np.intp)
        self.end: Ints = np.array([index[line.to_bus] for line in lines], dtype=np.intp)
        self.susceptance_mw: Floats = np.array([base_mva / line.reactance_pu for line in lines])
        self.rating_mw: Floats = np.array([line.rating_mw or np.inf for line in lines])

    def without(self, out: Flags) -> Self:
        """The network with some lines open. They keep their places, and carry nothing."""
        opened = copy(self)
        for cached in ("island", "angle_per_mw", "ptdf"):
            vars(opened).pop(cached, None)
        opened.susceptance_mw = np.where(out, 0.0, self.susceptance_mw)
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
