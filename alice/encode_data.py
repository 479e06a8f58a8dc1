"""Alice's encoding of all her data, which turns the data and the settings into a codebook.

The data is cut into blocks of up to (3ⁿ − 1)/2 bits. Each block needs its own *selection* of
states in each of the r repetitions, and the codebook holds all those selections. This module hands
the blocks, in groups, to a *runner*: a function that has them encoded on threads or on a cluster
(see `workers`). A `Scorecard` collects the states and works out the success that they give.

The user may ask for a success F with too few states to get every bit right, and leave r open. Then
r *follows from* F: repetitions are added until the majority among them reaches F.
"""

from cqrac.alice.codebook import Codebook
from cqrac.alice.encoders.task import Task
from cqrac.alice.encoding_job import EncodingJob
from cqrac.alice.planning.likely_agreement import FIX_FOR_TOO_LARGE, likely_states
from cqrac.alice.planning.promised_success import (
    after_reading,
    first_repetitions,
    fix_for_weak_repetitions,
    reaches_the_success,
    suited_to,
)
from cqrac.alice.scorecard import Scorecard
from cqrac.alice.workers import Runner, run_locally, worker_bytes
from cqrac.common import caps
from cqrac.common.code.amplification import repetitions_for, voting_repetitions
from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.configuration.choices import Choices
from cqrac.common.errors import InputError

_BITS_PER_GROUP = 8_000  # Small blocks go to a worker in groups of about this many bits.
# The memory that an encoding is estimated to take, besides that of its worker.
_BYTES_PER_DATA_BIT = 5
_BYTES_PER_STATE = 64


def check_encoding_fits(data_bits: int, choices: Choices, repetitions: int | None = None) -> None:
    """Refuse an encoding that would exceed the cap on states, or would not fit in memory.

    Without `repetitions`, it checks the number of repetitions that the encoding would start with.
    """
    repetitions = repetitions or first_repetitions(data_bits, choices)
    layout = choices.layout(data_bits, repetitions)
    total_states = likely_states(layout, choices)  # This refuses more states than the cap.
    needed_bytes = (
        worker_bytes(layout.qubits)
        + _BYTES_PER_DATA_BIT * layout.data_bits
        + _BYTES_PER_STATE * total_states
    )
    caps.check_memory(f"encoding this at n = {layout.qubits}", needed_bytes, FIX_FOR_TOO_LARGE)


class Encoding(EncodingJob):
    """The job of encoding some data in the paper's states. It is refused if it is too large."""

    def __init__(self, data: Data, choices: Choices, runner: Runner = run_locally) -> None:
        super().__init__()
        self._data = data
        self._choices = choices
        self._runner = runner
        self._task = self._checked_task(first_repetitions(data.bit_count, choices))

    @property
    def _selections_planned(self) -> int:
        """How many selections the codebook is so far expected to have."""
        return self._task.layout.selections

    def run(self) -> Codebook:
        """Encode the data and return its codebook, adding repetitions if the success needs them."""
        scorecard = Scorecard(self._task)
        while True:
            self._encode_repetitions(scorecard)
            needed = self._repetitions_needed(scorecard)
            if needed == scorecard.repetitions:
                return scorecard.codebook()
            self._task = self._checked_task(needed)

    def _checked_task(self, repetitions: int) -> Task:
        """The task of encoding with this many repetitions. It is refused if it is too large."""
        choices = self._choices
        layout = Layout.of(self._data, choices.ordering, choices.seed, repetitions)
        check_encoding_fits(layout.data_bits, choices, repetitions)
        return Task(self._data, layout, choices)

    def _encode_repetitions(self, scorecard: Scorecard) -> None:
        """Encode the repetitions that the scorecard does not have yet, and add them to it."""
        layout = self._task.layout
        per_group = max(1, _BITS_PER_GROUP // layout.ordering.block_bits)
        groups = [
            (repetition, range(start, min(start + per_group, layout.blocks)))
            for repetition in range(scorecard.repetitions, layout.repetitions)
            for start in range(0, layout.blocks, per_group)
        ]
        results = self._runner(self._task, groups, self._advance)
        try:
            for (repetition, _), encoded in zip(groups, results, strict=True):
                # If r is even, the last repetition is left out of the majority, to avoid ties.
                in_majority = repetition < voting_repetitions(layout.repetitions)
                scorecard.add(encoded, in_majority)
                so_far = scorecard.state_count  # The search may need more than was expected.
                caps.check("the number of states", so_far, caps.TOTAL_STATES, FIX_FOR_TOO_LARGE)
        except BaseException:
            self.stop()  # This ends the workers that are still running.
            raise

    def _repetitions_needed(self, scorecard: Scorecard) -> int:
        """How many repetitions the codebook should have, judging by those encoded so far.

        If r follows from the success F, there are enough once the codebook reaches F. Otherwise r
        is fixed, and no more are needed.
        """
        choices = self._choices
        so_far = scorecard.repetitions
        wanted = choices.settings.success
        # `choices.states` is N_s, or None for an exact encoding, which needs no amplification.
        if not (wanted and choices.states and choices.repetitions_follow_success):
            return so_far
        book = scorecard.codebook()
        choices_for_book = suited_to(book, choices)
        if reaches_the_success(book, choices_for_book):
            return so_far
        single_success = after_reading(book.single_success, choices.states, choices_for_book)
        fix = fix_for_weak_repetitions(choices)
        needed_by_law = repetitions_for(single_success, wanted, fix)
        if so_far >= caps.REPETITIONS:
            raise InputError(f"success {wanted} is out of reach. {fix}.")
        return max(needed_by_law, so_far + 2)  # Add at least two, since r has to stay odd.
