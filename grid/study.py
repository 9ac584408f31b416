"""A study: a case and every choice about how to treat it. Each class is a table of the file."""

from typing import Annotated, Literal, Self

from pydantic import Field, NaiveDatetime, model_validator

from .components.case import Case
from .errors import FieldError
from .record import AnyCase, Count, NoFlag, NonNegative, Positive, Record, Share
from .scenarios.scenario import ScenarioSet
from .settings.andes import AndesSettings
from .settings.approximation import AccuracySettings, ApproximationSettings
from .settings.contingency import Contingency
from .settings.islanding import IslandingSettings
from .settings.restoration import RestorationSettings
from .settings.stochastic import StochasticSettings
from .settings.storm import StormSettings
from .settings.wind import WindSettings

METRICS = ("rocof_hz_per_s", "nadir_hz", "settling_hz")
"""The three measures of a disturbance, in the order of every array of metrics."""


class Horizon(Record):
    """The part of the case's series to schedule."""

    start: NaiveDatetime | None = None
    """When the first period begins, for a case with time stamps."""
    first_period: Count | None = None
    """The first period by number, in place of `start`."""
    periods: Count | None = None
    """How many periods. Default: all that remain."""


class Scale(Record):
    """Factors on the case's data."""

    thermal: Positive = 1.0
    """On thermal output limits, ramps and ratings. Prices stay."""
    load: Positive = 1.0
    """On every load."""
    wind: NonNegative = 1.0
    """On wind forecasts and ratings."""
    solar: NonNegative = 1.0
    """On solar forecasts and ratings."""


class System(Record):
    """Facts about the whole system."""

    nominal_hz: Positive | None = None
    """Nominal frequency. Default: the case's, else 50."""


class NetworkSettings(Record):
    """How the MILP treats the network."""

    model: Annotated[Literal["dc", "none"], AnyCase] = "dc"
    """`dc` enforces line ratings."""


class Requirement(Record):
    """A system-wide reserve requirement: the sum of its three parts."""

    load: Share = 0.0
    """Share of the load."""
    renewables: Share = 0.0
    """Share of the inverter-based forecast."""
    mw: NonNegative = 0.0
    """A constant amount."""


class ReserveSettings(Record):
    """Reserve that thermal units hold, on top of the case's own products."""

    up: Requirement = Requirement()
    down: Requirement = Requirement()


class Costs(Record):
    """Prices per MWh."""

    wind_curtailment: NonNegative = 0.0
    """Wind that is available and not used."""
    solar_curtailment: NonNegative = 0.0
    """Solar power that is available and not used."""
    load_shedding: NonNegative | None = None
    """Load that is not served. Default: the case's price; without any, none may be shed."""
    spillage: NonNegative | None = None
    """With scenarios: thermal output that nothing can take. Default: the price of shedding."""


class Dynamics(Record):
    """The frequency model."""

    coupling: (
        Annotated[Literal["network", "network_areas", "tie_lines", "single_area"], AnyCase] | None
    ) = None
    """`network` has a rotor for each machine, `network_areas` and `tie_lines` one for each area,
    and `single_area` one for each island. Default: `network` if the case has lines."""
    dead_band_hz: NonNegative = 0.0
    """Dead band of every unit that has none of its own."""
    dead_band_type: Annotated[Literal["non_step", "step"], AnyCase] = "non_step"
    """Beyond the band, `non_step` answers the excess and `step` the whole deviation."""
    load_damping_pu: NonNegative = 1.0
    """Relative change of load per relative change of frequency."""
    response_cap: Annotated[Literal["headroom", "reserve", "none"], AnyCase] = "headroom"
    """What limits a unit's primary response."""
    motors: bool | None = None
    """Count induction motors. Default: if the case describes them."""
    motor_share: Share | None = None
    """Overrides the motors' share of the load."""
    line_losses: bool = True
    """`network`: where lines have resistance, count the change of their losses in an event."""
    duration_s: Annotated[Positive, Field(le=600)] = 30.0
    """Simulated time. It is extended wherever the deviation is still growing at the end."""


