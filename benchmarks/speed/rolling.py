"""A rolling horizon beside its days, each solved alone."""

from argparse import Namespace
from datetime import datetime, timedelta
from statistics import mean

from measure import isolated, solve
from secure import GAPS

FIRST_DAY, DAYS = datetime(2020, 7, 10), 7


def week(options: Namespace) -> None:
    """A week of RTS-GMLC in daily windows, with every trip, to 0.5%, beside each of its days."""
    study = options.shared / "studies" / "rts-gmlc-day.toml"
    settings = study, "auto", GAPS[study.stem], 0
    horizon = {"horizon.start": FIRST_DAY, "horizon.periods": 24 * DAYS, "horizon.window": 24}
    whole = isolated("the week", solve, *settings, horizon)
    starts = (FIRST_DAY + timedelta(days=day) for day in range(DAYS))
    days = [isolated(f"{at:%Y-%m-%d}", solve, *settings, {"horizon.start": at}) for at in starts]
    for label, runs in (("the first day", days[:1]), ("the mean day", days)):
        cpu = whole.seconds.cpu / mean(run.seconds.cpu for run in runs)
        memory = whole.peak_mb / mean(run.peak_mb for run in runs)
        print(f"week / {label}: {cpu:.2f} CPU (target 8), {memory:.2f} memory (target 1.5)")
