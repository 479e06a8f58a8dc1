"""The Walsh encoder's search for the states of one block, with its buffers and threads.

The search builds a *selection* of states, which has one *place* for each state. A *move* puts the
best state that can be found at one place. In each move, a *scan* (see `scan`) scores many candidate
states approximately, and its *shortlist* of the best few is then scored exactly. `Breadth` says how
many. `Search` is the Python interface to the compiled functions, or *kernels*, that make the moves
(see `moves`). `encoder` decides which moves to make.

A *tally* holds the *votes* of the states chosen so far, which are their eigenvalues on the
observables that they fix (see `tally`). A couple's *situation* is the bit that it should carry,
together with the votes on its two observables. Scores are tables by situation, and so is `faults`,
which is 2 where the bit reads wrong, 1 where a tie leaves it to a coin, and otherwise 0.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from cqrac.alice.encoders.walsh import moves
from cqrac.alice.encoders.walsh.scan import Gains, Shortlist, new_workspace, scan
from cqrac.alice.encoders.walsh.tally import Tally, cast
from cqrac.common.numerics.arrays import Floats, Ints, Words

# How far a candidate's approximate gain may usually fall short of what a move needs, and still get
# on the shortlist. `moves.open_move` sets its unit.
_LEEWAY = 4.0
# Stands for the fewest faults that a selection has had, until all its places are filled.
NO_FULL_SELECTION_YET = np.iinfo(np.int64).max
_STATES_PER_CALL = 200_000_000  # Between checks for a request to stop: some 20 ms of scanning.


@dataclass(frozen=True)
class Breadth:
    """How many candidate states one move considers.

    The scan splits the qubits into the first few, called *high*, and the *low* rest. It covers some
    choices of the high qubits' β's, each with every β of the low qubits and every α.

    Attributes:
        low: The number of low qubits.
        draws: How many choices of the high qubits' β's are scanned. They are drawn at random,
            unless this number covers them all.
        checks: How many of the best candidates are then scored exactly.
        shares: Into how many parts the scan is cut, for threads to run. It is cut in the same way
            when there are no threads, so that threads cannot change the result.
    """

    low: int
    draws: int
    checks: int
    shares: int = 1

    def states_scored(self, qubits: int) -> int:
        """How many states the scan of one move scores."""
        return int(self.draws * 2 ** (qubits + 1) * 3**self.low)


def new_selection(tally: Tally, faults: Ints, key: int, breadth: Breadth) -> moves.SearchState:
    """Make a selection that has no places yet, with buffers for moves of this breadth.

    The result is what the kernels work on: the states so far, the best ones seen, and the buffers.
    """
    entries = breadth.shares * breadth.checks
    gains = Gains(
        odd=np.zeros(len(faults), np.int16),
        even=np.zeros(len(faults), np.float32),
        unscaled_odd=np.zeros(len(faults), np.float32),
    )
    shortlist = Shortlist(values=np.zeros(entries, np.int64), states=np.zeros(entries, np.int64))
    return moves.SearchState(
        tally=tally,
        key=key >> 1,  # Kernels take signed 64-bit integers.
        states=np.zeros(0, np.int64),
        best_states=np.zeros(0, np.int64),
        faults=faults.astype(np.int64),
        fewest_faults=np.array([NO_FULL_SELECTION_YET]),
        moves_made=np.array([0]),
        gains=gains,
        high_betas=np.arange(breadth.draws),
        shortlist=shortlist,
        leeway=_LEEWAY,
    )


class Search:
    """The search for one selection: it adds places, makes moves, and keeps the best states seen.

    Args:
        key: The seed of the search's random stream.
        tick: Called from time to time with the number of moves made since its last call. It may
            raise to stop the search.
        threads: Threads to run the shares of each scan, if any are free.
    """

    def __init__(
        self,
        tally: Tally,
        faults: Ints,
        key: int,
        breadth: Breadth,
        tick: Callable[[int], None],
        threads: Executor | None = None,
    ) -> None:
        self._breadth = breadth
        self._tick = tick
        self._threads = threads
        # Shares of a scan that run at the same time each need their own buffers.
        shares_at_once = breadth.shares if threads else 1
        self._workspaces = [new_workspace(tally.qubits, breadth.low) for _ in range(shares_at_once)]
        self._selection = new_selection(tally, faults, key, breadth)

    @property
    def size(self) -> int:
        """The number of places, which is N_s once they are all filled."""
        return len(self._selection.states)

    @property
    def wrong_bits(self) -> float:
        """How many bits the best full selection so far gets wrong.

        A bit that is left to a coin counts as half. The number is huge while a place is empty.
        """
        return float(self._selection.fewest_faults[0]) / moves.FAULTS_PER_WRONG_BIT

    def grow(self, count: int) -> Ints:
        """Add empty places, and return their numbers."""
        states = np.append(self._selection.states, np.full(count, moves.EMPTY))
        self._selection.fewest_faults[0] = NO_FULL_SELECTION_YET
        self._selection = self._selection._replace(states=states, best_states=states.copy())
        return np.arange(self.size - count, self.size)

    def move(self, places: Ints, scores: Floats, heats: Floats) -> None:
        """Make a move at each of these places in turn, and stop early once no bit is wrong.

        Args:
            scores: The tables of the score to maximise, as rows: one for all moves, or one for
                each.
            heats: For each move, the mean loss of score that it accepts, in standard deviations of
                a random state's gain.
        """
        breadth = self._breadth
        if breadth.shares > 1:
            for number, place in enumerate(places):
                if self.wrong_bits == 0:
                    return
                table = scores[number % len(scores)]
                self._shared_move(int(place), table, float(heats[number]))
                self._tick(1)
            return
        states_per_move = breadth.states_scored(self._selection.tally.qubits)
        moves_per_call = 1 + _STATES_PER_CALL // states_per_move
        for start in range(0, len(places), moves_per_call):
            if self.wrong_bits == 0:
                return
            part = slice(start, start + moves_per_call)
            rows = scores if len(scores) == 1 else scores[part]
            work = self._workspaces[0]
            moves.make_moves(self._selection, work, places[part], rows, heats[part], breadth.checks)
            self._tick(len(places[part]))

    def finish(self) -> Words:
        """Restore the best selection seen, with its votes in the tally, and return its states."""
        selection = self._selection
        for place in np.flatnonzero(selection.states != selection.best_states):
            # Withdraw the votes of the state at this place, and add those of the best selection's.
            cast(selection.tally, selection.states[place], -1)
            cast(selection.tally, selection.best_states[place], 1)
        selection.states[:] = selection.best_states
        return selection.states.astype(np.uint64)

    def _shared_move(self, place: int, scores: Floats, heat: float) -> None:
        """Make one move whose scan is cut into shares, which run on threads if there are any."""
        selection = self._selection
        breadth = self._breadth
        # Empty the place. The bar is the gain that a candidate has to beat to take it.
        bar = moves.open_move(selection, place, scores, heat, self._workspaces[0].high)

        def scan_share(share: int) -> None:
            """Scan one share of the draws, into that share's own part of the shortlist."""
            part = slice(share * breadth.checks, (share + 1) * breadth.checks)
            scan(
                selection.tally.situations,
                selection.gains,
                selection.high_betas[share :: breadth.shares].copy(),
                self._workspaces[share % len(self._workspaces)],
                Shortlist(selection.shortlist.values[part], selection.shortlist.states[part]),
            )

        if self._threads:
            # `list` waits for every share to end, before the best candidate fills the place.
            list(self._threads.map(scan_share, range(breadth.shares)))
        else:
            for share in range(breadth.shares):
                scan_share(share)
        moves.close_move(selection, place, scores, bar, breadth.checks)
