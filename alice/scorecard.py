"""The scorecard, which collects an encoding's states as they come, and works out their success.

The success here is the expected fraction of bits that Bob gets right if he measures without error.
In each repetition, each bit has a *verdict*: 1 if Bob would read it right, −1 if he would read it
wrong, and 0 if a tied parity leaves it to the toss of a coin. So

    success of one repetition = (1 + mean verdict)/2.

With several repetitions, Bob takes the majority (section 6.4 of the paper, "Repetitions"). Let a
bit's *lead* L be the sum of its verdicts, and let t of those verdicts be coin tosses. If c of the
tosses come out right, the majority is right when L + c − (t − c) > 0. So

    success of the majority = mean over the bits of P(c > (t − L)/2),  with c ~ Binomial(t, ½).

The paper's binomial law takes the repetitions to be independent. This formula is our own, and
counts the verdicts that the encoding really has.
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
        self._verdict_count = 0
        self._verdict_sum = 0
        self.state_count = 0

    def add(self, encoded: EncodedBlocks, in_majority: bool) -> None:
        """Add the next blocks, with their states and their verdicts.

        `in_majority` says whether their repetition takes part in the majority. When the number of
        repetitions is even, the last one does not.
        """
        verdicts = encoded.verdicts
        start = self._verdict_count % self._bits
        these_bits = slice(start, start + len(verdicts))
        if in_majority:
            self._leads[these_bits] += verdicts
            if self._task.choices.ties.tosses_coin:
                self._tosses[these_bits] += verdicts == 0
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
            # bdtrc(k, t, p) is the probability of more than k successes in t trials.
            lucky_tosses_to_exceed = (tosses - leads)[unsure] // 2
            right_by_chance = scipy.special.bdtrc(lucky_tosses_to_exceed, tosses[unsure], 0.5)
            surely_right = np.count_nonzero(leads[~unsure] > 0)
            right += surely_right + right_by_chance.sum()
        return float(right / self._bits)

    def codebook(self) -> Codebook:
        """The codebook of all the states so far."""
        settings = self._task.choices.settings
        if self._task.choices.has_users_encoder:
            # The user's function has done its work, so the codebook keeps only its name.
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
