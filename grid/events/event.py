"""One disturbance, as the simulators take it."""

from dataclasses import dataclass

from ..record import Floats


@dataclass(frozen=True, eq=False)
class Event:
    """A step of load, a trip of units, the loss of a link, or a cut-off, or a split of the grid."""

    name: str
    step_mw: Floats | None = None
    """The size of a step by period. Positive is a deficit of power, so frequency falls."""
    bus_shares: Floats | None = None
    """Where the step acts, by period and bus."""
    units: tuple[int, ...] = ()
    """The units that trip."""
    largest: bool = False
    """Only the one of `units` with the most output trips."""
    link: int | None = None
    cuts_off: bool = False
    """The farms that are cut off in the next period trip."""
    splits: bool = False
    """The lines that are out in the next period fail, and the island keeps its own imbalance."""
    island: int | None = None
    """A bus. Only its island feels the event. Default: the grid is taken to be whole."""
    leads: bool = False
    """It happens only while that bus is the first of its island, so no island is counted twice."""
    tripped_load_mw: float | None = None
    """The load that relays may trip, where it is not the study's general limit."""
    load_share: float = 0.0
    """The share of the whole load that is part of the step."""

    @property
    def from_scenario(self) -> bool:
        """Whether a scenario says when it happens."""
        return self.cuts_off or self.splits
