"""Several methods, and several values of study keys, as one table."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from joblib import cpu_count

from .coupling.cuts.custom import CutFunction
from .coupling.methods.registry import name_of
from .coupling.plan import plan_for
from .coupling.search import Progress
from .dynamics.workers import run_all
from .formats.results.comparisons import (
    COLUMNS,
    FORMAT,
    VERSION,
    Comparison,
    check_comparison_folder,
    write_comparison,
)
from .formats.results.folder import check_folder
from .formats.results.summary import summary
from .formats.study import parse_overrides
from .grid.errors import InputError
from .grid.study import Study
from .loading import Source, load, with_settings
from .planning import problem_of
from .solving import solve
from .validation.audit.costs import PARTS

DEFAULT_METHODS = ("none", "inertia", "droop", "sensitivity", "multi-direction", "auto")
_MOST_RUNS = 10_000


def compare(
    source: Source,
    methods: Sequence[str | CutFunction] | None = None,
    *,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    engine: str | None = None,
    prices: bool | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    solver: str | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Solve with each method, and return the headline figures along `method`.

    A method is a function, as in `solve`, or a name, which may carry overrides of its own, as in
    "inertia:cuts.per_area=true". `sweep` maps study keys to their values, and adds a dimension for
    each. Its runs go in parallel, without `progress`, and by default with the study's own method.
    The time limit applies to each run. `cost_by_part` splits each cost along `cost_part`;
    `to_dataframe()` has a row for each run, and a column for each part.
    With `prices`, the table gains the units' `revenue` and their `make_whole` payments.
    `out` gets `comparison.csv`, `.nc`, `.svg` and `.png`, and a folder for each run.

    Without a sweep the methods take turns, so that their times can be compared.
    """
    settings = with_settings(
        overrides,
        engine=engine,
        prices=prices,
        gap=gap,
        time_limit_s=time_limit,
        jobs=jobs,
        solver=solver,
        scheduler=scheduler,
    )
    settings.setdefault("solve.baseline", False)  # that is what the method `none` is for
    base = load(source, settings)
    methods = methods or ((base.solve.method,) if sweep else DEFAULT_METHODS)
    labelled = _labelled([methods] if isinstance(methods, str) or callable(methods) else methods)
    axes = _axes(list(labelled), sweep or {})
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    functions = [labelled[point["method"]] for point in points]
    studies = [_study_at(source, settings, *run) for run in zip(points, functions, strict=True)]
    folders = _folders(points, out)
    workers = 1 if base.solve.scheduler or not sweep else base.solve.jobs or cpu_count()
    if min(workers, len(points)) > 1:
        studies, progress = [load(study, {"solve.jobs": 1}) for study in studies], None
    runs = [(*run, progress) for run in zip(studies, functions, folders, strict=True)]
    table = _table(axes, run_all(_figures, runs, workers, in_python=True), base)
    if out is not None:
        from .report.figures.comparison import pictures

        write_comparison(table, pictures(table), Path(out))
    return table


def _labelled(methods: Sequence[str | CutFunction]) -> dict[str, CutFunction | None]:
    """By label, the function of each method that is one. Namesakes are numbered."""
    labelled: dict[str, CutFunction | None] = {}
    for index, method in enumerate(methods):
        if not (isinstance(method, str) or callable(method)):
            raise InputError(f"{method!r:.60} is no method. Give a name or a function.")
        if method not in list(methods)[:index]:
            name = str(name_of(method))
            label = f"{name} {index + 1}" if name in labelled else name
            labelled[label] = method if callable(method) else None
    return labelled


