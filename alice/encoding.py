"""From data and settings to a codebook: all blocks, all repetitions, and the success they give."""

import concurrent.futures
import threading
from collections.abc import Callable

import numpy as np
import scipy

from cqrac.alice.codebook import Codebook, make_layout, state_counts
from cqrac.alice.delivery import (
    after_filtering,
    chooses_repetitions,
    delivered,
    first_repetitions,
    warn_if_short,
)
from cqrac.alice.task import Batch, Task
from cqrac.alice.workers import Runner, run_locally, worker_bytes
from cqrac.common import caps
from cqrac.common.amplification import deciding, repetitions_for
from cqrac.common.data import Data
from cqrac.common.errors import InputError
from cqrac.common.offloading import in_own_thread
from cqrac.common.settings import Choices, Settings, seeded

_BITS_PER_JOB = 2_000


class Stopped(Exception):
    """The encoding was asked to stop."""


class Encoding:
    """One encoding. Making it checks that it can be done; `run` does it.

    Another thread may read `progress`, from 0 to 1, and call `stop`.
    """

    def __init__(self, data: Data, settings: Settings, runner: Runner = run_locally) -> None:
        self.settings = seeded(settings)
        self._data, self._runner, self._choices = data, runner, Choices(self.settings)
        self._stopped, self._lock = threading.Event(), threading.Lock()
        self._done = 0.0
        layout = make_layout(data, self.settings, 1)
        self._task = self._checked_task(first_repetitions(layout, self.settings))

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
        book = running.result()
        largest = int(state_counts(book).max())
        warn_if_short(book.success, book.single_success, largest, book.repetitions, self.settings)
        return book

    def run(self) -> Codebook:
        scorecard = _Scorecard(self._task)
        while True:
            self._encode_repetitions(scorecard)
            needed = self._repetitions_needed(scorecard)
            if needed == scorecard.repetitions:
                return scorecard.codebook(self.settings)
            self._task = self._checked_task(needed)

    def _checked_task(self, repetitions: int) -> Task:
        settings, states = self.settings, self._choices.states
        layout = make_layout(self._data, settings, repetitions)
        task = Task(self._data, layout, settings.ties, states, settings.encoder, settings.effort)
        total = layout.selections * (states or task.typical_exact_states(task.bits_in(0)))
        fix = "Use less data, fewer repetitions or a smaller n."
        caps.check("the number of states to ship", total, caps.TOTAL_STATES, fix)
        needed = worker_bytes(layout.qubits) + 5 * layout.data_bits + 64 * total
        caps.check_memory(f"encoding this at n = {layout.qubits}", needed, fix)
        return task

    def _encode_repetitions(self, scorecard: "_Scorecard") -> None:
        layout = self._task.layout
        run = max(1, _BITS_PER_JOB // (layout.ordering.pages * layout.page_bits))
        jobs = [
            (repetition, range(start, min(start + run, layout.blocks)))
            for repetition in range(scorecard.repetitions, layout.repetitions)
            for start in range(0, layout.blocks, run)
        ]
        batches = self._runner(self._task, jobs, self._advance)
        try:
            for (repetition, _), batch in zip(jobs, batches, strict=True):
                scorecard.add(batch, counts=repetition < deciding(layout.repetitions))
        except BaseException:
            self.stop()
            raise

    def _advance(self, selections: float) -> None:
        if self._stopped.is_set():
            raise Stopped
        with self._lock:
            self._done += selections

    def _repetitions_needed(self, scorecard: "_Scorecard") -> int:
        """Enough that the binomial law and this codebook both reach F, filter errors and all."""
        choices, wanted, so_far = self._choices, self.settings.success, scorecard.repetitions
        if not (wanted and choices.states and chooses_repetitions(self.settings)):
            return so_far
        single, states = scorecard.single_success, choices.states
        by_law = repetitions_for(after_filtering(single, states, choices), wanted)
        reached = delivered(scorecard.success, single, states, so_far, choices)
        if by_law <= so_far and reached >= wanted:
            return so_far
        if so_far >= caps.REPETITIONS:
            raise InputError(f"success {wanted} is out of reach. Use more --states or --steps.")
        return max(by_law, so_far + 2)


class _Scorecard:
    """The states so far, and for each bit how the repetitions vote on it."""

    def __init__(self, task: Task) -> None:
        self._task, self._bits = task, task.layout.data_bits
        self._batches: list[Batch] = []
        self._lead = np.zeros(self._bits, np.int16)
        self._guesses = np.zeros(self._bits, np.int16)
        self._judged = self._balance = 0

    def add(self, batch: Batch, counts: bool) -> None:
        """Batches come in order, so verdicts are kept block by block, like theirs."""
        verdicts, start = batch.verdicts, self._judged % self._bits
        if counts:
            self._lead[start : start + len(verdicts)] += verdicts
            if self._task.ties == "coin":
                self._guesses[start : start + len(verdicts)] += verdicts == 0
        self._judged += len(verdicts)
        self._balance += int(verdicts.sum(dtype=np.int64))
        self._batches.append(Batch(batch.states, batch.sizes, verdicts[:0].copy()))

    @property
    def repetitions(self) -> int:
        return self._judged // self._bits

    @property
    def single_success(self) -> float:
        return (self._judged + self._balance) / (2 * self._judged)

    @property
    def success(self) -> float:
        if deciding(self.repetitions) == self.repetitions == 1:
            return self.single_success
        right = 0.0
        for start in range(0, self._bits, 2**20):
            lead, guesses = (row[start : start + 2**20] for row in (self._lead, self._guesses))
            unsure = np.abs(lead) < guesses
            # The majority is right if more than (guesses − lead)/2 of the guesses are.
            lucky = scipy.special.bdtrc((guesses - lead)[unsure] // 2, guesses[unsure], 0.5)
            right += np.count_nonzero(lead[~unsure] > 0) + lucky.sum()
        return right / self._bits

    def codebook(self, settings: Settings) -> Codebook:
        return Codebook(
            self._task.data,
            settings,
            self.repetitions,
            float(self.success),
            self.single_success,
            np.concatenate([batch.sizes for batch in self._batches]),
            np.concatenate([batch.states for batch in self._batches]),
        )
