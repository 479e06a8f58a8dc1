"""Collecting the states of an encoding as they are chosen, and working out their success.

Each bit comes with a *verdict* in each repetition: 1 if Bob would read it right, −1 if he would
read it wrong, and 0 if a tie leaves it to the toss of a coin. A bit with the verdict 0 is a
*coin toss*.
"""

import dataclasses

import numpy as np
import scipy

from cqrac.alice.codebook import Codebook
from cqrac.alice.encoders.block_groups import EncodedBlocks
from cqrac.alice.encoders.task import Task
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.numerics.arrays import Ints, Words

_BITS_AT_ONCE = 2**20


class Scorecard:
    """The states of an encoding so far, and the encoded success that they give.

    Blocks must be added in order: repetition by repetition, and block by block. For each bit the
    scorecard keeps the *lead*, which is the number of repetitions that read it right less the
    number that read it wrong, and also the number of repetitions in which the bit is a coin toss.

    Attributes:
        state_count: How many states have been added.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._bits = task.layout.data_bits
        self._states: list[Words] = []
        self._sizes: list[Ints] = []
        self._leads = np.zeros(self._bits, np.int16)
        self._tosses = np.zeros(self._bits, np.int16)
        self._verdict_count = self._verdict_sum = self.state_count = 0

    def add(self, encoded: EncodedBlocks, in_majority: bool) -> None:
        """Add the next blocks, with their states and their verdicts.

        `in_majority` says whether their repetition takes part in the majority. When the number of
        repetitions is even, the last one does not.
        """
        verdicts = encoded.verdicts
        start = self._verdict_count % self._bits
        if in_majority:
            self._leads[start : start + len(verdicts)] += verdicts
            if self._task.choices.ties.tosses_coin:
                self._tosses[start : start + len(verdicts)] += verdicts == 0
        self._verdict_count += len(verdicts)
        self._verdict_sum += int(verdicts.sum(dtype=np.int64))
        self.state_count += len(encoded.states)
        self._states.append(encoded.states)
        self._sizes.append(encoded.sizes)

    @property
    def repetitions(self) -> int:
        """How many repetitions have been added in full."""
        return self._verdict_count // self._bits

    @property
    def single_success(self) -> float:
        """The mean fraction of bits that one repetition gets right. A coin toss counts ½."""
        return (self._verdict_count + self._verdict_sum) / (2 * self._verdict_count)

    @property
    def success(self) -> float:
        """The expected fraction of bits that the majority over the repetitions gets right."""
        if self.repetitions == 1:
            return self.single_success
        right = 0.0
        for start in range(0, self._bits, _BITS_AT_ONCE):
            part = slice(start, start + _BITS_AT_ONCE)
            leads = self._leads[part]
            tosses = self._tosses[part]
            unsure = np.abs(leads) < tosses  # The bits whose majority the coins can change.
            # If c of the tosses come out right, the final lead is lead + c − (tosses − c). So the
            # majority is right if c > (tosses − lead)/2, which is the tail of a binomial law.
            right_by_chance = scipy.special.bdtrc(
                (tosses - leads)[unsure] // 2, tosses[unsure], 0.5
            )
            right += np.count_nonzero(leads[~unsure] > 0) + right_by_chance.sum()
        return float(right / self._bits)

    def codebook(self) -> Codebook:
        """The codebook of all the states so far."""
        settings = self._task.choices.settings
        if self._task.choices.has_users_encoder:  # Its work is done, so only its name is kept.
            name = UserFunction(str(settings.encoder), "encoder")
            settings = dataclasses.replace(settings, encoder=name)
        return Codebook(
            self._task.data,
            settings,
            self.repetitions,
            self.success,
            self.single_success,
            _sizes=np.concatenate(self._sizes),
            _words=np.concatenate(self._states),
        )
