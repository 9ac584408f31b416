"""How near the secured restoration plan of the 118-bus example is to its proven bound."""

from argparse import Namespace

from measure import isolated, solve

_GAP = 0.01


def proven_gap(options: Namespace) -> None:
    """The proven gap of `restoration-118`, secured, when 1% is asked for."""
    for seed in range(options.seeds):
        run = isolated(
            f"restoration-118 auto, seed {seed}", solve, "restoration-118", "auto", _GAP, seed
        )
        print(f"gap {1 - run.bound / run.cost:.2%}")
