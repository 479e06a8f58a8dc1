"""An encoding's states so far, and how well they carry the data."""

import numpy as np
import scipy

from cqrac.alice.codebook import Codebook
from cqrac.alice.encoders.block_groups import EncodedBlocks
from cqrac.alice.encoders.task import Task
from cqrac.common.arrays import Ints, Words

_BITS_AT_ONCE = 2**20


class Scorecard:
    """Takes encoded blocks in order: repetition by repetition, and block by block.

    For each bit it counts the lead of the repetitions that read it right over those that read it
    wrong, and the repetitions in which it is a guess.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._bits = task, task.layout.data_bits
        self._states: list[Words] = []
        self._sizes: list[Ints] = []
        self._leads = np.zeros(self._bits, np.int16)
        self._guesses = np.zeros(self._bits, np.int16)
        self._judged = self._total_lead = 0

    def add(self, encoded: EncodedBlocks, votes: bool) -> None:
        """`votes` is false for the repetition that abstains when r is even."""
        verdicts, start = encoded.verdicts, self._judged % self._bits
        if votes:
            self._leads[start : start + len(verdicts)] += verdicts
            if self._task.choices.ties.guesses:
                self._guesses[start : start + len(verdicts)] += verdicts == 0
        self._judged += len(verdicts)
        self._total_lead += int(verdicts.sum(dtype=np.int64))
        self._states.append(encoded.states)
        self._sizes.append(encoded.sizes)

    @property
    def repetitions(self) -> int:
        return self._judged // self._bits

    @property
    def single_success(self) -> float:
        return (self._judged + self._total_lead) / (2 * self._judged)

    @property
    def success(self) -> float:
        if self.repetitions == 1:
            return self.single_success
        right = 0.0
        for start in range(0, self._bits, _BITS_AT_ONCE):
            part = slice(start, start + _BITS_AT_ONCE)
            leads, guesses = self._leads[part], self._guesses[part]
            unsure = np.abs(leads) < guesses
            # The majority is right if more than (guesses − lead)/2 of the guesses are.
            lucky = scipy.special.bdtrc((guesses - leads)[unsure] // 2, guesses[unsure], 0.5)
            right += np.count_nonzero(leads[~unsure] > 0) + lucky.sum()
        return float(right / self._bits)

    def codebook(self) -> Codebook:
        """The codebook of all the states so far."""
        return Codebook(
            self._task.data,
            self._task.choices.settings,
            self.repetitions,
            self.success,
            self.single_success,
            _sizes=np.concatenate(self._sizes),
            _words=np.concatenate(self._states),
        )
