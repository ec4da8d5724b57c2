"""Kuhn poker in sequence form, built from its rules. The first player's value is -1/18.

Each player antes 1 and is dealt one of three cards. In turn they pass or bet 1; passing on a bet
folds, and otherwise the higher card wins. A strategy weighs each of a player's own sequences of
moves, so it is non-negative and obeys one linear equation per decision.

    python -m examples.kuhn_poker
"""

from itertools import permutations
from typing import Any

import numpy as np

import rfbdesign as rfb
from rfbdesign import operators

CARDS = "JQK"
DECISIONS = (("", "pb"), ("p", "b"))  # the histories at which each player moves
ENDINGS = ("pp", "pbp", "pbb", "bp", "bb")


def sequences(player: int) -> list[str]:
    """The empty sequence, then each card with each history that ends in a move of the player."""
    return [""] + [card + h + move for card in CARDS for h in DECISIONS[player] for move in "pb"]


def last_sequence(player: int, card: str, history: str) -> int:
    own = range(player, len(history), 2)
    return sequences(player).index(card + history[: own[-1] + 1]) if own else 0


def winnings(deal: tuple[str, ...], history: str) -> int:
    """What the first player gains."""
    if history.endswith("bp"):
        return -1 if len(history) % 2 else 1
    stake = 2 if "b" in history else 1
    return stake if CARDS.index(deal[0]) > CARDS.index(deal[1]) else -stake


def strategy_sets(player: int) -> list[Any]:
    """Non-negativity, and the equations: a decision's moves share the weight of reaching it."""
    unit = np.eye(len(sequences(player)))
    rows = [unit[0]] + [
        sum(unit[last_sequence(player, card, history + move)] for move in "pb")
        - unit[last_sequence(player, card, history)]
        for card in CARDS
        for history in DECISIONS[player]
    ]
    equations, totals = np.array(rows), np.eye(len(rows))[0]
    inverse = np.linalg.pinv(equations)
    return [operators.Box(lower=0), lambda x, step: x - inverse @ (equations @ x - totals)]


def loss_matrix() -> np.ndarray:
    """T such that the first player, playing u against v, expects to lose <T u, v>."""
    loss = np.zeros((len(sequences(1)), len(sequences(0))))
    deals = list(permutations(CARDS, 2))
    for deal in deals:
        for history in ENDINGS:
            u, v = (last_sequence(player, deal[player], history) for player in (0, 1))
            loss[v, u] -= winnings(deal, history) / len(deals)
    return loss


def main() -> float:
    """Solve the game, and return the first player's expected winnings."""
    loss = loss_matrix()
    blocks = operators.Blocks(*loss.shape[::-1])
    A, B, C = operators.saddle_point(
        blocks, [loss], prox_u=strategy_sets(0), prox_v=strategy_sets(1)
    )
    solution = rfb.solve(A, B, C, x0=blocks.zeros(), tol=1e-8)
    u, v = blocks.split(solution.x)
    value = -float(v @ loss @ u)
    print(f"value {value:.8f} (-1/18 = {-1 / 18:.8f}) after {solution.iterations} sweeps")
    for card in CARDS:
        bet = u[last_sequence(0, card, "b")]
        print(f"the first player opens with a bet on {card}: {abs(bet):.3f}")
    return value


if __name__ == "__main__":
    main()
