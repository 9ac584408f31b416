"""The study's table on the three stages of a storm: before it, inside it, and the repairs."""

from typing import Annotated, Literal

from pydantic import Field

from ..record import AnyCase, NonNegative, Positive, Record, Share

LEAST_SEVERITY = {"mild": 2 / 3, "moderate": 1 / 3, "severe": 0.0}
"""At each level of damage, the outages of at least this severity happen."""


def is_small(bus_periods: int) -> bool:
    """Whether the whole MILP of a plan is quick enough to be solved in AC, or many times."""
    return bus_periods <= 1000


class RestorationSettings(Record):
    """With this table, units inside a storm are frozen, and crews repair the lines behind it."""

    strategy: Annotated[Literal["s1", "s2", "s3", "s4"], AnyCase] = "s1"
    """`s1` prepares and repairs, `s2` only prepares, `s3` only repairs, and `s4` does neither."""
    crews: Annotated[int, Field(ge=0, le=100_000, strict=True)] = 1
    """How many lines can be under repair at once."""
    repair_h: Annotated[Positive, Field(le=100_000)] = 3.0
    """Time to repair a line that has none of its own, rounded up to whole periods."""
    repair_cost_per_h: NonNegative = 0.0
    """Cost of each hour of work on a line that has none of its own."""
    damage: Annotated[Literal["mild", "moderate", "severe"], AnyCase] = "severe"
    """Which outages happen: those of a severity from 2/3, those from 1/3, or all."""
    reserve_rule: bool = True
    """Spare online capacity must cover the largest unit ahead of the storm, and `reserve_share`."""
    reserve_share: Share = 0.1
    """The share of the served load ahead of the storm that spare capacity must cover."""
    flow: Annotated[Literal["dc", "linear_ac"], AnyCase] = "dc"
    """`linear_ac` adds resistance, reactive power and voltage limits."""
    ac_search: Annotated[Literal["auto", "exact", "from_dc"], AnyCase] = "auto"
    """`exact` solves the linear AC model to the gap. `from_dc` keeps the DC plan's repairs and adds
    units for the voltages, which is quick but gives no bound. `auto` goes by size."""
    orders: Annotated[int, Field(ge=1, le=1000, strict=True)] | None = None
    """The most orders of repairs that are secured and compared. Default: 12, or 2 above 1,000
    buses times periods times paths. The first is chosen without any simulation."""

    def most_orders(self, bus_periods: int) -> int:
        """How many orders may be secured at this size."""
        return self.orders or (12 if is_small(bus_periods) else 2)

    def begins_on_dc(self, bus_periods: int) -> bool:
        """Whether a linear AC plan of this size is made from the DC plan."""
        large = self.ac_search == "auto" and not is_small(bus_periods)
        return self.flow == "linear_ac" and (large or self.ac_search == "from_dc")

    @property
    def prepares(self) -> bool:
        """Whether units may act before the storm reaches them."""
        return self.strategy in ("s1", "s2")

    @property
    def working_crews(self) -> int:
        """The crews that the strategy sends out."""
        return self.crews if self.strategy in ("s1", "s3") else 0
