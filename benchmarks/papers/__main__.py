"""Each paper's study: its main table and figure. README.md here sets them beside the printed ones.

python benchmarks/papers PAPER [--short] [--jobs N] [--out DIR]

`--short` keeps the study's form, on a few periods, scenarios and cases.
"""

import argparse
from importlib import import_module
from pathlib import Path

PAPERS = ("multi-area", "bernstein", "typhoon-stochastic", "typhoon-islanding", "three-stage")


def rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paper", choices=PAPERS)
    parser.add_argument("--short", action="store_true", help="a shortened form, in seconds")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, help="default: results/papers/PAPER")
    parser.add_argument(
        "--shared",
        type=Path,
        default=Path(__file__).resolve().parents[3] / "shared",
        help="the folder with `data` and `studies` (default ../shared)",
    )
    options = parser.parse_args()
    options.out = options.out or Path("results", "papers", options.paper)
    options.out.mkdir(parents=True, exist_ok=True)
    for name, table, figure in import_module(options.paper.replace("-", "_")).study(options):
        print(f"\n{name}\n{table.to_string(float_format=rounded)}", flush=True)
        table.to_csv(options.out / f"{name}.csv")
        if figure is not None:
            figure.savefig(options.out / f"{name}.png", dpi=150, bbox_inches="tight")
    print(f"\nTables and figures: {options.out}")


if __name__ == "__main__":
    main()
