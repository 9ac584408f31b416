"""Scenarios as tables: one long table of series, and one of line failures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...grid.components.case import Case
from ...grid.errors import InputError, listing, period_ranges
from ...grid.scenarios.scenario import Outage, Scenario, ScenarioSet
from ..cases.side_tables import read_rows
from ..io.cells import heading_key, name_key
from ..io.records import at_row, build, from_row
from ..io.tables import Names, Row, read_sheet

_KEYS = {
    "scenario": ("scenario", "name"),
    "probability": ("probability", "prob"),
    "period": (),
    "load_factor": (),
}
_OUTAGE_KEYS = {"line": (), "scenario": (), "probability": _KEYS["probability"]}
_ROUNDING = 0.011
"""Probabilities such as 0.33, 0.33 and 0.33 may miss 1 by this much."""


def cut_off_heading(unit: str) -> str:
    """The heading of the column that says when a unit is cut off."""
    return f"{unit} cut-off"


def read_scenario_table(path: Path, case: Case) -> ScenarioSet:
    """The scenarios in a table with a row for each scenario and period of `case`."""
    notes: list[str] = []
    sheet = read_sheet(path, notes, lambda cell: heading_key(cell) == "scenario")
    table = sheet.table(_KEYS, ["scenario", "period"])
    table.refuse_strays()
    units = [unit.name for unit in case.renewables]
    flagged = {
        f"{u}{gap}cut{dash}off": u for u in units for gap in " _" for dash in ("-", *"_ ", "")
    }
    names = Names("column", [*_KEYS, *units, *map(cut_off_heading, units)])
    spellings = Names("column", flagged)
    power: dict[str, int] = {}
    flags: dict[str, int] = {}
    for column in table.other_columns:
        heading = table.heading(column)
        if (name := names.get(heading)) in units:
            found, unit = power, str(name)
        else:
            name = spellings.get(heading) or table.header_row.read(column, names.find)
            found, unit = flags, flagged[name]
        if found.setdefault(unit, column) != column:
            raise InputError(f"{table.place(column)}: this column appears twice. Remove one.")
    groups = _by_scenario(table.rows)
    if "" in groups:
        raise InputError(f"{groups[''][0].place('scenario')}: is empty. Name the scenario.")
    if not groups:
        raise InputError(f"{path}: has no rows. Add one for each scenario and period.")
    members = []
    for name, probability in _probabilities(groups, path, notes).items():
        rows = _by_period(groups[name], name, case.periods)
        factors = [_amount(row, "load_factor") for row in rows if "load_factor" in table.columns]
        if max(factors, default=0) > 10:
            row = rows[factors.index(max(factors))]
            raise InputError(f"{row.place('load_factor')}: must be from 0 to 10, as 0.8 for 80%.")
        fields = {
            "name": name,
            "probability": probability,
            "forecast_mw": {u: [_amount(row, c) for row in rows] for u, c in power.items()},
            "cut_off": {
                u: [bool(row.text(c)) and row.flag(c) for row in rows] for u, c in flags.items()
            },
            "load_factor": factors,
        }
        members.append(build(Scenario, fields, at_row(rows[0])))
    return build(ScenarioSet, {"members": members, "assumptions": notes}, path)


def _amount(row: Row, column: str | int) -> float:
    if (number := row.number(column)) < 0:
        raise InputError(f"{row.place(column)}: cannot be negative. Correct it.")
    return number


def _by_scenario(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Rows by the first spelling of their scenario's name."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(name_key(row.cell("scenario")), []).append(row)
    return {group[0].text("scenario"): group for group in groups.values()}


def _by_period(rows: Sequence[Row], name: str, periods: int) -> list[Row]:
    found: dict[float, Row] = {}
    for row in rows:
        if (period := row.number("period")) not in range(1, periods + 1):
            raise InputError(
                f"{row.place('period')}: the study's periods are 1 to {periods}. Give one of them."
            )
        if found.setdefault(period, row) is not row:
            raise InputError(
                f"{row.place('period')}: scenario {name} has period {period:g} twice. Keep one."
            )
    if missing := [period for period in range(1, periods + 1) if period not in found]:
        raise InputError(
            f"{rows[-1].place('period')}: scenario {name} lacks {period_ranges(missing)}. "
            "Give it a row for every period of the study."
        )
    return [found[period] for period in range(1, periods + 1)]


def _probability(rows: Sequence[Row]) -> float | None:
    """The one probability that a scenario's rows give."""
    given = [row for row in rows if row.text("probability")]
    for row in given:
        if not 0 < row.number("probability") <= 1:
            raise InputError(
                f"{row.place('probability')}: must be above 0 and at most 1, as 0.25 for 25%."
            )
        if row.number("probability") != given[0].number("probability"):
            raise InputError(
                f"{row.place('probability')}: differs from row {given[0].line.number} of the same "
                "scenario. Give each scenario one probability."
            )
    return given[0].number("probability") if given else None


