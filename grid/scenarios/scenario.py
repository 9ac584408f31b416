"""Scenarios: the ways in which the day may turn out. Their series cover the study's horizon."""

from typing import Self

from pydantic import Field, model_validator

from ..errors import FieldError
from ..record import Count, Name, Record, Series, Share, SignedSeries
from ..sizes import MOST_SCENARIOS


class Outage(Record):
    """The failure of a line. It stays out unless it is repaired."""

    line: Name
    """The line's name."""
    period: Count
    """Its first period out of service."""
    clear_period: Count | None = None
    """The first period in which the hazard has left it. Default: the next one."""
    severity: Share = 1.0
    """1 in the centre of the hazard's path, falling to 0 at its edge."""


class Track(Record):
    """The centre of the hazard in each period, and its pressure deficit. It is only reported."""

    latitude_deg: SignedSeries
    longitude_deg: SignedSeries
    deficit_hpa: Series


class Scenario(Record):
    """One course of the day. Whatever it leaves out is as in the case."""

    name: Name
    """Unique among scenarios."""
    probability: Share = 1.0
    forecast_mw: dict[Name, Series] = Field(default_factory=dict)
    """By renewable unit: available power if it never cut off, before the study's scale factors."""
    cut_off: dict[Name, tuple[bool, ...]] = Field(default_factory=dict)
    """By renewable unit: the periods in which too much wind has stopped it."""
    load_factor: Series = ()
    """On every load."""
    outages: tuple[Outage, ...] = ()
    in_storm: dict[Name, tuple[bool, ...]] = Field(default_factory=dict)
    """By bus: the periods in which it is in the hazard zone. Default: while a line of it is."""
    track: Track | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        failed = set()
        for index, outage in enumerate(self.outages):
            if outage.line in failed:
                message = f"line {outage.line} fails twice in {self.name}. Keep the first failure."
                raise FieldError(message, "outages", index, "line")
            if (outage.clear_period or outage.period) < outage.period:
                message = "a line cannot be cleared before it fails. Give a later period."
                raise FieldError(message, "outages", index, "clear_period")
            failed.add(outage.line)
        return self


class ScenarioSet(Record):
    """Scenarios whose probabilities add up to 1."""

    members: tuple[Scenario, ...] = Field(min_length=1, max_length=MOST_SCENARIOS)
    forecast: Scenario | None = None
    """What a planner who ignores uncertainty expects. Default: the mean, with no outage."""
    assumptions: tuple[str, ...] = ()
    """What had to be assumed to read or to sample them."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({member.name.casefold() for member in self.members}) < len(self.members):
            raise FieldError("two scenarios have the same name. Rename one.", "members")
        if abs((total := sum(member.probability for member in self.members)) - 1) > 1e-6:
            message = f"the probabilities add up to {total:.6g}. Make them add up to 1."
            raise FieldError(message, "members")
        if any(not member.probability for member in self.members):
            raise FieldError("a scenario has the probability 0. Remove it.", "members")
        return self
