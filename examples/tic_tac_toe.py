"""The paper's application, at a size that runs: a whole strategy, consulted one branch at a time.

Alice works out perfect play for every position of tic-tac-toe, and ships it. Bob knows nothing of
the game. He looks up each position as it arises, so nobody can know his queries in advance.

    python tic_tac_toe.py            play against Bob; with no terminal, a random opponent does
    python tic_tac_toe.py --lossy    the same, with too few states to hold the strategy
"""

import argparse
import collections
import functools
import random
import sys
from collections.abc import Callable

import cqrac

Board = str  # Nine squares, row by row, each of them ".", "X" or "O". X moves first.
Player = Callable[[Board], int]
EMPTY_BOARD = "." * 9
LINES = ((0, 1, 2), (3, 4, 5), (6, 7, 8), (0, 3, 6), (1, 4, 7), (2, 5, 8), (0, 4, 8), (2, 4, 6))
MOVE_BITS = 4  # Enough for a square's number. At n = 4 it is also just one page.
LOSSY_STATES = 2  # In each block, where an exact encoding takes about 6.


def free_squares(board: Board) -> list[int]:
    return [square for square, mark in enumerate(board) if mark == "."]


def to_move(board: Board) -> str:
    return "X" if board.count(".") % 2 else "O"


def after(board: Board, square: int) -> Board:
    return board[:square] + to_move(board) + board[square + 1 :]


def winner(board: Board) -> str | None:
    return next((board[a] for a, b, c in LINES if board[a] == board[b] == board[c] != "."), None)


def is_over(board: Board) -> bool:
    return winner(board) is not None or "." not in board


def position_number(board: Board) -> int:
    return int(board.translate(str.maketrans(".XO", "012")), 3)


def perfect_strategy() -> cqrac.Data:
    """For each of the 3⁹ boards, the best square to take. Those that cannot arise get 0."""
    moves = [0] * 3**9

    @functools.cache
    def value(board: Board) -> int:
        """For the player to move: 1 for a win, 0 for a draw, and −1 for a loss."""
        if is_over(board):
            return -1 if winner(board) else 0
        best = max(free_squares(board), key=lambda square: -value(after(board, square)))
        moves[position_number(board)] = best
        return -value(after(board, best))

    value(EMPTY_BOARD)
    return cqrac.Data.from_bits("".join(f"{move:0{MOVE_BITS}b}" for move in moves))


class Bob:
    def __init__(self, session: cqrac.Session) -> None:
        self.session = session
        self.lookups = 0
        self.impossible_moves = 0

    def __call__(self, board: Board) -> int:
        start = MOVE_BITS * position_number(board)
        square = int(self.session.read_bits(start, start + MOVE_BITS), 2)
        self.lookups += 1
        if square in free_squares(board):
            return square
        self.impossible_moves += 1
        return free_squares(board)[0]


def show(board: Board) -> None:
    marks = [str(square + 1) if mark == "." else mark for square, mark in enumerate(board)]
    print("\n" + "\n".join(" ".join(marks[row : row + 3]) for row in (0, 3, 6)))


def person(board: Board) -> int:
    show(board)
    choices = [str(square + 1) for square in free_squares(board)]
    while (typed := input(f"You are {to_move(board)}. Your square: ").strip()) not in choices:
        print(f"Type one of {', '.join(choices)}, or Ctrl-C to stop.")
    return int(typed) - 1


def play(bob: Bob, opponent: Player, bobs_mark: str) -> tuple[Board, str]:
    board = EMPTY_BOARD
    while not is_over(board):
        board = after(board, (bob if to_move(board) == bobs_mark else opponent)(board))
    return board, {bobs_mark: "won", None: "drew"}.get(winner(board), "lost")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lossy", action="store_true", help="encode with too few states")
    parser.add_argument("--reader", choices=["filter", "identify"], default="filter")
    parser.add_argument("--games", type=int, help="default: 1 against you, or else 40")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    at_terminal = sys.stdin.isatty()
    luck = random.Random(given.seed)
    opponent = person if at_terminal else lambda board: luck.choice(free_squares(board))
    settings = cqrac.Settings(
        states=LOSSY_STATES if given.lossy else None,
        reader=given.reader,
        resupply=given.reader == "filter",  # Two positions may turn out to need the same copies.
        seed=given.seed,
    )

    print("Alice is encoding perfect play.")
    if not at_terminal:
        print("There is no terminal, so a random player takes your place.")
    results: collections.Counter[str] = collections.Counter()
    with cqrac.launch(perfect_strategy(), settings) as session:
        bob = Bob(session)
        for game in range(given.games or (1 if at_terminal else 40)):
            board, result = play(bob, opponent, "OX"[game % 2])
            results[result] += 1
            if at_terminal:
                show(board)
        ledger = session.ledger
    print(f"\nBob won {results['won']}, drew {results['drew']} and lost {results['lost']}.")
    print(f"He looked up {bob.lookups} positions; {bob.impossible_moves} gave an impossible move.")
    sent = f"{ledger.qubits_sent:,} qubits for {ledger.data_bits:,} bits"
    print(f"Ledger: {sent}, k/m = {ledger.ratio:.1f}.")
    print(f"Of {ledger.copies_sent:,} copies, Bob measured {ledger.copies_measured:,}.")


if __name__ == "__main__":
    try:
        main()
    except (KeyboardInterrupt, EOFError):
        sys.exit("\nStopped.")
    except cqrac.CqracError as error:
        sys.exit(f"error: {error}")
