"""How areas pull on each other, and which area feels a disturbance at a bus."""

from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple

import numpy as np

from ...grid.network.dc import Network, kron_reduce
from ...grid.problem import Problem
from ...grid.record import Flags, Floats, Ints

_TINY = 1e-9
_WEAKEST_AREA = 0.03
"""Machines' admittance per MW of mean load. At 0.3 pu it means a rating of about 1% of the load."""


class Coupled(NamedTuple):
    """A coupling's answer for a batch of trials."""

    stiffness: Floats
    """(trial, area, area), MW per radian."""
    disturbance_mw: Floats
    """(trial, area)."""
    follows: Floats
    """(trial, area, area): row a gives a's frequency from the areas that have their own."""


class Areas:
    """A division of the system into areas, each of which reports one frequency."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        first_bus = np.unique(problem.grid.bus_area, return_index=True)[1]
        self.island: Ints = problem.grid.network.island[first_bus]
        """The island of each of this coupling's areas."""
        self.names: tuple[str, ...] = problem.grid.areas
        self.area_of: Ints = np.arange(len(problem.grid.areas))
        """For each area of the case, this coupling's area."""
        self.anchors: Flags = np.ones(len(problem.fleet.units), dtype=bool)
        """The units that can give an area a frequency of its own."""


class Coupling(Areas, ABC):
    """Areas that each move as one rotor, and how they pull on each other."""

    @abstractmethod
    def couple(self, online: Floats, loss_mw: Floats, tripped_mw: Floats) -> Coupled:
        """The coupling with these units online, for a loss of power by trial and bus.

        `tripped_mw` is the part of that loss which was the output of each unit.
        """

    def connect(self, network: Network, buses: Flags) -> None:
        """Take these buses of this network as the grid. A coupling that uses lines overrides it."""

    def couple_islands(self, buses: Flags, line_in: Flags, *given: Floats) -> Coupled:
        """`couple`, where each trial has its own island and lines."""
        count, areas = len(buses), len(self.names)
        found = Coupled(
            *map(np.zeros, [(count, areas, areas), (count, areas), (count, areas, areas)])
        )
        _, first, kind = np.unique(
            np.hstack([buses, line_in]), axis=0, return_index=True, return_inverse=True
        )
        for number, trial in enumerate(first):
            part, network, chosen = copy(self), self.problem.grid.network, kind == number
            inside = line_in[trial] & buses[trial, network.origin]
            part.connect(network.without(~inside), buses[trial])
            for whole, own in zip(found, part.couple(*(g[chosen] for g in given)), strict=True):
                whole[chosen] = own
        return found

    def _by_own_area(self, stiffness: Floats, loss_mw: Floats, tripped_mw: Floats) -> Coupled:
        """A loss is felt in the area of its bus, or of its unit where that has one of its own."""
        identity = np.eye(len(self.names))
        copies = (len(loss_mw), 1, 1)
        of_bus = identity[self.area_of[self.problem.grid.bus_area]]
        moved = identity[self.area_of[self.problem.fleet.area]] - self.problem.fleet.buses @ of_bus
        disturbance = loss_mw @ of_bus + tripped_mw @ moved
        return Coupled(np.tile(stiffness, copies), disturbance, np.tile(identity, copies))


class SingleArea(Coupling):
    """The centre of inertia: one frequency per synchronous island."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.area_of = self.island
        self.island = np.arange(self.area_of.max() + 1)
        several = len(self.island) > 1
        self.names = tuple(f"island {i + 1}" for i in self.island) if several else ("system",)

    def couple(self, online: Floats, loss_mw: Floats, tripped_mw: Floats) -> Coupled:
        return self._by_own_area(np.zeros((len(self.names),) * 2), loss_mw, tripped_mw)


class TieLines(Coupling):
    """The paper's coupling: rigid areas, joined by the sum of their tie lines' susceptances."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.connect(problem.grid.network, problem.grid.buses_in(None))

    def connect(self, network: Network, buses: Flags) -> None:
        self._stiffness = network.laplacian(self.problem.grid.bus_area)

    def couple(self, online: Floats, loss_mw: Floats, tripped_mw: Floats) -> Coupled:
        return self._by_own_area(self._stiffness, loss_mw, tripped_mw)


class ReducedNetwork(Coupling):
    """Lines and transient reactances, Kron-reduced to the online machines and summed by area."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._admittance = np.array(
            [
                response.rating_mva / response.reactance_pu * unit.is_synchronous
                for unit, response in zip(
                    problem.fleet.units, problem.frequency.responses, strict=True
                )
            ]
        )
        if len(self.names) > 1:
            self.anchors = self._admittance > 0
        self.connect(problem.grid.network, problem.grid.buses_in(None))

    def connect(self, network: Network, buses: Flags) -> None:
        problem = self.problem
        at_bus = self._admittance[:, None] * problem.fleet.buses
        terminal: Flags = at_bus.any(axis=0)
        self._lines, self._to_terminals = kron_reduce(network.laplacian(), terminal)
        in_area = np.eye(len(self.names))[problem.fleet.area]
        self._machines = at_bus[:, terminal, None] * in_area[:, None, :]
        """(unit, terminal bus, area): the admittance that each unit adds."""
        self._terminal_island = network.island[terminal]
        load = (np.maximum(problem.grid.load_mw, 0).sum(axis=0) + _TINY) * buses
        centres = np.eye(len(self.names))[problem.grid.bus_area].T * load
        self._least_admittance = _WEAKEST_AREA * centres.sum(axis=1) / problem.time.periods
        centres /= np.maximum(centres.sum(axis=1, keepdims=True), _TINY**2)
        self._load_centres = centres @ self._to_terminals

    def couple(self, online: Floats, loss_mw: Floats, tripped_mw: Floats) -> Coupled:
        if len(self.names) == 1:
            return self._by_own_area(np.zeros((1, 1)), loss_mw, tripped_mw)
        machines = np.tensordot(online, self._machines, axes=1)
        # An area whose machines are tiny beside its load counts as having none, if another has.
        strong = machines.sum(axis=1) > self._least_admittance
        machines *= (strong | ~(strong @ (self.island[:, None] == self.island)))[:, None, :]
        at_terminal, by_area = machines.sum(axis=2), machines.sum(axis=1)
        same_island = self._terminal_island[:, None] == self._terminal_island
        dead = at_terminal @ same_island < _TINY  # grounded, only to keep the matrix regular
        matrix = self._lines + (at_terminal + dead)[:, :, None] * np.eye(len(self._lines))
        weights = np.linalg.solve(matrix, machines)  # bus angles from area angles
        identity = np.eye(len(self.names))
        stiffness = by_area[:, :, None] * identity - machines.transpose(0, 2, 1) @ weights
        disturbance = np.einsum("bn,bna->ba", loss_mw @ self._to_terminals, weights)
        follows = np.where(by_area[:, :, None] > _TINY, identity, self._load_centres @ weights)
        return Coupled(stiffness, disturbance, follows)


COUPLINGS: dict[str, type[Areas]] = {
    "single_area": SingleArea,
    "tie_lines": TieLines,
    "network_areas": ReducedNetwork,
    "network": Areas,
}
"""`network` couples machines, not areas: see `rotors`."""
