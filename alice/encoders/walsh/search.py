"""A selection of states under search, with the buffers and threads that its moves use."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from cqrac.alice.encoders.walsh import moves
from cqrac.alice.encoders.walsh.scan import Gains, Shortlist, new_workspace, scan
from cqrac.alice.encoders.walsh.tally import Tally, cast
from cqrac.common.arrays import Floats, Ints, Words

_LEEWAY = 4.0
NO_FULL_SELECTION_YET = np.iinfo(np.int64).max
_STATES_PER_CALL = 200_000_000  # Between looks at the stop signal: some 20 ms of scanning.


@dataclass(frozen=True)
class Breadth:
    """How widely one move looks.

    It scans `draws` settings of the high qubits' β (all of them, if there are no more), each with
    every β of the `low` qubits, and checks the best `checks` states exactly. The scan is cut into
    `shares` whether or not there are threads to run them, so that threads cannot change the result.
    """

    low: int
    draws: int
    checks: int
    shares: int = 1

    def states_scored(self, qubits: int) -> int:
        return int(self.draws * 2 ** (qubits + 1) * 3**self.low)


def new_selection(tally: Tally, faults: Ints, key: int, breadth: Breadth) -> moves.Selection:
    """With no places yet."""
    entries = breadth.shares * breadth.checks
    return moves.Selection(
        tally,
        key >> 1,  # Kernels take signed words.
        states=np.zeros(0, np.int64),
        best_states=np.zeros(0, np.int64),
        faults=faults.astype(np.int64),
        fewest_faults=np.array([NO_FULL_SELECTION_YET]),
        moves_made=np.array([0]),
        gains=Gains(np.zeros(len(faults), np.int16), *np.zeros((2, len(faults)), np.float32)),
        high_betas=np.arange(breadth.draws),
        shortlist=Shortlist(np.zeros(entries, np.int64), np.zeros(entries, np.int64)),
        leeway=_LEEWAY,
    )


class Search:
    """The moves on one selection. `tick` is told how many were made, and may raise to stop."""

    def __init__(
        self,
        tally: Tally,
        faults: Ints,
        key: int,
        breadth: Breadth,
        tick: Callable[[int], None],
        threads: Executor | None = None,
    ) -> None:
        self._breadth, self._tick, self._threads = breadth, tick, threads
        self._workspaces = [
            new_workspace(tally.qubits, breadth.low)
            for _ in range(breadth.shares if threads else 1)
        ]
        self._selection = new_selection(tally, faults, key, breadth)

    @property
    def size(self) -> int:
        return len(self._selection.states)

    @property
    def wrong_bits(self) -> float:
        """Of the best full selection so far; a guess counts as half."""
        return float(self._selection.fewest_faults[0]) / moves.FAULTS_PER_WRONG_BIT

    def grow(self, count: int) -> Ints:
        """Add empty places, and return their numbers."""
        states = np.append(self._selection.states, np.full(count, moves.EMPTY))
        self._selection.fewest_faults[0] = NO_FULL_SELECTION_YET
        self._selection = self._selection._replace(states=states, best_states=states.copy())
        return np.arange(self.size - count, self.size)

    def move(self, places: Ints, scores: Floats, heats: Floats) -> None:
        """Refill these places in turn, stopping early once no bit is wrong.

        `scores` has one row, or one for each move.
        """
        breadth = self._breadth
        if breadth.shares > 1:
            for number, place in enumerate(places):
                if self.wrong_bits == 0:
                    return
                self._shared_move(int(place), scores[number % len(scores)], float(heats[number]))
                self._tick(1)
            return
        moves_per_call = 1 + _STATES_PER_CALL // breadth.states_scored(self._selection.tally.qubits)
        for start in range(0, len(places), moves_per_call):
            if self.wrong_bits == 0:
                return
            part = slice(start, start + moves_per_call)
            rows = scores if len(scores) == 1 else scores[part]
            work = self._workspaces[0]
            moves.make_moves(self._selection, work, places[part], rows, heats[part], breadth.checks)
            self._tick(len(places[part]))

    def finish(self) -> Words:
        """Return to the best selection seen, so that the tally's votes are its votes."""
        selection = self._selection
        for place in np.flatnonzero(selection.states != selection.best_states):
            cast(selection.tally, selection.states[place], -1)
            cast(selection.tally, selection.best_states[place], 1)
        selection.states[:] = selection.best_states
        return selection.states.astype(np.uint64)

    def _shared_move(self, place: int, scores: Floats, heat: float) -> None:
        selection, breadth = self._selection, self._breadth
        bar = moves.open_move(selection, place, scores, heat, self._workspaces[0].high)

        def scan_share(share: int) -> None:
            part = slice(share * breadth.checks, (share + 1) * breadth.checks)
            scan(
                selection.tally.situations,
                selection.gains,
                selection.high_betas[share :: breadth.shares].copy(),
                self._workspaces[share % len(self._workspaces)],
                Shortlist(selection.shortlist.values[part], selection.shortlist.states[part]),
            )

        list((self._threads.map if self._threads else map)(scan_share, range(breadth.shares)))
        moves.close_move(selection, place, scores, bar, breadth.checks)
