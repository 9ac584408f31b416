"""The derived reduced model against ANDES, for generator trips on the cases that ANDES installs.

    python benchmarks/andes_cases.py [--no-rate-limits] [CASE [UNIT ...]]

CASE is ieee39, npcc, wecc, or the path of a raw file.
Each unit trips in turn from the file's own power flow. Active load is constant power and does not
follow frequency, on both sides. Nadirs are of the centre of inertia, and of the worst area.
`--no-rate-limits` lifts the valve rate limits of IEEEG1 governors, to show how much they explain.

The manual's 240-bus trips are G1032_1, G1431_1, G2438_4, G3234_3, G3836 and G4039_1.

The causes of the misses were told apart as follows. In those of npcc, the centre of inertia is
within 2%, so the first swing of an area is at fault. In wecc, trips up to 325 MW are within 7%, and
settling is within 2% for the larger ones, where ANDES's rate limits bind. Without the windings'
damper, only 36 trips of npcc are within 10%. Without its cap, the 240-bus case's worst area is 10%
to 25% low.
"""

import sys

import numpy as np

import freqloop
from freqloop.dynamics.engines.andes.engine import AndesEngine
from freqloop.dynamics.metrics import NADIR
from freqloop.dynamics.trials import trials_of
from freqloop.grid.problem import Problem
from freqloop.grid.schedule import Schedule

CASES = {
    "ieee39": "andes:ieee39/ieee39_full.xlsx",
    "npcc": "andes:npcc/npcc.xlsx",
    "wecc": "andes:wecc/wecc_full.xlsx",
}


def own_dispatch(problem: Problem) -> Schedule:
    """The operating point of the file's power flow."""
    case = problem.case
    output_mw = np.zeros((1, len(problem.fleet.units)))
    for device in case.detailed.devices:
        if device.group == "StaticGen":
            output_mw[0, problem.fleet.index[device.units[0]]] = device.values["p0"] * case.base_mva
    return Schedule(
        online=np.ones(output_mw.shape),
        output_mw=np.maximum(output_mw, 0),
        reserve_mw=np.zeros((*output_mw.shape, 0)),
        shed_mw=np.zeros(problem.grid.load_mw.shape),
        transfer_mw=np.zeros((1, 0)),
    )


def compare(name: str, units: list[str], rate_limits: bool) -> None:
    settings = {
        "contingency": [{"kind": "unit_trip", "units": units or "all"}],
        "limits.nadir_hz": 1,
        "dynamics.coupling": "network",
        "dynamics.load_damping_pu": 0,
        "dynamics.duration_s": 20,
    }
    study = freqloop.load(CASES.get(name, name), settings)
    for device in () if rate_limits else study.case.detailed.devices:
        if device.model == "IEEEG1":
            device.values.update(UO=1e6, UC=-1e6)
    problem = Problem(study)
    andes, schedule, errors = AndesEngine(problem), own_dispatch(problem), []
    print(f"{name}: trip, MW; centre of inertia: ANDES, batch, error; worst area: the same")
    for index, event in enumerate(problem.events):
        trial = trials_of(problem, schedule, np.array([0]), np.array([index]))
        label = f"{event.name:16}{schedule.output_mw[0, event.units[0]]:7.0f}"
        (outcome,) = andes.outcomes(trial)
        if outcome.failure:
            print(f"{label}  {outcome.failure}", flush=True)
            continue
        plant = andes.plant
        inertia = np.bincount(plant.unit_area, plant.inertia * ~trial.tripped[0], len(plant.areas))
        (curves_hz,) = andes.reduced.trajectories(trial, outcome.time_s[outcome.time_s < 21])
        pairs = [
            (
                np.abs(outcome.deviation_hz @ inertia / inertia.sum()).max(),
                np.abs(inertia @ curves_hz / inertia.sum()).max(),
            ),
            (
                andes.metrics(trial)[..., NADIR].max(),
                andes.reduced.metrics(trial)[..., NADIR].max(),
            ),
        ]
        errors.append([batch / full - 1 for full, batch in pairs])
        cells = (f"{full:9.4f}{batch:8.4f}{batch / full - 1:+8.1%}" for full, batch in pairs)
        print(label, *cells, flush=True)
    for what, error in zip(("centre", "worst area"), np.transpose(errors), strict=False):
        print(
            f"{what}: {(np.abs(error) <= 0.1).sum()} of {len(error)} within 10%, median size "
            f"{np.median(np.abs(error)):.1%}, from {error.min():+.1%} to {error.max():+.1%}"
        )


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--no-rate-limits"]
    for name in words[:1] or CASES:
        compare(name, words[1:], "--no-rate-limits" not in sys.argv)
