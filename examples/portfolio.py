"""Points on the long-only efficient frontier, against those published in Beasley's OR-Library.

    minimise x' S x  subject to  x >= 0,  sum(x) = 1,  mean' x = target

    python -m examples.portfolio FOLDER

FOLDER holds one instance, or several in subfolders. An instance is three CSV files: return.csv
(an asset's mean and standard deviation), risk.csv (i, j from 1, and their correlation) and
frontier.csv (return and variance).
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import rfbdesign as rfb
from rfbdesign import operators


@dataclass(frozen=True)
class Market:
    mean: np.ndarray
    covariance: np.ndarray
    frontier: np.ndarray


def read_table(path: Path, columns: int) -> np.ndarray:
    form = f"{path.name} must have {columns} finite numbers a line, in UTF-8 with commas"
    try:
        table = np.loadtxt(path, delimiter=",", comments=None, ndmin=2, encoding="utf-8-sig")
    except ValueError as error:
        raise ValueError(f"{form}: {error}") from error
    if table.shape[1] != columns or not np.isfinite(table).all():
        raise ValueError(form)
    return table


def read_market(folder: Path) -> Market:
    returns, frontier = (read_table(folder / f"{name}.csv", 2) for name in ("return", "frontier"))
    risk = read_table(folder / "risk.csv", 3)
    mean, deviation = returns.T
    i, j = risk[:, :2].T.astype(int) - 1
    correlation = np.full((mean.size, mean.size), np.nan)
    correlation[i, j] = correlation[j, i] = risk[:, 2]
    if np.isnan(correlation).any():
        raise ValueError("risk.csv lacks the correlation of some pair of assets")
    return Market(mean, correlation * np.outer(deviation, deviation), frontier)


def constraints(market: Market, target: float) -> list[Any]:
    # Given sum(x) = 1 the mean may be centred, which puts the two sets at right angles.
    centre = market.mean.mean()
    return [operators.Simplex(), operators.Hyperplane(market.mean - centre, target - centre)]


def least_variance(market: Market, target: float) -> tuple[float, rfb.Solution]:
    x0 = np.zeros(market.mean.size)
    solution = rfb.solve(constraints(market, target), [market.covariance], x0=x0, tol=1e-7)
    return float(solution.x @ market.covariance @ solution.x), solution


def main(arguments: list[str] | None = None) -> float:
    """Print the comparison, and return the largest relative error."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--points", type=int, default=5, help="frontier points for each instance")
    options = parser.parse_args(arguments)
    folders = sorted(path.parent for path in options.folder.rglob("frontier.csv"))
    if not folders:
        parser.error(f"found no frontier.csv in {options.folder} or below it")
    errors = []
    print("instance   return    published     found         error    sweeps")
    for folder in folders:
        try:
            market = read_market(folder)
        except (OSError, ValueError, IndexError) as error:
            parser.error(f"cannot read {folder}: {error}")
        rows = np.linspace(0, len(market.frontier) - 1, options.points).astype(int)
        for target, published in market.frontier[rows]:
            variance, solution = least_variance(market, target)
            errors.append(abs(variance / published - 1))
            print(
                f"{folder.name:10} {target:.6f}  {published:.10f}  {variance:.10f}  "
                f"{errors[-1]:.1e}  {solution.iterations}"
            )
    return max(errors)


if __name__ == "__main__":
    main()
