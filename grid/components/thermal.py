"""Thermal units: output limits, costs, ramps and minimum times."""

from itertools import pairwise
from math import inf, isclose
from typing import Annotated, Self

from pydantic import Field, model_validator

from ..errors import FieldError
from ..record import Count, NonNegative, Real, Record, Share
from .units import Unit


class CostPoint(Record):
    """A corner of a piecewise-linear production cost."""

    output_mw: NonNegative
    """Output at this corner."""
    cost_per_h: Real
    """The whole hourly cost at that output."""


class StartupCost(Record):
    """The cost of a start after at least some time offline."""

    offline_h: NonNegative
    """Applies from this time offline. The first step also covers shorter times."""
    cost: NonNegative
    """Cost of the start."""


class ThermalUnit(Unit):
    """A unit whose commitment is a decision."""

    p_min_mw: NonNegative = 0.0
    """Minimum output while online."""
    p_max_mw: NonNegative
    """Maximum output."""
    no_load_cost_per_h: Real = 0.0
    """Cost of each hour online."""
    energy_cost_per_mwh: Real = 0.0
    """Cost of each MWh."""
    quadratic_cost_per_mw2h: NonNegative = 0.0
    """Hourly cost per squared MW of output. It is made piecewise linear."""
    cost_segments: Annotated[Count, Field(le=100)] = 4
    """The number of equal segments into which a quadratic cost is cut."""
    cost_curve: tuple[CostPoint, ...] = ()
    """Piecewise cost from minimum to maximum output, in place of the terms above."""
    startup_cost: NonNegative = 0.0
    """Cost of each start."""
    startup_costs: tuple[StartupCost, ...] = ()
    """Start-up cost by time offline, in place of `startup_cost`."""
    shutdown_cost: NonNegative = 0.0
    """Cost of each stop."""
    min_up_h: NonNegative = 0.0
    """Minimum time online, rounded up to whole periods."""
    min_down_h: NonNegative = 0.0
    """Minimum time offline, rounded up to whole periods."""
    ramp_up_mw_per_h: NonNegative | None = None
    """Fastest rise. Default: no limit."""
    ramp_down_mw_per_h: NonNegative | None = None
    """Fastest fall. Default: no limit."""
    startup_mw: NonNegative | None = None
    """Maximum output in the first period online. Default: max(one period's ramp, minimum)."""
    shutdown_mw: NonNegative | None = None
    """Maximum output in the last period online. Default: max(one period's ramp, minimum)."""
    ramps_from_minimum: bool = False
    """Besides, output is at most the minimum plus one ramp after a start and before a stop."""
    reserve_up_cost_per_mwh: NonNegative = 0.0
    """Price of one MW of up reserve for an hour."""
    reserve_down_cost_per_mwh: NonNegative = 0.0
    """Price of one MW of down reserve for an hour."""
    max_reserve_share: Share | None = None
    """Cap on reserve in each direction, as a share of capacity. Default: `reserve.max_share`."""
    must_run: bool = False
    """Online in every period."""
    initial_state_h: Real | None = None
    """Hours online (positive) or offline (negative) before period 1. Default: period 1 is free."""
    initial_output_mw: NonNegative | None = None
    """Output just before period 1. Default: no ramp limit into period 1."""

    @property
    def capacity_mw(self) -> float:
        return self.p_max_mw

    @property
    def cost_points(self) -> list[tuple[float, float]]:
        """(MW, cost per hour) at each corner, from minimum to maximum output."""
        if self.cost_curve:
            return [(point.output_mw, point.cost_per_h) for point in self.cost_curve]
        square, lower, upper = self.quadratic_cost_per_mw2h, self.p_min_mw, self.p_max_mw
        count = self.cost_segments if square else 1
        corners = sorted({upper, *(lower + (upper - lower) * k / count for k in range(count))})
        linear = self.energy_cost_per_mwh
        return [(mw, self.no_load_cost_per_h + (linear + square * mw) * mw) for mw in corners]

    def cost_curve_over(self, lower_mw: float, upper_mw: float) -> list[CostPoint]:
        """Its cost between other output limits. Beyond its own, the end segments continue."""
        points = self.cost_points
        corners = sorted(
            {lower_mw, upper_mw, *(mw for mw, _ in points if lower_mw < mw < upper_mw)}
        )
        curve = []
        for mw in corners:
            end = next((k for k in range(1, len(points)) if mw <= points[k][0]), -1)
            (mw_a, cost_a), (mw_b, cost_b) = points[end - 1], points[end]
            cost = cost_b + (mw - mw_b) * (cost_b - cost_a) / (mw_b - mw_a)
            curve.append(CostPoint(output_mw=mw, cost_per_h=cost))
        return curve

    @property
    def top_price_per_mwh(self) -> float:
        """The price of its dearest MWh, at which it is paid for real-time output. At least 0."""
        slopes = ((b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(self.cost_points))
        return max([0.0, *slopes])

    @property
    def startup_steps(self) -> tuple[StartupCost, ...]:
        """Start-up costs from hottest to coldest."""
        return self.startup_costs or (StartupCost(offline_h=0, cost=self.startup_cost),)

    def startup_limit_mw(self, period_hours: float) -> float:
        """Maximum output in the first period online."""
        limit_mw = self._edge_limit_mw(self.startup_mw, self.ramp_up_mw_per_h, period_hours)
        return min(limit_mw, self._one_ramp_mw(self.ramp_up_mw_per_h, period_hours))

    def shutdown_limit_mw(self, period_hours: float) -> float:
        """Maximum output in the last period online."""
        return self._edge_limit_mw(self.shutdown_mw, self.ramp_down_mw_per_h, period_hours)

    def last_output_mw(self, period_hours: float) -> float:
        """The same for output alone, where `shutdown_limit_mw` also covers up reserve."""
        ramped_mw = self._one_ramp_mw(self.ramp_down_mw_per_h, period_hours)
        return min(self.shutdown_limit_mw(period_hours), ramped_mw)

    def ramping_from_minimum(self, period_hours: float) -> Self:
        """The unit with `ramps_from_minimum`, if that limits it any further."""
        held = self.model_copy(update={"ramps_from_minimum": True})
        before, after = (
            (unit.startup_limit_mw(period_hours), unit.last_output_mw(period_hours))
            for unit in (self, held)
        )
        return self if all(map(isclose, before, after)) else held

    def _one_ramp_mw(self, ramp: float | None, hours: float) -> float:
        return self.p_min_mw + ramp * hours if self.ramps_from_minimum and ramp is not None else inf

    def _edge_limit_mw(self, given: float | None, ramp: float | None, hours: float) -> float:
        if given is None:
            given = inf if ramp is None else max(ramp * hours, self.p_min_mw)
        return min(given, self.p_max_mw)

    @model_validator(mode="after")
    def _check_output_limits(self) -> Self:
        if self.p_min_mw > self.p_max_mw:
            raise FieldError(
                f"the minimum output of {self.name}, {self.p_min_mw:g} MW, is above its maximum, "
                f"{self.p_max_mw:g} MW. Correct one of them.",
                "p_min_mw",
            )
        for key, verb in (("startup_mw", "start"), ("shutdown_mw", "stop")):
            limit = getattr(self, key)
            if limit is not None and limit < self.p_min_mw:
                raise FieldError(
                    f"the {verb} ramp of {self.name}, {limit:g} MW, is below its minimum output, "
                    f"so it could never {verb}. Raise it to at least {self.p_min_mw:g} MW.",
                    key,
                )
        return self

    @model_validator(mode="after")
    def _check_costs(self) -> Self:
        if self.cost_curve:
            outputs = [point.output_mw for point in self.cost_curve]
            ends = ((outputs[0], self.p_min_mw), (outputs[-1], self.p_max_mw))
            if any(b <= a for a, b in pairwise(outputs)) or not all(
                isclose(a, b, abs_tol=1e-6) for a, b in ends
            ):
                raise FieldError(
                    f"the cost curve of {self.name} must rise in output from its minimum, "
                    f"{self.p_min_mw:g} MW, to its maximum, {self.p_max_mw:g} MW.",
                    "cost_curve",
                )
            if self.no_load_cost_per_h or self.energy_cost_per_mwh:
                raise FieldError(
                    f"{self.name} has both a cost curve and linear costs. Remove one of them.",
                    "energy_cost_per_mwh",
                )
            if self.quadratic_cost_per_mw2h:
                raise FieldError(
                    f"{self.name} has both a cost curve and a quadratic cost. Remove one of them.",
                    "quadratic_cost_per_mw2h",
                )
        if self.startup_costs and self.startup_cost:
            raise FieldError(
                f"{self.name} has both one start-up cost and costs by time offline. "
                "Remove one of them.",
                "startup_cost",
            )
        if any(
            b.offline_h <= a.offline_h or b.cost < a.cost for a, b in pairwise(self.startup_costs)
        ):
            raise FieldError(
                f"the start-up costs of {self.name} must not fall with time offline, "
                "and each time may appear once.",
                "startup_costs",
            )
        return self

    @model_validator(mode="after")
    def _check_initial_state(self) -> Self:
        state, output = self.initial_state_h, self.initial_output_mw
        if state == 0:
            raise FieldError(
                "0 is neither on nor off. Give hours online as a positive number, "
                "and hours offline as a negative one.",
                "initial_state_h",
            )
        if output and (state is None or state < 0):
            raise FieldError(
                f"{self.name} has an initial output but is not online at the start. "
                "Give it a positive initial state, or no initial output.",
                "initial_output_mw",
            )
        was_on = state is not None and state > 0
        if (
            was_on
            and output is not None
            and not self.p_min_mw - 1e-6 <= output <= self.p_max_mw + 1e-6
        ):
            raise FieldError(
                f"the initial output of {self.name} must lie between its minimum, "
                f"{self.p_min_mw:g} MW, and its maximum, {self.p_max_mw:g} MW.",
                "initial_output_mw",
            )
        if self.must_run and state is not None and 0 < -state < self.min_down_h:
            raise FieldError(
                f"{self.name} must run, but starts inside its minimum down time. "
                "Change its initial state, or let it be offline.",
                "must_run",
            )
        return self
