"""Figures by name, drawn in the house style and turned into files."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import matplotlib
import xarray as xr
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from .schedule import STYLE

_SVG_DPI = 72
_NO_METADATA = {"svg": ("Date", "Creator", "Format", "Type"), "png": ("Software",)}


class Plot(NamedTuple):
    """A figure that a result can have."""

    heading: str
    caption: str
    draw: Callable[[xr.Dataset], Figure]
    needs: str
    """The variable without which there is nothing to draw."""
    applies: Callable[[xr.Dataset], bool] = lambda _result: True


def applicable(plots: dict[str, Plot], result: xr.Dataset) -> dict[str, Plot]:
    """The plots that a result has."""
    return {name: p for name, p in plots.items() if p.needs in result and p.applies(result)}


@contextmanager
def styled() -> Iterator[None]:
    """The style, which matplotlib reads both when a figure is made and when it is saved."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a browser's fonts draw the text
        yield


def drawn(plot: Plot, result: xr.Dataset) -> Figure:
    """The figure. It shows itself in a notebook, with or without pyplot."""
    with styled():
        figure = plot.draw(result)
    vars(figure)["_repr_png_"] = lambda: as_file(figure, "png", dpi=100)
    return figure


def as_file(figure: Figure, kind: str, dpi: int = 200, description: str | None = None) -> bytes:
    """The content of an `svg` or a `png` file."""
    content = io.BytesIO()
    metadata = dict.fromkeys(_NO_METADATA[kind]) | (
        {"Description": description} if description else {}
    )
    with styled():
        figure.savefig(content, format=kind, dpi=dpi, metadata=metadata)
    return content.getvalue()


def as_markup(figure: Figure) -> Markup:
    """The figure as an element of a page. Its layout is fixed from then on."""
    if engine := figure.get_layout_engine():
        # Left to `savefig`, the layout costs a whole extra drawing.
        FigureCanvasSVG(figure)
        figure.set_dpi(_SVG_DPI)
        with styled():
            engine.execute(figure)
            figure.set_layout_engine(None)
    return Markup("<svg" + as_file(figure, "svg").decode().partition("<svg")[2])
