"""Which lines are in service in each period, and the islands that they leave."""

from functools import cached_property

import numpy as np

from ..record import Flags, Ints
from .dc import Network


class Topology:
    """A network over the periods of scenarios that are laid end to end."""

    def __init__(self, network: Network, line_in: Flags, following: Ints) -> None:
        """`following` is each period's next one, or itself where it ends its scenario."""
        self._whole, self._following = network, following
        self.line_in = line_in
        """By period and line."""
        self._networks = {np.ones(line_in.shape[1], dtype=bool).tobytes(): network}

    def with_lines(self, line_in: Flags) -> Network:
        """The network with these lines in service."""
        if (key := line_in.tobytes()) not in self._networks:
            self._networks[key] = self._whole.without(~line_in)
        return self._networks[key]

    def network(self, period: int) -> Network:
        """The network of one period. Periods with the same lines share one object."""
        return self.with_lines(self.line_in[period])

    def changed(self, line_in: Flags | None) -> "Topology":
        """The topology under a schedule's own line states, if it has any."""
        if line_in is None:
            return self
        other = Topology(self._whole, line_in, self._following)
        other._networks = self._networks
        return other

    def _labels(self, line_in: Flags) -> Ints:
        differing = line_in[:1] if (line_in == line_in[:1]).all() else line_in
        islands = (self.with_lines(lines).island for lines in differing)
        labels = [np.unique(i, return_index=True)[1][i] for i in islands]
        return np.broadcast_to(labels, (len(line_in), self._whole.size))

    @cached_property
    def next_line_in(self) -> Flags:
        """By period and line, the state in the next period."""
        return self.line_in[self._following]

    @cached_property
    def island(self) -> Ints:
        """By period and bus, the first bus of its island."""
        return self._labels(self.line_in)

    @cached_property
    def island_after(self) -> Ints:
        """The same, once the lines that are out in the next period have failed."""
        return self._labels(self.line_in & self.next_line_in)

    @cached_property
    def splits(self) -> Flags:
        """By period and bus: those failures divide its island."""
        split = np.zeros(self.island.shape, dtype=bool)
        for period in np.flatnonzero((self.island != self.island_after).any(axis=1)):
            before = self.island[period]
            split[period] = np.isin(before, before[before != self.island_after[period]])
        return split
