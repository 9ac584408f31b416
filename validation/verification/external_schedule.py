"""From the parts of a schedule made elsewhere to a whole `Schedule` on its problem."""

from dataclasses import replace

import numpy as np

from ...formats.io.tables import Names
from ...formats.results.tables import reserve_heading
from ...formats.schedules.alignment import align
from ...formats.schedules.files import holds, read_columns
from ...formats.schedules.parts import Part, Parts
from ...formats.schedules.services import read_amounts
from ...formats.schedules.tables import Quantity
from ...grid.errors import InputError, listing
from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ...grid.schedule import Schedule
from ...grid.services import narrowed
from ...grid.study import Horizon, Study
from ...uc.dispatch import dispatch
from .completion import bare_schedule, with_flows
from .held_services import adding_up, totals_mw, with_services

_RUNNING_MW = 1e-3


def read_schedule(study: Study, parts: Parts) -> tuple[Problem, Schedule]:
    """The study's problem over the schedule's periods. What is assumed joins its assumptions."""
    reader = _Reader(study, parts)
    schedule = replace(reader.schedule(), gain_mw_per_hz=reader.gains())
    return reader.problem.noting(reader.notes), schedule


def read_table(
    study: Study, part: Part, quantity: Quantity, names: Names, notes: list[str]
) -> tuple[Horizon, Floats]:
    """The horizon that a part covers, and its values by period and name. NaN if it lacks a name."""
    columns = read_columns(part, quantity, names, study.case, notes)
    horizon, values = align(columns, study.case, study.horizon, notes)
    table = np.full((len(values), len(names.known)), np.nan)
    table[:, [names.known.index(name) for name in columns.names]] = values
    return horizon, table