def _probabilities(
    groups: Mapping[str, Sequence[Row]], path: Path, notes: list[str]
) -> dict[str, float]:
    given = {name: p for name, rows in groups.items() if (p := _probability(rows)) is not None}
    if not given:
        if len(groups) > 1:
            notes.append(
                f"{path.name} gives no probabilities, so its scenarios are equally likely."
            )
        return dict.fromkeys(groups, 1 / len(groups))
    for name in (name for name in groups if name not in given):
        raise InputError(
            f"{groups[name][0].place('probability')}: is empty. Give every scenario a "
            "probability, or none."
        )
    if abs((total := sum(given.values())) - 1) > _ROUNDING:
        raise InputError(
            f"{path}: the probabilities of {listing(given)} add up to {total:.6g}. "
            "Make them add up to 1."
        )
    if abs(total - 1) < 1e-9:
        return given
    notes.append(f"The probabilities in {path.name} add up to {total:.9g}, and were scaled to 1.")
    return {name: probability / total for name, probability in given.items()}


def with_outages(
    scenarios: ScenarioSet | None, path: Path, case: Case, only_certain: bool = False
) -> ScenarioSet:
    """Scenarios with a table's line failures. Without any, one for each name in the table.

    A row that names no scenario is certain: it holds in all of them.
    """
    notes: list[str] = []
    columns = dict.fromkeys(Outage.model_fields, ()) | _OUTAGE_KEYS
    groups = _by_scenario(read_rows(path, notes, columns, ["line", "period"]))
    certain = groups.pop("", [])
    if _probability(certain) not in (None, 1):
        row = next(row for row in certain if row.text("probability"))
        raise InputError(
            f"{row.place('scenario')}: is empty. Name the scenario of this probability."
        )
    if scenarios is None:
        for name, rows in groups.items():
            if not any(row.text(key) for row in rows for key in ("line", "period", "probability")):
                raise InputError(
                    f"{rows[0].place()}: '{name[:40]}' stands alone. Remove it or, for a scenario "
                    "without failures, give the probabilities."
                )
        chances = _probabilities(groups or {path.stem: []}, path, notes)
        members = [{"name": name, "probability": p} for name, p in chances.items()]
        scenarios = build(ScenarioSet, {"members": members}, path)
    elif only_certain:
        groups = {}
    else:
        groups = _matched(groups, scenarios)
    lines = Names("line", (line.name for line in case.lines))

    def failing(scenario: Scenario, rows: Sequence[Row]) -> Scenario:
        outages = {outage.line: outage for outage in scenario.outages}
        for row in rows:
            if not any(map(row.text, Outage.model_fields)):
                continue  # names a scenario in which nothing fails
            row.number("period")  # refuses an empty cell
            outage = from_row(Outage, row, line=row.read("line", lines.find))
            if outage.line in outages:
                raise InputError(
                    f"{row.place('line')}: {outage.line} fails twice in {scenario.name}. "
                    "Keep the first failure."
                )
            if (outage.clear_period or outage.period) < outage.period:
                raise InputError(
                    f"{row.place('clear_period')}: is before the failure. Give a later period."
                )
            if outage.period > case.periods:
                notes.append(f"{path.name} has failures after the last period. They are left out.")
            else:
                outages[outage.line] = outage
        in_order = (outages[line] for line in lines.known if line in outages)
        return scenario.replace(outages=tuple(in_order))

    return ScenarioSet(
        members=tuple(failing(m, [*certain, *groups.get(m.name, [])]) for m in scenarios.members),
        forecast=scenarios.forecast and failing(scenarios.forecast, certain),
        assumptions=tuple(dict.fromkeys((*scenarios.assumptions, *notes))),
    )


def _matched(groups: dict[str, list[Row]], scenarios: ScenarioSet) -> dict[str, list[Row]]:
    """The groups under the names of the scenarios that they add to."""
    chances = {member.name: member.probability for member in scenarios.members}
    names = Names("scenario", chances)
    matched = {rows[0].read("scenario", names.find): rows for rows in groups.values()}
    for name, rows in matched.items():
        if abs((_probability(rows) or chances[name]) / chances[name] - 1) > 2 * _ROUNDING:
            raise InputError(
                f"{rows[0].place('probability')}: scenario {name} already has the probability "
                f"{chances[name]:.6g}. Leave this column empty."
            )
    return matched
