"""The commands `freqloop storm fit` and `freqloop storm sample`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..grid.errors import InputError
from . import options

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer(
    help="Fit a model of storm tracks, or sample a study's storm.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _years(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{4})\s*(?:[-:\u2013]\s*(\d{4})\s*)?", text)):
        raise InputError(f"--hold-out {text}: write a year or a range of years, as 2015-2022.")
    first, last = sorted((int(match[1]), int(match[2] or match[1])))
    return first, last


@app.command()
def fit(
    tracks: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Best tracks: JMA, CMA, IBTrACS or a plain table."),
    ],
    hold_out: Annotated[
        str | None,
        typer.Option(
            metavar="FIRST-LAST", help="Leave out these years, and forecast their storms."
        ),
    ] = None,
    lead: Annotated[
        list[float] | None,
        typer.Option(metavar="HOURS", help="How far ahead. Repeatable. Default: 24."),
    ] = None,
    samples: Annotated[int, typer.Option(help="Tracks for each of those forecasts.")] = 200,
    seed: Annotated[int, typer.Option(help="The seed of those tracks.")] = 0,
    credit: Annotated[
        str | None, typer.Option(help="Whose record this is. Results repeat it.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the model goes.")] = Path(
        "results/track-model.json"
    ),
) -> None:
    """Fit speed, heading and intensity by 5-degree cell, for the study key storm.model."""
    from ..storm_study import fit_storms
    from .display import plain_console, show_assumptions, show_table

    if lead and hold_out is None:
        raise InputError("--lead needs storms to forecast. Add --hold-out FIRST-LAST.")
    fitted = fit_storms(
        tracks,
        hold_out=None if hold_out is None else _years(hold_out),
        leads_h=lead or (24,),
        samples=samples,
        seed=seed,
        credit=credit,
        out=out,
    )
    model = fitted.model
    pooled = sum(cell.pooled > cell.records for cell in model.cells)
    typer.echo(
        f"Fitted {model.storms:,} storms of {model.years[0]}-{model.years[1]} in "
        f"{len(model.cells)} cells, {pooled} of them pooled, "
        f"{'with' if model.has_sea_temperature else 'without'} sea temperature."
    )
    if fitted.skill:
        headings = ["Lead, h", "Forecasts", "Error, km", "Persistence, km", "In the 90% region"]
        rows = [
            [
                f"{skill.lead_h:g}",
                f"{skill.forecasts:,}",
                f"{skill.error_km:.1f}",
                f"{skill.persistence_error_km:.1f}",
                f"{skill.coverage:.1%}",
            ]
            for skill in fitted.skill
        ]
        show_table(headings, 0, rows)
    show_assumptions(fitted.assumptions)
    plain_console().print(f"Model: {out}")


@app.command()
def sample(
    source: Annotated[
        str, typer.Argument(metavar="INPUT", help="A study with a [storm], or an example's name.")
    ],
    fresh: Annotated[
        int, typer.Option(metavar="COUNT", help="Unreduced scenarios that the plan has not seen.")
    ] = 0,
    overrides: options.Overrides = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: results/scenarios.nc, or results/fresh.nc."),
    ] = None,
) -> None:
    """Sample tracks, farm output and line failures, for the study key scenarios."""
    from ..formats.study import parse_overrides
    from ..storm_study import sample_storm
    from .display import plain_console, show_assumptions

    out = out or Path("results", "fresh.nc" if fresh else "scenarios.nc")
    sampled = sample_storm(source, overrides=parse_overrides(overrides or ()), fresh=fresh, out=out)
    for line in _odds(sampled):
        plain_console().print(line)
    show_assumptions(json.loads(sampled.attrs["assumptions"]))
    plain_console().print(f"Scenarios: {out}")


def _odds(sampled: "xr.Dataset") -> Iterator[str]:
    def chance(happens: "xr.DataArray") -> str:
        return f"probability {float(sampled.probability[happens.values].sum()):.0%}"

    count = sampled.sizes["scenario"]
    yield f"{count:,} scenario{'s' * (count > 1)} of {sampled.sizes['period']} periods."
    for unit in sampled.unit.values if "cut_off" in sampled else ():
        off = sampled.cut_off.sel(unit=unit) > 0
        if (ever := off.any("period")).any():
            first = off.values[ever.values].argmax(axis=1) + 1
            when = f"first in period {first.min()}" + f" to {first.max()}" * bool(first.std())
            yield f"  {unit} is cut off with {chance(ever)}, {when}."
    if "outage_period" in sampled:
        failed = sampled.outage_period.count("line")
        islands = sampled.island.max(["period", "bus"])
        yield f"  Lines fail with {chance(failed > 0)}, up to {int(failed.max())} of them."
        if (most := int(islands.max())) > 1:
            yield f"  The grid is split with {chance(islands > 1)}, into up to {most} islands."
