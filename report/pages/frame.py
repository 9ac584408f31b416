"""What every page shares: the frame, the figures with their buttons, and the escaping."""

import base64
import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import xarray as xr
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ..figures.drawing import Plot, applicable, as_markup, drawn

_HERE = Path(__file__).parent


@cache
def _environment() -> Environment:
    """The page's policy lets its one script run, and nothing load."""
    environment = Environment(
        loader=FileSystemLoader(_HERE), autoescape=True, undefined=StrictUndefined
    )
    script = (_HERE / "export.js").read_text(encoding="utf-8")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment.globals.update(script=Markup(script), script_hash=script_hash)
    return environment


def fill(template: str, plots: dict[str, Plot], result: xr.Dataset, **values: Any) -> str:
    """A page with every one of the plots that the result has."""
    figures = [
        {"name": name, "svg": as_markup(drawn(plot, result)), **plot._asdict()}
        for name, plot in applicable(plots, result).items()
    ]
    return _environment().get_template(template).render(figures=figures, **values)
