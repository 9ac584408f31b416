"""The study's tables on approximations: how they enter the MILP, and how they are measured."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..errors import FieldError
from ..record import AnyCase, Count, Positive, Record

EMBEDDED_METHODS = ("bernstein", "piecewise", "ramp")
"""The methods that put an approximation of the nadir inside the MILP."""

_Seconds = Annotated[Positive, Field(ge=0.01, le=600)]
_Factor = Annotated[Positive, Field(ge=0.01, le=100)]


class ApproximationSettings(Record):
    """The methods `bernstein`, `piecewise` and `ramp`."""

    if_insecure: Annotated[Literal["report", "tighten", "loop"], AnyCase] = "report"
    """When simulation fails a schedule that the constraints accept: say so, tighten their
    limits, or hand over to the cuts of `auto`."""
    dead_band: bool = True
    """Whether the constraints know of dead bands. The simulation always does."""
    segments_s: Annotated[tuple[_Seconds, ...], Field(min_length=1, max_length=32)] = (3, 6, 9, 12)
    """`bernstein`: segment lengths, from the moment frequency leaves the dead band. Default:
    3, 6, 9, 12."""
    degree: Annotated[Count, Field(le=12)] = 3
    """`bernstein`: degree of the polynomial on each segment."""
    pieces: Annotated[Count, Field(le=512)] = 16
    """`bernstein`: parts into which a segment is subdivided for its convex-hull bound."""
    reserve_covers: Annotated[Literal["valve", "output"], AnyCase] = "valve"
    """`bernstein`: the peak for which a unit needs headroom. The simulator caps the valve;
    `output`, after the lag, is the paper's smaller amount."""
    planes: Annotated[Count, Field(le=64)] = 4
    """`piecewise`: number of hyperplanes."""
    fit: Annotated[Literal["least_squares", "conservative"], AnyCase] = "least_squares"
    """`piecewise`: `conservative` understates the analytical nadir at no point of the fit."""
    governor_time_s: _Seconds | None = None
    """`piecewise`: the one time constant of all governors. Default: their mean, by gain."""
    delivery_s: _Seconds = 10.0
    """`ramp`: the time in which the whole response is delivered."""
    chords: Annotated[Count, Field(le=256)] = 8
    """`ramp`: chords over the range of a disturbance that depends on dispatch."""


class AccuracySettings(Record):
    """The sweep of `freqloop accuracy`. Its ranges are also the box of the worst-case search."""

    inertia_range: tuple[_Factor, _Factor] = (0.5, 1.0)
    """Lower and upper factor on the inertia of the whole fleet. Default: 0.5, 1."""
    droop_range: tuple[_Factor, _Factor] = (0.5, 1.0)
    """Lower and upper factor on the gain of every governor with a lag. Default: 0.5, 1."""
    inertia_steps: Annotated[Count, Field(le=100)] = 11
    """Points along inertia."""
    droop_steps: Annotated[Count, Field(le=100)] = 9
    """Points along droop."""
    target_error: Annotated[Positive, Field(lt=1)] = 1e-4
    """Segments are chosen so that no point's relative error in the nadir exceeds this."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("inertia_range", "droop_range"):
            if getattr(self, key)[0] > getattr(self, key)[1]:
                raise FieldError("give the smaller factor first.", key)
        return self
