"""The study's tables on the search and its cuts."""

from typing import Annotated

from pydantic import Field

from ..record import AnyCase, Count, NoFlag, NonNegative, Positive, Record


class CutSettings(Record):
    """The `inertia`, `droop` and `sensitivity` cuts."""

    per_area: bool = False
    """Ask for inertia or droop in each area that fails, not in the whole system."""
    margin: Annotated[Positive, Field(ge=1e-4, lt=1)] = 0.005
    """The relative improvement that each cut asks for."""


class SolveSettings(Record):
    """How to search. Command-line flags and arguments of `solve` override these."""

    method: Annotated[str, AnyCase] = "auto"
    """How schedules are made secure."""
    engine: Annotated[str, AnyCase] = "batch"
    """The simulator."""
    solver: str = "highs"
    """`highs`, or the name of any MILP solver that Pyomo can call."""
    gap: Annotated[NonNegative, Field(lt=1)] = 0.001
    """Relative MILP gap."""
    time_limit_s: Positive | None = None
    """Limit on the search. Default: none."""
    max_iterations: Count = 200
    """Limit on the schedules that the MILP proposes."""
    jobs: Count | None = None
    """Parallel workers. Default: every core."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """The solver's random seed."""
    baseline: bool | None = None
    """Also solve without the frequency limits, to show what security costs. Default: if results
    are written, there is no time limit, and the problem is small."""
    confirm: Annotated[int, Field(ge=0), NoFlag] = 0
    """ANDES judges this many cases, those with the least margin. If it rejects one, the search
    tightens the limits and goes on."""
    cross_check: bool = True
    """Where a case with lines has a coarser coupling, also run the tightest cases on `network`,
    and warn if they fail there."""
    prices: bool = False
    """Price energy, reserves, services and inertia, with the final commitment fixed."""
    scheduler: str | None = None
    """The address of a Dask scheduler that takes the scenarios' solves and simulations."""
