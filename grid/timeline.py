"""The periods of a problem, with its scenarios laid end to end."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from .components.units import Unit
from .errors import listing, period_ranges
from .record import Floats, Ints, read_only
from .scenarios.scenario import Scenario

State = Mapping[str, Mapping[str, float | None]]
"""By the name of a unit, the fields that say how it begins, such as `initial_output_mw`."""
_Unit = TypeVar("_Unit", bound=Unit)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Whatever treats periods one by one needs to know nothing of scenarios."""

    scenarios: tuple[Scenario, ...]
    """Empty for a deterministic day, which counts as one scenario of probability 1."""
    span: int
    """The number of periods in each scenario."""
    hours: float
    """The length of a period."""
    first: int = 0
    """For a window of a horizon, how many periods come before it."""
    initial: tuple[State, ...] = ()
    """By scenario, what those periods have left. Empty at the start of the horizon."""

    def state(self, unit: Unit, day: slice) -> Mapping[str, float | None]:
        """What the periods before a window have left of a unit, in one of `days`."""
        return self.initial[day.start // self.span].get(unit.name, {}) if self.initial else {}

    def beginning(self, unit: _Unit, day: slice) -> _Unit:
        """A thermal unit or a store, as it begins one of `days`."""
        return unit.model_copy(update=self.state(unit, day)) if self.initial else unit

    @property
    def periods(self) -> int:
        """The number of periods of all scenarios together."""
        return self.span * max(len(self.scenarios), 1)

    @cached_property
    def probability(self) -> Floats:
        """By scenario, scaled to add up to 1."""
        weights = np.array([scenario.probability for scenario in self.scenarios] or [1.0])
        return read_only(weights / weights.sum())

    @cached_property
    def days(self) -> tuple[slice, ...]:
        """The periods of each scenario."""
        return tuple(slice(first, first + self.span) for first in range(0, self.periods, self.span))

    @property
    def day_names(self) -> list[str]:
        """The scenarios' names. The one day of a deterministic study has none."""
        return [scenario.name for scenario in self.scenarios] or [""]

    @cached_property
    def following(self) -> Ints:
        """Each period's next one, or itself where it ends its scenario."""
        periods = np.arange(self.periods)
        return read_only(periods + ((periods + 1) % self.span > 0))

    def in_words(self, periods: Iterable[int]) -> str:
        """Indices of periods as 'periods 3, 8-15', with their scenarios where there are several."""
        places = [divmod(int(period), self.span) for period in periods]
        words = period_ranges(self.first + period + 1 for _, period in places)
        if len(self.scenarios) < 2:
            return words
        names = list(dict.fromkeys(self.scenarios[index].name for index, _ in sorted(places)))
        return f"{words} of scenario{'s' * (len(names) > 1)} {listing(names, most=4)}"
