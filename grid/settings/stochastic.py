"""The study's table on two-stage commitment."""

from typing import Annotated, Literal

from pydantic import Field

from ..record import AnyCase, Count, NonNegative, Positive, Record, Share

DROP_RESERVE = "abrupt wind drop"
"""The name of the reserve product that the first stage buys."""


class StochasticSettings(Record):
    """Studies with scenarios: one commitment for all of them, and a dispatch for each."""

    algorithm: Annotated[
        Literal["auto", "extensive", "l_shaped", "hedging", "progressive_hedging"], AnyCase
    ] = "auto"
    """One MILP over all scenarios, or a decomposition by scenario. `hedging` is another name for
    `l_shaped`. `auto` goes by size, from `extensive` to `l_shaped`."""
    plan: Annotated[Literal["full", "deterministic", "no_abrupt_drop", "no_cut_off"], AnyCase] = (
        "full"
    )
    """What the first stage is planned on: everything, the forecast alone, no drop within a period,
    or farms that never cut off. Its cost is always found on the full model."""
    fresh: Annotated[int, Field(ge=0, le=10_000)] = 0
    """Also try the first stage on this many newly sampled storms."""
    abrupt_drop: bool = False
    """Wind may fall to the next period's level at any time, and real-time action must cover it."""
    reserve_delivery_min: Positive = 10.0
    """A unit's reserve against that drop is at most what it can ramp in this time."""
    demand_reserve_share: Share = 0.0
    """The share of each bus's load that can be bought as reserve against that drop."""
    demand_reserve_cost_per_mwh: NonNegative = 10.0
    """Price of holding one MW of it for an hour."""
    demand_response_cost_per_mwh: NonNegative = 100.0
    """Price of calling on it."""
    rho: Annotated[Positive, Field(le=100)] = 1.0
    """Decompositions: each decision's penalty for leaving the mean, as a multiple of its cost."""
    bundle: Count = 1
    """Decompositions: scenarios in each subproblem. More give a better bound from slower solves."""
    rounds: Annotated[int, Field(ge=0)] | None = None
    """Limit on the rounds in which prices follow the disagreement. By default 10 for
    `progressive_hedging`, and 3 for the start of `l_shaped`."""
    tolerance: Positive = 0.01
    """`progressive_hedging`: it stops once the plans' expected L1 distance from their last mean is
    below this. A status counts 1, and so does the whole range of a reserve."""
    refinements: Annotated[int, Field(ge=0)] = 60
    """`l_shaped`: limit on the first stages tried in each step after the rounds. With 0, either
    decomposition simply rounds the scenarios' votes."""

    @property
    def decomposition(self) -> str | None:
        """`l_shaped` or `progressive_hedging`, if the study asks for one by any of its names."""
        named = {"auto": None, "extensive": None, "hedging": "l_shaped"}
        return named.get(self.algorithm, self.algorithm)