def _axes(methods: Sequence[str], sweep: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {"method": list(methods)}
    for key, given in sweep.items():
        values = (
            [] if isinstance(given, str) else [getattr(v, "item", lambda v=v: v)() for v in given]
        )
        if not values or len(set(map(repr, values))) < len(values) or key in axes:
            raise InputError(
                f"The sweep of '{key}' needs a study key and a list of distinct values."
            )
        axes[key] = values
    if (count := np.prod([len(values) for values in axes.values()], dtype=float)) > _MOST_RUNS:
        raise InputError(f"This sweep has {count:,.0f} runs. Give at most {_MOST_RUNS:,}.")
    return axes


def _study_at(
    source: Source,
    settings: Mapping[str, Any],
    point: Mapping[str, Any],
    function: CutFunction | None,
) -> Study:
    """Every run's study is checked before the first is solved."""
    method, *own = re.split(r":(?=[\w.]+=|unit\.)", point["method"])
    swept = {key: value for key, value in point.items() if key != "method"}
    study = load(
        source, {**settings, **with_settings(parse_overrides(own), method=method), **swept}
    )
    plan_for(problem_of(study), function)
    return study


def _folders(points: list[dict[str, Any]], out: str | PathLike[str] | None) -> list[Path | None]:
    if out is None:
        return [None] * len(points)
    check_comparison_folder(Path(out))
    names: dict[str, Path | None] = {}
    for number, point in enumerate(points, start=1):
        label = " ".join(f"{k}={v}" if k != "method" else v for k, v in point.items())
        name = re.sub(r"[^\w.-]+", "_", label)[:120]
        name = f"{name}_{number}" if name.casefold() in names else name
        names[name.casefold()] = Path(out) / name
        check_folder(Path(out) / name)
    return list(names.values())


def _figures(run: tuple[Study, CutFunction | None, Path | None, Progress | None]) -> dict[str, Any]:
    study, function, folder, progress = run
    if function is not None:  # under its label, which tells namesakes apart
        function = partial(function)
        vars(function)["__name__"] = study.solve.method
    result = solve(study, method=function, out=folder, progress=progress)
    facts = summary(result)
    own, fresh = facts["scenarios"] or {}, facts["fresh"] or {}
    services: dict[str, Any] = dict.fromkeys(("service_mw", "service_cost", "units_online"))
    if held := facts["services"]:
        services = {
            "service_mw": sum(service["mean_mw"] for service in held.values()),
            "service_cost": facts["costs"]["services"],
            "units_online": float((result.commitment * result.committable).sum("unit").mean()),
        }
    return (facts | {"tripped_load_mw": None} | facts["worst"] | services) | {
        "seconds": facts["seconds"]["total"],
        "judge": facts["judge"] or "",
        "warnings": " ".join(facts["warnings"]),
        "shed_mwh": facts["shed_mwh"] or None,
        "violation_probability": own.get("violation_probability"),
        "revenue": facts["prices"] and sum(facts["prices"]["revenue"].values()),
        "make_whole": facts["prices"] and facts["prices"]["make_whole"],
        "fresh_cost": fresh.get("cost"),
        "fresh_violation_probability": fresh.get("violation_probability"),
    }


def _table(axes: dict[str, list[Any]], rows: list[dict[str, Any]], base: Study) -> xr.Dataset:
    shape, variables = [len(values) for values in axes.values()], {}
    for row in rows:
        if row["cost"] is not None and any(other["shed_mwh"] for other in rows):
            row["shed_mwh"] = row["shed_mwh"] or 0.0
    for key, column in COLUMNS.items():
        if column.always or any(row[key] is not None for row in rows):
            values = [np.nan if row[key] is None else row[key] for row in rows]
            variables[key] = list(axes), np.reshape(values, shape), {"units": column.units}
    names = dict.fromkeys(name for row in rows for name in row["services"] or ())
    for number, name in enumerate(names if len(names) > 1 else (), start=1):
        values = [(row["services"] or {}).get(name, {}).get("mean_mw", np.nan) for row in rows]
        key = f"service_{name if name.isascii() and name.isidentifier() else number}_mw"
        variables[key] = list(axes), np.reshape(values, shape), {"units": "MW", "service": name}
    parts = list(dict.fromkeys([*PARTS, *(part for row in rows for part in row["costs"] or ())]))
    costs = [[row["costs"].get(p, 0.0) if row["costs"] else np.nan for p in parts] for row in rows]
    variables["cost_by_part"] = (
        [*axes, "cost_part"],
        np.reshape(costs, [*shape, len(parts)]),
        {"units": "currency"},
    )
    return Comparison(
        variables,
        coords={key: _labels(values) for key, values in axes.items()} | {"cost_part": parts},
        attrs={"format": FORMAT, "format_version": VERSION, "name": base.name or base.case.name},
    )


def _labels(values: list[Any]) -> list[Any]:
    """Numbers stay numbers. Anything else becomes text."""
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    return (
        values if numeric else [str(v).lower() if isinstance(v, bool) else str(v) for v in values]
    )
