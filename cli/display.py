"""What the commands print. Progress goes to standard error, and answers to standard output."""

import sys
from collections.abc import Iterable, Sequence
from math import isfinite, isnan
from pathlib import Path
from typing import Any

import xarray as xr
from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table

from ..coupling.search import Step
from ..formats.results import accuracy_files
from ..formats.results.comparisons import paid_parts, printed_columns
from ..formats.results.outages import outage_sentence
from ..formats.results.prices import price_sentences
from ..formats.results.services import is_limited
from ..formats.results.simulation import with_all_axes
from ..formats.results.summary import METRIC_LABELS, summary
from ..grid.errors import listing
from ..report import accuracy_wording, binding, wording
from ..report.figures import restoration

_SHOWN = 5
_MOST_FOR_ONE_POINT = 14
"""More assumptions than this would push the verdict on an operating point off the screen."""
_COLOURS = {"secure": "bold green", "unchecked": "bold yellow"}


def plain_console(stderr: bool = False) -> Console:
    """Users' text is never read as markup, and lines are never folded."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def show_step(step: Step) -> None:
    """One line for a proposal."""
    stage = f"iteration {step.iteration}" if step.stage == "milp" else step.stage
    state = f"{step.insecure_periods} insecure" if step.insecure_periods else "within limits"
    checked = f"  worst {step.worst_usage:4.0%} of limit  {state}" if step.worst_usage else ""
    cost = f"{step.cost:13,.2f}" if isfinite(step.cost) else f"{'-':>13}"
    if step.stage == "hedging":
        checked = f"  bound {step.lower_bound:,.2f}" * isfinite(step.lower_bound)
        checked += f"  disagreement {step.disagreement:.3g}" * isfinite(step.disagreement)
    window = f"window {step.window}  " * bool(step.window)
    plain_console(stderr=True).print(
        f"{step.seconds:6.1f} s  {window}{step.method:11} {stage:13} cost {cost}{checked}",
        style="dim" if step.stage == "relaxation" else None,
    )


def show_simulations(done: int, total: int) -> None:
    """A counter that rewrites its line on a terminal, and a few whole lines elsewhere."""
    text = f"ANDES: {done} of {total} simulations"
    if sys.stderr.isatty():
        print(f"\r{text}", end="\n" if done == total else "", file=sys.stderr, flush=True)
    elif done == total or done % max(total // _SHOWN, 10) == 0:
        print(text, file=sys.stderr, flush=True)


def show_result(result: xr.Dataset, folder: Path) -> None:
    """The verdict, the headline figures and where the files are."""
    console, facts = plain_console(), summary(result)

    def line(label: str, text: str) -> None:
        console.print(f"  {label:10}{text}")

    console.print(
        f"{facts['status']}{wording.judge(facts)}: {wording.verdict(facts)}",
        style=_colour(facts),
    )
    show_warnings(facts["warnings"])
    for reason in facts["reasons"] + ([wording.repair(facts["repair"])] if facts["repair"] else []):
        console.print(f"  {reason}")
    if facts["cost"] is not None:
        bound = facts["lower_bound"]
        bounded = "" if bound is None else f" (lower bound {bound:,.2f})"
        line("Cost", f"{facts['cost']:,.2f}{bounded}")
    if premium := wording.premium(facts):
        line("", premium)
    given = facts["method"] in ("verify", "simulate")
    for key, (label, unit) in METRIC_LABELS.items():
        if key in result:
            limit = facts["limits"][key]
            limited = "no limit" if limit is None else f"limit {limit:g}"
            after = f", {wording.worst_event(result[key])}" if given and result[key].any() else ""
            line(label, f"{float(result[key].max()):.4f} {unit} ({limited}){after}")
    if "tripped_load_mw" in result:
        row = binding.worst_tripping(with_all_axes(result))
        after = f", {row['contingency']}" * bool(row["contingency"])
        line("Tripped", f"{row['value']} of load (limit {row['limit']}){after}")
    for name, held in (facts["services"] or {}).items():
        line("Service", wording.service(name, held))
    if "secure" in result and given:
        line("Cases", wording.tally(result))
    if facts.get("algorithm"):
        line("Algorithm", facts["algorithm"])
    effort = f"iterations {facts['iterations']}, simulations {facts['simulations']:,}"
    line("Effort", f"{effort}, {facts['seconds']['total']:.1f} s")
    for label, key in (("Scenarios", "scenarios"), ("Fresh", "fresh")):
        if facts[key]:
            line(label, wording.risk(facts[key]))
    if facts["restoration"]:
        line("Repairs", restoration.sentence(facts["restoration"]))
    if facts["outages"]:
        line("Outages", outage_sentence(facts["outages"]))
    if facts["wind"]:
        line("Wind", wording.wind(facts["wind"]))
    if facts["prices"]:
        for label, text in price_sentences(facts["prices"]).items():
            line(label, text)
    if judges := facts["judged_by"]:
        line("Judged", f"{judges['andes']} cases by andes, {judges['batch']} by batch")
    if facts["audit"]:
        line("Audit", wording.audit_verdict(facts["audit"]))
        for found in facts["audit"]["violations"][:_SHOWN]:
            line("", wording.violation(found))
    if facts["worst_cases"] and (given or facts["insecure_periods"]):
        columns = slice(None if is_limited(result) else -1)  # no limit, so no margin
        rows = (wording.case_cells(case)[columns] for case in facts["worst_cases"][:_SHOWN])
        show_table(wording.case_headings(facts)[columns], 3, rows)
    if confirmation := facts["confirmation"]:
        cells = map(wording.confirmation_cells, confirmation["cases"][: 2 * _SHOWN])
        show_table(wording.CONFIRMATION_HEADINGS, 4, cells)
    shown = assumptions = facts["assumptions"]
    if given and not facts["audit"] and len(assumptions) > _MOST_FOR_ONE_POINT:
        shown = assumptions[:_SHOWN]
    show_assumptions(shown)
    if more := len(assumptions) - len(shown):
        console.print(f"  The report and summary.json have {more} more.")
    console.print(f"Report: {folder / 'report.html'}")


def _colour(facts: dict[str, Any]) -> str:
    flawed = facts["shed_mwh"] or (facts["audit"] and not facts["audit"]["passed"])
    colour = _COLOURS.get(facts["status"], "bold red")
    return colour.replace("green", "yellow") if flawed else colour


def show_accuracy(result: xr.Dataset, folder: Path) -> None:
    """The errors, the chosen segments and where the page is."""
    console, facts = plain_console(), accuracy_files.summary(result)
    console.print(accuracy_wording.scope(facts))
    show_warnings(facts["warnings"])
    if facts["points"] == 1:
        nadir_hz, at_s = result.reference_nadir_hz.item(), result.reference_nadir_s.item()
        console.print(f"Reference nadir: {nadir_hz:.6f} Hz after {at_s:.2f} s.")
    headings, *rows = accuracy_wording.table(facts)
    show_table(headings, 1, rows)
    console.print(accuracy_wording.choice(facts))
    for assumption in facts["assumptions"]:
        console.print(f"  - {assumption}", style="dim")
    console.print(f"Report: {folder / 'accuracy.html'}")


def show_assumptions(assumptions: Sequence[str]) -> None:
    """A line for each, under a heading."""
    if assumptions:
        plain_console().print("Assumptions:")
    for assumption in assumptions:
        plain_console().print(f"  - {assumption}", style="dim")


def show_warnings(warnings: Iterable[str]) -> None:
    """A line for each."""
    for warning in warnings:
        plain_console().print(f"  Warning: {warning}", style="yellow")


def show_comparison(comparison: xr.Dataset, folder: Path) -> None:
    """A row for each run, then their costs by part, their judges and warnings."""
    dims = [str(dim) for dim in comparison.status.dims]
    shown = printed_columns(comparison)
    runs = comparison.to_dataframe(dims).reset_index().to_dict("records")
    rows = (
        [str(row[key]) for key in (*dims, "status")]
        + ["-" if isnan(row[key]) else format(row[key], c.spec) for key, c in shown.items()]
        for row in runs
    )
    headings = ["Method", *dims[1:], "Status", *(column.heading for column in shown.values())]
    show_table(headings, len(dims) + 1, rows)
    if parts := paid_parts(comparison):
        costs = comparison.cost_by_part.sel(cost_part=parts).values.reshape(len(runs), -1)
        rows = (
            [str(run[dim]) for dim in dims] + ["-" if isnan(x) else f"{x:z,.2f}" for x in paid]
            for run, paid in zip(runs, costs, strict=True)
        )
        plain_console().print("\nCost by part")
        show_table([*headings[: len(dims)], *map(str.capitalize, parts)], len(dims), rows)
    labels = [", ".join(str(run[dim]) for dim in dims) for run in runs]
    for heading, key, style in (("Judge", "judge", None), ("Warning", "warnings", "yellow")):
        for text in dict.fromkeys(run[key] for run in runs if run[key]):
            whose = [label for label, run in zip(labels, runs, strict=True) if run[key] == text]
            which = f" for {listing(f'[{label}]' for label in whose)}" * (len(whose) < len(runs))
            plain_console().print(f"{heading}{which}: {text}", style=style)
    plain_console().print(f"Table: {folder / 'comparison.csv'}\nPlot: {folder / 'comparison.svg'}")


def show_table(headings: Sequence[str], text_columns: int, rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="left" if index < text_columns else "right")
    for row in rows:
        table.add_row(*row)
    console = plain_console()
    console.width = max(console.width, 200)  # a narrow terminal must not cut figures short
    console.print(table)