class Limits(Record):
    """What counts as secure, as magnitudes of deviation. A limit left out is not checked."""

    rocof_hz_per_s: Positive | None = None
    """Rate of change of frequency."""
    rocof_window_s: Annotated[NonNegative, Field(le=10)] = 0.2
    """RoCoF is the change over this window. 0 means instantaneous."""
    rocof_measure: Annotated[Literal["sliding", "first"], AnyCase] = "sliding"
    """The worst of all windows, or the one that starts with the disturbance."""
    nadir_hz: Positive | None = None
    """Largest deviation."""
    settling_hz: Positive | None = None
    """Steady-state deviation."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nadir_hz is not None and self.nadir_hz > 20:
            raise FieldError("is a deviation: write 0.5, not 49.5 or 59.5.", "nadir_hz")
        if self.settling_hz is not None and self.settling_hz > 20:
            raise FieldError("is a deviation: write 0.3, not 49.7 or 59.7.", "settling_hz")
        if 0 < self.rocof_window_s < 0.001:
            raise FieldError("must be at least 0.001, or 0 for instantaneous.", "rocof_window_s")
        return self


class CutSettings(Record):
    """The `inertia`, `droop` and `sensitivity` cuts."""

    per_area: bool = False
    """Ask for inertia or droop in each area that fails, not in the whole system."""
    margin: Annotated[Positive, Field(ge=1e-4, lt=1)] = 0.005
    """The relative improvement that each cut asks for."""


class SolveSettings(Record):
    """How to search. Command-line flags and arguments of `solve` override these."""

    method: Annotated[str, AnyCase] = "auto"
    """How schedules are made secure."""
    engine: Annotated[str, AnyCase] = "batch"
    """The simulator."""
    solver: str = "highs"
    """`highs`, or the name of any MILP solver that Pyomo can call."""
    gap: Annotated[NonNegative, Field(lt=1)] = 0.001
    """Relative MILP gap."""
    time_limit_s: Positive | None = None
    """Limit on the search. Default: none."""
    max_iterations: Count = 200
    """Limit on the schedules that the MILP proposes."""
    jobs: Count | None = None
    """Parallel workers. Default: every core."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """The solver's random seed."""
    baseline: bool | None = None
    """Also solve without the frequency limits, to show what security costs. Default: if results
    are written, there is no time limit, and the problem is small."""
    confirm: Annotated[int, Field(ge=0), NoFlag] = 0
    """ANDES judges this many cases, those with the least margin. If it rejects one, the search
    tightens the limits and goes on."""
    cross_check: bool = True
    """Where a case with lines has a coarser coupling, also run the tightest cases on `network`,
    and warn if they fail there."""
    scheduler: str | None = None
    """The address of a Dask scheduler that takes the scenarios' solves and simulations."""


class Study(Record):
    """A case and the choices that make it a question with an answer."""

    case: Case
    name: str | None = None
    """Shown in reports. Default: the case's name."""
    horizon: Horizon = Horizon()
    scale: Scale = Scale()
    system: System = System()
    network: NetworkSettings = NetworkSettings()
    reserve: ReserveSettings = ReserveSettings()
    costs: Costs = Costs()
    dynamics: Dynamics = Dynamics()
    limits: Limits = Limits()
    contingency: tuple[Contingency, ...] = ()
    cuts: CutSettings = CutSettings()
    wind: WindSettings = WindSettings()
    approximation: ApproximationSettings = ApproximationSettings()
    accuracy: AccuracySettings = AccuracySettings()
    andes: AndesSettings = AndesSettings()
    solve: SolveSettings = SolveSettings()
    scenarios: ScenarioSet | None = None
    """The user's own scenarios. They take the place of those sampled from `storm`."""
    fresh_scenarios: ScenarioSet | None = None
    """Others, on which the first stage is tried afterwards."""
    storm: StormSettings | None = None
    stochastic: StochasticSettings = StochasticSettings()
    islanding: IslandingSettings = IslandingSettings()
    restoration: RestorationSettings | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.contingency and all(getattr(self.limits, key) is None for key in METRICS):
            raise FieldError(
                f"there are contingencies but no limits. Give one of: {', '.join(METRICS)}.",
                "limits",
            )
        if self.dynamics.duration_s < self.limits.rocof_window_s:
            raise FieldError("must be at least the RoCoF window.", "dynamics", "duration_s")
        if self.wind.risk is not None and not self.wind.error_std:
            raise FieldError("must be above 0 where `risk` is given.", "wind", "error_std")
        return self

    @model_validator(mode="after")
    def _check_restoration(self) -> Self:
        if self.restoration is None:
            return self
        if self.costs.load_shedding is None and self.case.load_shedding_cost_per_mwh is None:
            message = "[restoration] weighs repairs against lost load. Give its price per MWh."
            raise FieldError(message, "costs", "load_shedding")
        if self.stochastic.algorithm == "hedging":
            message = "[restoration] plans all paths in one MILP. Use `auto` or `extensive`."
            raise FieldError(message, "stochastic", "algorithm")
        if self.restoration.flow == "linear_ac":
            for wrong, cure in (
                (not self.case.lines, "the case has no lines"),
                (self.network.model == "none", 'network.model is "none"'),
                (self.stochastic.abrupt_drop, "stochastic.abrupt_drop has only DC flows"),
            ):
                if wrong:
                    raise FieldError(f"{cure}. Use `dc`.", "restoration", "flow")
        return self
