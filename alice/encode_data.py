"""From data and settings to a codebook: all blocks, all repetitions, and the success they give."""

import concurrent.futures
import threading
from collections.abc import Callable

from cqrac.alice.codebook import Codebook
from cqrac.alice.encoders.task import Task, typical_exact_states
from cqrac.alice.promised_success import after_reading, delivered, first_repetitions
from cqrac.alice.scorecard import Scorecard
from cqrac.alice.workers import Runner, run_locally, worker_bytes
from cqrac.common import caps
from cqrac.common.background import in_own_thread
from cqrac.common.code.amplification import deciding, repetitions_for
from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.configuration.choices import Choices
from cqrac.common.errors import InputError

_BITS_PER_GROUP = 8_000
_BYTES_PER_DATA_BIT = 5
_BYTES_PER_STATE = 64


class Stopped(Exception):
    """The encoding was asked to stop."""


def check_encoding_fits(data_bits: int, choices: Choices, repetitions: int | None = None) -> None:
    """Refuse an encoding that would exceed a limit, or would not fit in memory.

    By default it has the repetitions that are planned for it.
    """
    layout = choices.layout(data_bits, repetitions or first_repetitions(data_bits, choices))
    each = choices.states or typical_exact_states(choices, layout.bits_in(0))
    total = layout.selections * each
    fix = "Use less data, fewer repetitions or a smaller n."
    caps.check("the number of states to ship", total, caps.TOTAL_STATES, fix)
    needed = (
        worker_bytes(layout.qubits)
        + _BYTES_PER_DATA_BIT * layout.data_bits
        + _BYTES_PER_STATE * total
    )
    caps.check_memory(f"encoding this at n = {layout.qubits}", needed, fix)


class Encoding:
    """One encoding. Making it checks that it can be done; `run` does it.

    Another thread may read `progress`, from 0 to 1, and call `stop`.
    """

    def __init__(self, data: Data, choices: Choices, runner: Runner = run_locally) -> None:
        self._data, self._choices, self._runner = data, choices, runner
        self._stopped, self._lock = threading.Event(), threading.Lock()
        self._done = 0.0
        self._task = self._checked_task(first_repetitions(data.bit_count, choices))

    @property
    def progress(self) -> float:
        return min(self._done / self._task.layout.selections, 1.0)

    def stop(self) -> None:
        self._stopped.set()

    def run_watched(self, watch: Callable[[float], None] | None = None) -> Codebook:
        """Run in a thread, so that this one stays free to show progress and to take a Ctrl-C."""
        running = in_own_thread(self.run)
        try:
            while not concurrent.futures.wait([running], timeout=0.1).done:
                if watch:
                    watch(self.progress)
        finally:
            self.stop()
        return running.result()

    def run(self) -> Codebook:
        scorecard = Scorecard(self._task)
        while True:
            self._encode_repetitions(scorecard)
            needed = self._repetitions_needed(scorecard)
            if needed == scorecard.repetitions:
                return scorecard.codebook()
            self._task = self._checked_task(needed)

    def _checked_task(self, repetitions: int) -> Task:
        choices = self._choices
        layout = Layout.of(self._data, choices.ordering, choices.seed, repetitions)
        check_encoding_fits(layout.data_bits, choices, repetitions)
        return Task(self._data, layout, choices)

    def _encode_repetitions(self, scorecard: Scorecard) -> None:
        layout = self._task.layout
        per_group = max(1, _BITS_PER_GROUP // (layout.ordering.pages * layout.page_bits))
        groups = [
            (repetition, range(start, min(start + per_group, layout.blocks)))
            for repetition in range(scorecard.repetitions, layout.repetitions)
            for start in range(0, layout.blocks, per_group)
        ]
        results = self._runner(self._task, groups, self._advance)
        try:
            for (repetition, _), encoded in zip(groups, results, strict=True):
                scorecard.add(encoded, votes=repetition < deciding(layout.repetitions))
        except BaseException:
            self.stop()
            raise

    def _advance(self, selections: float) -> None:
        if self._stopped.is_set():
            raise Stopped
        with self._lock:
            self._done += selections

    def _repetitions_needed(self, scorecard: Scorecard) -> int:
        """Enough that the binomial law and this codebook both reach F, filter errors and all."""
        choices, so_far = self._choices, scorecard.repetitions
        wanted = choices.settings.success
        if not (wanted and choices.states and choices.repetitions_follow_success):
            return so_far
        single, states = scorecard.single_success, choices.states
        by_law = repetitions_for(after_reading(single, states, choices), wanted)
        reached = delivered(scorecard.success, single, states, so_far, choices)
        if by_law <= so_far and reached >= wanted:
            return so_far
        if so_far >= caps.REPETITIONS:
            raise InputError(f"success {wanted} is out of reach. Use more --states or --steps.")
        return max(by_law, so_far + 2)
