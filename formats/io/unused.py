"""Records that a reader drops or replaces, counted by model with what they stand for."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...grid.components.case import Case
from ...grid.components.defaults import complete
from ...grid.errors import listing

_WARNING_SHARE = 0.05
_QUANTITIES = (("MW", "load"), ("MW s of inertia", "inertia"), ("MW/pu of gain", "governor gain"))


@dataclass
class _Tally:
    names: list[str] = field(default_factory=list)
    amounts: np.ndarray = field(default_factory=lambda: np.zeros(len(_QUANTITIES)))


class Unused:
    """Gathers such records while a file is read, and then puts them on its case."""

    def __init__(self) -> None:
        self._tallies: dict[tuple[str, str], _Tally] = defaultdict(_Tally)

    def add(
        self,
        model: str,
        fate: str,
        name: object,
        mw: float = 0.0,
        inertia_mws: float = 0.0,
        gain_mw_per_pu: float = 0.0,
    ) -> None:
        """`fate` completes "3 EXST1 records ...". Inertia is H S, and gain is S / droop."""
        tally = self._tallies[model, fate]
        tally.names.append(str(name))
        tally.amounts += np.abs([mw, inertia_mws, gain_mw_per_pu])

    def noted_on(self, case: Case) -> Case:
        """The case with an assumption for each model, and a warning for each total above 5%."""
        if not self._tallies:
            return case
        assumptions, warnings = list(case.assumptions), list(case.warnings)
        for (model, fate), tally in self._tallies.items():
            pairs = zip(tally.amounts, _QUANTITIES, strict=True)
            sizes = ", ".join(f"{amount:,.0f} {unit}" for amount, (unit, _) in pairs if amount)
            count = len(tally.names)
            assumptions.append(
                f"{count} {model} record{'s' * (count > 1)} {fate}"
                f"{f' ({sizes})' * bool(sizes)}: {listing(tally.names, most=5)}."
            )
        for index, whole in enumerate(_totals(case)):
            amounts = {key: tally.amounts[index] for key, tally in self._tallies.items()}
            if (lost := sum(amounts.values())) > _WARNING_SHARE * whole:
                unit, what = _QUANTITIES[index]
                models = dict.fromkeys(model for (model, _), amount in amounts.items() if amount)
                warnings.append(
                    f"Records that were dropped or replaced stand for {lost:,.0f} {unit}, where "
                    f"the system's {what} is {whole:,.0f}: {listing(models)}. See the assumptions."
                )
        changes = {"assumptions": tuple(assumptions), "warnings": tuple(warnings)}
        return case.model_copy(update=changes)


def _totals(case: Case) -> tuple[float, float, float]:
    """Peak load, inertia and governor gain."""
    responses, _ = complete(case.units, with_reactance=False)
    return (
        float(np.sum([load.demand_mw for load in case.loads], axis=0).max()),
        sum(response.inertia_s * response.rating_mva for response in responses),
        sum(response.rating_mva / response.droop_pu for response in responses),
    )