class _Reader:
    def __init__(self, study: Study, parts: Parts) -> None:
        self.parts, self.notes = parts, list[str]()
        self.units = Names("unit", (unit.name for unit in study.case.units))
        self.commitment = parts.commitment_table
        horizon, self.online = read_table(
            study, self.commitment, "commitment", self.units, self.notes
        )
        self.problem = Problem(narrowed(study, horizon))
        self.amounts = read_amounts(self.problem, parts, self.notes)
        self.thermal: Flags = np.arange(len(self.problem.fleet.units)) < len(study.case.thermal)

    def _read(self, part: Part, quantity: Quantity, names: Names) -> Floats:
        return read_table(self.problem.study, part, quantity, names, self.notes)[1]

    def gains(self) -> Floats | None:
        """As given, from beside the commitment, or else None for those of the case."""
        problem, part, ranged = self.problem, self.parts.get("droop"), ranged_units(self.problem)
        if part is None and ranged and problem.events and problem.study.wind.variable_droop:
            part = self.parts.beside("commitment", "droop.csv")
            self.notes.append(
                "droop.csv was read from beside the commitment."
                if part
                else f"No gains were given (--droop), so droop_pu holds for {listing(ranged)}."
            )
        if part is None:
            return None
        gains = self._read(part, "gain", self.units)
        if (fixed := ~np.isnan(gains[0]) & ~np.isin(self.units.known, list(ranged))).any():
            raise InputError(
                f"{part}: the case gives {_names(problem, fixed)} no range of gains. Give it "
                "one, or remove that column."
            )
        if (gains < 0).any():
            raise InputError(f"{part}: has a negative gain. Give MW per Hz, from 0 up.")
        return np.where(np.isnan(gains), problem.frequency.gain_mw_per_hz, gains)

    def schedule(self) -> Schedule:
        problem, path = self.problem, self.parts.get("dispatch")
        if path is None and not holds(self.commitment, "dispatch", self.units):
            return self._dispatched()
        if self.parts.result is not None:
            self.notes.append("What was not given apart from the result was taken from it.")
        path = path or self.commitment
        output = self._read(path, "dispatch", self.units)
        unsaid, absent = np.isnan(self.online[0]), np.isnan(output[0])
        if (needed := absent & self.thermal & (self.online > 0).any(axis=0)).any():
            raise InputError(
                f"{path}: has no output for {_names(problem, needed)}, which the commitment "
                "has online. Add it."
            )
        online = np.where(unsaid, ~self.thermal & problem.fleet.available, self.online) * 1.0
        idle_store = ~self.thermal & (problem.fleet.lower_mw < 0).any(axis=0)
        output = self._filled(np.nan_to_num(output), absent, online)
        running = np.abs(output) > _RUNNING_MW
        online[:, unsaid & self.thermal] = running[:, unsaid & self.thermal]
        online = np.where(running & ~self.thermal, 1.0, online)
        online[:, absent & unsaid & idle_store] = 0.0
        self._note(
            "Not in the commitment, so online when producing", unsaid & ~absent & self.thermal
        )
        self._note(
            "Not in the commitment, so online when available",
            unsaid & ~self.thermal & online.any(axis=0),
        )
        ghosts = np.array((running & (online == 0)).any(axis=0))
        self._note("Offline yet with output, so able to trip but giving no support", ghosts)
        return self._with_reserves(self._with_flows(bare_schedule(problem, online, output)))

    def _dispatched(self) -> Schedule:
        unsaid = np.isnan(self.online[0])
        self.notes.append(
            "No dispatch was given, so the commitment was dispatched at least cost first."
        )
        if self.parts.reserve is not None or self.parts.transfers is not None:
            self.notes.append("Given reserves and transfers are used only with a given dispatch.")
        self._note("Missing from the schedule, so offline", unsaid & self.thermal)
        self._note("Missing from the schedule, so dispatched freely", unsaid & ~self.thermal)
        online = np.where(unsaid, ~self.thermal, self.online) * 1.0
        total_mw = totals_mw(self.problem, self.amounts, self.notes)
        schedule = dispatch(self.problem.holding_services(total_mw), online)
        return adding_up(schedule, total_mw)

    def _filled(self, output: Floats, absent: Flags, online: Floats) -> Floats:
        """Renewable units without a dispatch share what load is left, up to their forecasts."""
        problem = self.problem
        renewable = np.isin(
            np.arange(len(absent)), [problem.fleet.index[u.name] for u in problem.case.renewables]
        )
        lower, upper = (
            limit * online * (absent & renewable)
            for limit in (problem.fleet.lower_mw, problem.fleet.upper_mw)
        )
        left = problem.grid.load_mw.sum(axis=1) - output.sum(axis=1) - lower.sum(axis=1)
        share = np.clip(left / np.maximum((upper - lower).sum(axis=1), 1e-9), 0, 1)
        self._note("Missing from the dispatch, so serving what load is left", absent & renewable)
        producers = (problem.fleet.upper_mw > 0).any(axis=0)
        self._note("Missing from the dispatch, so offline", absent & ~renewable & producers)
        return output + lower + share[:, None] * (upper - lower)

    def _note(self, sentence: str, units: Flags) -> None:
        self.notes += about_units(self.problem, units, sentence + ": {}.")

    def _needed(self, name: str, why: str) -> Part:
        """A part that the verdict depends on, where `solve` leaves it."""
        if (path := self.parts.beside("dispatch", f"{name}.csv")) is None:
            raise InputError(f"{why}, so the verdict needs it. Give it with --{name}.")
        self.notes.append(f"{path.name} was read from beside the dispatch.")
        return path

    def _with_flows(self, schedule: Schedule) -> Schedule:
        problem, path = self.problem, self.parts.get("transfers")
        if path is None and any(event.link is not None for event in problem.events):
            path = self._needed("transfers", "A lost link's transfer is the disturbance")
        if path is not None:
            transfer = self._read(
                path, "transfer", Names("link", (link.name for link in problem.case.links))
            )
            if np.isnan(transfer).any():
                lacking = (
                    link.name
                    for link, mw in zip(problem.case.links, transfer[0], strict=True)
                    if np.isnan(mw)
                )
                raise InputError(f"{path}: has no transfer for {listing(lacking)}. Add it.")
            schedule = replace(schedule, transfer_mw=transfer)
        elif problem.case.links:
            self.notes.append(
                "No transfers were given, so the links carry what best keeps lines "
                "within their ratings."
            )
        schedule = with_flows(problem, schedule, choose_transfers=path is None)
        if problem.prices.shedding is not None and (shed := self.parts.shedding()):
            shed_mw = self._read(shed, "dispatch", Names("bus", problem.grid.bus_index))
            return replace(schedule, shed_mw=np.nan_to_num(shed_mw))
        return schedule

    def _with_reserves(self, schedule: Schedule) -> Schedule:
        problem, parts = self.problem, self.parts
        unwanted = parts.reserve is None and not problem.reserves.products
        path = None if unwanted else parts.get("reserve")
        if path is None and problem.events and problem.study.dynamics.response_cap == "reserve":
            path = self._needed("reserve", "Reserve caps the responses")
        if path is None:
            if problem.reserves.products:
                self.notes.append(
                    "No reserves were given, so the audit asks only whether the units "
                    "have headroom for them."
                )
            return with_services(problem, schedule, self.amounts, self.notes, choose_reserves=True)
        pairs = [
            reserve_heading(u.name, r.name)
            for u in problem.fleet.units
            for r in problem.reserves.products
        ]
        held = np.nan_to_num(self._read(path, "reserve", Names("unit and product", pairs)))
        schedule = replace(schedule, reserve_mw=held.reshape(schedule.reserve_mw.shape))
        return with_services(problem, schedule, self.amounts, self.notes)


def ranged_units(problem: Problem) -> dict[str, int]:
    """The units whose gain can be decided, with their places in the fleet."""
    ranged = (unit.name for unit in problem.case.renewables if unit.gain_levels_mw_per_hz)
    return {name: problem.fleet.index[name] for name in ranged}


def about_units(problem: Problem, units: Flags, sentence: str) -> list[str]:
    """The sentence with the units' names in place of {}, if there are any."""
    return [sentence.format(_names(problem, units))] * bool(units.any())


def _names(problem: Problem, units: Flags) -> str:
    return listing((problem.fleet.units[index].name for index in np.flatnonzero(units)), most=20)
