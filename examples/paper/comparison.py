"""Section 5.2: CRFB against DFBR, PDYR and SDYR on the game, and the paper's Table 1."""

from __future__ import annotations

import rfbdesign as rfb

from .game import Array, Game
from .runs import PAPER_ITERATION, error_curve, first_below

GAPS = (1e-3, 1e-5, 1e-7)
SWEEP_LIMIT = 20_000
UNITS = (0.01, 1.0, 100.0)

# Table 1 of Zheng, Fu, Dong and Li: the iterations to each of GAPS.
PUBLISHED = {
    "a": {
        "CRFB": (54, 88, 123),
        "DFBR": (306, 518, 730),
        "PDYR": (137, 210, 287),
        "SDYR": (79, 145, 218),
    },
    "b": {
        "CRFB": (12, 21, 31),
        "DFBR": (88, 201, 318),
        "PDYR": (31, 54, 79),
        "SDYR": (40, 67, 101),
    },
    "c": {
        "CRFB": (352, 584, 847),
        "DFBR": (1813, 3023, 4441),
        "PDYR": (920, 1524, 2122),
        "SDYR": (482, 802, 1132),
    },
    "d": {
        "CRFB": (79, 137, 198),
        "DFBR": (547, 954, 1379),
        "PDYR": (238, 402, 574),
        "SDYR": (124, 213, 308),
    },
}

Curves = dict[str, Array]


def gap_curves(game: Game, target: float = GAPS[-1], point: str = "last") -> Curves:
    """The gap after each sweep of the four methods, as the paper runs them."""
    constants = (game.sigma, game.L, len(game.A))
    designs = {
        "CRFB": rfb.design_crfb(*constants, scale=1.0, staircase="even"),
        "DFBR": rfb.design_dfbr(*constants),
        "PDYR": rfb.design_pdyr(*constants),
        "SDYR": rfb.design_sdyr(*constants),
    }
    options = {"point": point, **PAPER_ITERATION}
    return {
        method: error_curve(game, design, game.gap, SWEEP_LIMIT, target, **options)
        for method, design in designs.items()
    }


def table(curves: dict[str, Curves], gaps: tuple[float, ...] = GAPS) -> str:
    """Table 1 in Markdown, from the curves of each setting, with how far it is from the paper's."""
    methods = list(PUBLISHED["a"])
    lines = [f"| setting | gap | {' | '.join(methods)} |", "|---|---|" + "--:|" * len(methods)]
    wins, ratios = 0, []
    for setting, runs in curves.items():
        for gap in gaps:
            cells, counts = [], {}
            for method in methods:
                count = first_below(runs[method], gap)
                published = PUBLISHED[setting][method][GAPS.index(gap)]
                cells.append(f"{_count(runs[method], gap)} ({published})")
                counts[method] = count or float("inf")
                ratios.append(counts[method] / published)
            wins += counts.pop("CRFB") < min(counts.values())
            lines.append(f"| ({setting}) | {gap:.0e} | {' | '.join(cells)} |")
    close = sum(abs(ratio - 1) <= 0.35 for ratio in ratios)
    return "\n".join(
        [
            "Sweeps to each gap, with the paper's figure in brackets.\n",
            *lines,
            f"\nCRFB is fastest in {wins} of {len(curves) * len(gaps)} rows. {close} of "
            f"{len(ratios)} counts are within 35% of the paper's; the ratios run from "
            f"{min(ratios):.2f} to {max(ratios):.2f}.\n",
        ]
    )


def units_table(game: Game, gap: float, point: str) -> str:
    """CRFB on one game with its payoffs, and so the gap, multiplied by each of UNITS."""
    lines = [
        f"CRFB's sweeps to a gap of {gap:.0e} times the factor on F.\n",
        '| factor | `scale=1.0` | `scale="auto"` |',
        "|--:|--:|--:|",
    ]
    n, options = len(game.A), {"point": point, **PAPER_ITERATION}
    for unit in UNITS:
        scaled, cells = Game(unit**0.5 * game.Omega, unit * game.Theta, n), []
        for scale in (1.0, "auto"):
            design = rfb.design_crfb(scaled.sigma, scaled.L, n, scale=scale, staircase="even")
            curve = error_curve(scaled, design, scaled.gap, SWEEP_LIMIT, unit * gap, **options)
            cells.append(_count(curve, unit * gap))
        lines.append(f"| {unit:g} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _count(curve: Array, gap: float) -> str:
    return str(first_below(curve, gap) or f"over {curve.size}")
