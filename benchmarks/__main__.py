"""Run the benchmarks and print their tables: python -m benchmarks [PART ...] [--orlib FOLDER]"""

import argparse
import os
import warnings
from importlib import import_module
from pathlib import Path

PARTS = ("designing", "sweeps", "race", "overhead", "ranks", "sparse_designs")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--orlib", type=Path, help="the folder of the OR-Library portfolios")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    if options.orlib and not any(options.orlib.rglob("frontier.csv")):
        parser.error(f"found no frontier.csv in {options.orlib} or below it")
    # One thread for everyone; this must come before NumPy is imported.
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    warnings.filterwarnings("ignore", "Stopped at max_iter")  # timed runs are cut short
    for part in options.parts or PARTS:
        run = import_module(f"benchmarks.{part}").main
        run(options.orlib) if part == "race" else run()


if __name__ == "__main__":
    main()
