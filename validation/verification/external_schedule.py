"""From the files of a schedule made elsewhere to a whole `Schedule` on its problem."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...formats.io.tables import Names
from ...formats.results.tables import reserve_heading
from ...formats.schedules.alignment import align
from ...formats.schedules.files import holds, read_columns
from ...formats.schedules.tables import Quantity
from ...grid.errors import InputError, listing
from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ...grid.schedule import Schedule
from ...grid.study import Study
from .completion import with_flows, with_reserves

_RUNNING_MW = 1e-3


@dataclass(frozen=True)
class Files:
    """Where each part of a schedule is. One file may hold both commitment and dispatch."""

    commitment: Path
    dispatch: Path | None = None
    reserve: Path | None = None
    transfers: Path | None = None
    droop: Path | None = None


def read_schedule(study: Study, files: Files) -> tuple[Problem, Schedule]:
    """The study's problem over the schedule's periods. What is assumed joins its assumptions."""
    reader = _Reader(study, files)
    beside, gains = files.commitment.with_name("droop.csv"), reader.gains
    schedule = with_gains(
        reader.problem, reader.schedule(), files.droop, beside, gains, reader.notes
    )
    return reader.problem.noting(reader.notes), schedule


class _Reader:
    def __init__(self, study: Study, files: Files) -> None:
        self.study, self.files, self.notes = study, files, list[str]()
        self.horizon = study.horizon
        self.units = Names("unit", (unit.name for unit in study.case.units))
        self.online = self._read(files.commitment, "commitment", self.units)
        self.problem = Problem(study.replace(horizon=self.horizon))
        self.thermal: Flags = np.arange(len(self.problem.fleet.units)) < len(study.case.thermal)

    def _read(self, path: Path, quantity: Quantity, names: Names) -> Floats:
        """By period and name, NaN for a name that it lacks. The first file sets the horizon."""
        case = self.study.case
        columns = read_columns(path, quantity, names, case.period_hours, self.notes)
        self.horizon, values = align(columns, case, self.horizon, self.notes)
        table = np.full((len(values), len(names.known)), np.nan)
        table[:, [names.known.index(name) for name in columns.names]] = values
        return table

    def gains(self, path: Path) -> Floats:
        return self._read(path, "gain", self.units)

    def _name(self, units: Flags) -> str:
        return listing(
            (self.problem.fleet.units[index].name for index in np.flatnonzero(units)), most=20
        )

    def schedule(self) -> Schedule:
        problem, files = self.problem, self.files
        path = files.dispatch or (
            files.commitment if holds(files.commitment, "dispatch", self.units) else None
        )
        if path is None:
            return self._dispatched()
        output = self._read(path, "dispatch", self.units)
        unsaid, absent = np.isnan(self.online[0]), np.isnan(output[0])
        if (needed := absent & self.thermal & (self.online > 0).any(axis=0)).any():
            raise InputError(
                f"{path}: has no output for {self._name(needed)}, which the commitment "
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
        empty = Schedule(
            online=online,
            output_mw=output,
            reserve_mw=np.zeros((*online.shape, len(problem.reserves.products))),
            shed_mw=np.zeros(problem.grid.load_mw.shape),
            transfer_mw=np.zeros((problem.time.periods, len(problem.case.links))),
        )
        return self._with_reserves(self._with_flows(empty, path), path)

    def _dispatched(self) -> Schedule:
        from ...uc.dispatch import dispatch

        unsaid = np.isnan(self.online[0])
        self.notes.append(
            "No dispatch was given, so the commitment was dispatched at least cost first."
        )
        self._note("Missing from the schedule, so offline", unsaid & self.thermal)
        self._note("Missing from the schedule, so dispatched freely", unsaid & ~self.thermal)
        return dispatch(self.problem, np.where(unsaid, ~self.thermal, self.online) * 1.0)

    def _filled(self, output: Floats, absent: Flags, online: Floats) -> Floats:
        """Renewable units without a dispatch share what load is left, up to their forecasts."""
        problem = self.problem
        renewable = np.isin(
            np.arange(len(absent)), [problem.fleet.index[u.name] for u in problem.case.renewables]
        )
        least, most = (
            limit * online * (absent & renewable)
            for limit in (problem.fleet.lower_mw, problem.fleet.upper_mw)
        )
        left = problem.grid.load_mw.sum(axis=1) - output.sum(axis=1) - least.sum(axis=1)
        share = np.clip(left / np.maximum((most - least).sum(axis=1), 1e-9), 0, 1)
        self._note("Missing from the dispatch, so serving what load is left", absent & renewable)
        producers = (problem.fleet.upper_mw > 0).any(axis=0)
        self._note("Missing from the dispatch, so offline", absent & ~renewable & producers)
        return output + least + share[:, None] * (most - least)

    def _note(self, sentence: str, units: Flags) -> None:
        if units.any():
            self.notes.append(f"{sentence}: {self._name(units)}.")

    def _needed(self, given: Path | None, beside: Path, why: str, flag: str) -> Path:
        """A file that the verdict depends on: as given, or where `solve` leaves it."""
        if given is None and not beside.is_file():
            raise InputError(f"{why}, so the verdict needs it. Give it with {flag}.")
        if given is None:
            self.notes.append(f"{beside.name} was read from beside the dispatch.")
        return given or beside

    def _with_flows(self, schedule: Schedule, dispatch: Path) -> Schedule:
        problem, path = self.problem, self.files.transfers
        if any(event.link is not None for event in problem.events):
            path = self._needed(
                path,
                dispatch.with_name("transfers.csv"),
                "A lost link's transfer is the disturbance",
                "--transfers",
            )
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
        return with_flows(problem, schedule, choose_transfers=path is None)

    def _with_reserves(self, schedule: Schedule, dispatch: Path) -> Schedule:
        problem, path = self.problem, self.files.reserve
        if problem.events and problem.study.dynamics.response_cap == "reserve":
            path = self._needed(
                path, dispatch.with_name("reserve.csv"), "Reserve caps the responses", "--reserve"
            )
        if path is None:
            if problem.reserves.products:
                self.notes.append(
                    "No reserves were given, so the audit asks only whether the units "
                    "have room for them."
                )
            return with_reserves(problem, schedule)
        pairs = [
            reserve_heading(u.name, r.name)
            for u in problem.fleet.units
            for r in problem.reserves.products
        ]
        held = np.nan_to_num(self._read(path, "reserve", Names("unit and product", pairs)))
        return replace(schedule, reserve_mw=held.reshape(schedule.reserve_mw.shape))


def with_gains(
    problem: Problem,
    schedule: Schedule,
    given: Path | None,
    beside: Path,
    read: Callable[[Path], Floats],
    notes: list[str],
) -> Schedule:
    """A schedule made elsewhere, with its gains: as given, from `beside`, or else as in the case.

    `read` gives a file's values by period and unit, with NaN for a unit that it lacks.
    """
    ranged = ranged_units(problem)
    offered = bool(ranged and problem.events and problem.study.wind.variable_droop)
    if given is None and not (offered and beside.is_file()):
        if offered:
            note = f"No gains were given (--droop), so droop_pu holds for {listing(ranged)}."
            notes.append(note)
        return replace(schedule, gain_mw_per_hz=None)
    if given is None:
        notes.append(f"{beside.name} was read from beside the commitment.")
    gains = read(path := given or beside)
    named = [problem.fleet.units[index].name for index in np.flatnonzero(~np.isnan(gains[0]))]
    if fixed := [name for name in named if name not in ranged]:
        raise InputError(
            f"{path}: the case gives {listing(fixed)} no range of gains. Give it one, or remove "
            "that column."
        )
    if (gains < 0).any():
        raise InputError(f"{path}: has a negative gain. Give MW per Hz, from 0 up.")
    gains = np.where(np.isnan(gains), problem.frequency.gain_mw_per_hz, gains)
    return replace(schedule, gain_mw_per_hz=gains)


def ranged_units(problem: Problem) -> dict[str, int]:
    """The units whose gain can be decided, with their places in the fleet."""
    ranged = (unit.name for unit in problem.case.renewables if unit.gain_levels_mw_per_hz)
    return {name: problem.fleet.index[name] for name in ranged}
