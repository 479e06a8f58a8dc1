"""A request to open a protocol session under a scheme other than the paper's, and its encoding.

It is `alice.session_request.SessionRequest`, with the planning for the paper's states replaced. A
scheme needs no choice of T, and its success is known exactly once the data is encoded.

A user may ask for a success F and leave the number of repetitions r open. Then r *follows from* F.
It starts at what typical blocks need, and grows until the codebook's exact success reaches F.
"""

import functools
from collections.abc import Callable, Iterable

import numpy as np

from cqrac.alice.codebook import Codebook
from cqrac.alice.encoding_job import EncodingJob
from cqrac.alice.session_request import Expected, SessionRequest
from cqrac.alice.workers import Runner, run_locally
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.data import Data
from cqrac.common.code.queries import pages_wanted, parse_batch
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import planned_noise
from cqrac.common.errors import InputError, warn
from cqrac.common.physics.noise import Noise
from cqrac.common.wording import counted, probability
from cqrac.schemes.encoder import SchemeEncoder
from cqrac.schemes.exact_success import EncodedData, Successes, exact_successes
from cqrac.schemes.forecast import FIX_FOR_WEAK_REPETITIONS, check_scheme_fits, likely_repetitions
from cqrac.schemes.pauli_code import code_of
from cqrac.schemes.refusals import refuse_cluster

_FINEST_RISE = 25  # An r that falls short grows by about one part in so many at a time.


class SchemeEncoding(EncodingJob):
    """The job of encoding some data under a scheme. It is refused if it is too large."""

    def __init__(self, data: Data, choices: Choices) -> None:
        super().__init__()
        self._data = data
        self._choices = choices
        self._plan_for(likely_repetitions(data.bit_count, choices))

    def _plan_for(self, repetitions: int) -> None:
        """Set the number of repetitions to encode, unless that would be too large."""
        check_scheme_fits(self._data.bit_count, self._choices, repetitions)
        self._layout = self._choices.layout(self._data.bit_count, repetitions)

    @property
    def _selections_planned(self) -> int:
        """How many states the codebook is so far expected to have."""
        return self._layout.selections

    def run(self) -> Codebook:
        """Encode the data and return its codebook, adding repetitions if the success needs them."""
        choices = self._choices
        encoder = SchemeEncoder(self._data, code_of(choices.ordering), choices.seed, self._advance)
        while True:
            encoded = encoder.encode(self._layout.repetitions)
            # Without noise, the success that is planned for is the ideal one, and is found once.
            successes_under = functools.cache(functools.partial(exact_successes, encoded))
            if not self._falls_short(successes_under):
                break
            self._plan_for(self._more_repetitions())
        ideal = successes_under(Noise())
        return Codebook(
            self._data,
            choices.settings,
            self._layout.repetitions,
            success=ideal.mean,
            single_success=ideal.single,
            _sizes=np.ones(len(encoded.states), np.int64),
            _words=encoded.states,
            _kets=encoded.kets,
        )

    def _falls_short(self, successes_under: Callable[[Noise], Successes]) -> bool:
        """Whether r follows from the success F, and the states so far do not reach F."""
        settings = self._choices.settings
        if not (settings.success and self._choices.repetitions_follow_success):
            return False
        return successes_under(planned_noise(settings)).mean < settings.success

    def _more_repetitions(self) -> int:
        """The next odd number of repetitions to try."""
        so_far = self._layout.repetitions
        if so_far >= caps.REPETITIONS:
            wanted = self._choices.settings.success
            raise InputError(f"success {wanted} is out of reach. {FIX_FOR_WEAK_REPETITIONS}.")
        further_pairs = 1 + so_far // (2 * _FINEST_RISE)
        return min(so_far + 2 * further_pairs, caps.REPETITIONS)


class SchemeRequest(SessionRequest):
    """What a user asks of Alice under a scheme other than the paper's."""

    @functools.cached_property
    def likely_choices(self) -> Choices:
        """The choices as they are, since a scheme's copies do not age."""
        return self.choices

    def choices_for(self, book: Codebook) -> Choices:
        """The choices as they are, since none of them depends on the states."""
        return self.choices

    def check_fits_here(self) -> None:
        """Refuse data that is too large to encode, or a success that is out of reach."""
        if self.codebook is None:
            data_bits = self.data.bit_count
            check_scheme_fits(data_bits, self.choices, likely_repetitions(data_bits, self.choices))

    def encoding(self, runner: Runner = run_locally) -> EncodingJob:
        """The job of encoding the data, which has not begun."""
        if runner is not run_locally:
            raise refuse_cluster(self.settings)
        return SchemeEncoding(self.data, self.choices)

    def expected_of(self, book: Codebook, choices: Choices) -> Expected:
        """The exact success of a codebook, under the noise that is planned for."""
        assert book._kets is not None
        encoded = EncodedData(book.data, book._layout, book._words, book._kets)
        successes = exact_successes(encoded, planned_noise(choices.settings))
        return Expected(successes.mean, successes.worst)

    def agreement_under(self, choices: Choices) -> Agreement:
        """The agreement under these choices: the codebook's, or without one, the likely one."""
        if self.codebook:
            return choices.agreement(self.codebook._layout, self.codebook._sizes)
        return likely_scheme_agreement(self.data.bit_count, choices)

    def reads_for(self, queries: Iterable[str]) -> int:
        """How many copies of each state Bob needs to answer these queries."""
        if self.codebook or not self.choices.repetitions_follow_success:
            return super().reads_for(queries)
        # Which bits share a copy depends on repetitions that are not chosen yet, so allow for the
        # most copies that they can take.
        bits = pages_wanted(parse_batch(queries, self.layout), self.layout).pages
        group_count = code_of(self.choices.ordering).group_count
        return min(self.layout.most_pages_in_a_block(bits), group_count)

    @functools.cached_property
    def _expected_shortfall(self) -> str | None:
        """None, since a warning can wait for the exact success that the encoding gives."""
        return None

    def warn_after_encoding(
        self, encoded: float, expected: float | None, repetitions: int, planned_age: float | None
    ) -> None:
        """Warn if the codebook's exact success, `expected`, is below the user's F."""
        assert expected is not None
        if warning := scheme_shortfall(expected, repetitions, self.choices):
            warn(warning)


def likely_scheme_agreement(data_bits: int, choices: Choices) -> Agreement:
    """The agreement that encoding so many bits under a scheme is expected to lead to."""
    repetitions = likely_repetitions(data_bits, choices)
    check_scheme_fits(data_bits, choices, repetitions)
    layout = choices.layout(data_bits, repetitions)
    return choices.agreement(layout, sizes=np.ones(layout.selections, np.int64))


def scheme_shortfall(expected: float, repetitions: int, choices: Choices) -> str | None:
    """The warning for a scheme whose success is below the one that the user asked for, or None."""
    wanted = choices.settings.success
    if wanted is None or expected >= wanted:
        return None
    return (
        f"success {wanted} may not be reached: with {counted(repetitions, 'repetition')} the "
        f"scheme gives {probability(expected)} on this channel. Encode for this noise, with "
        "[[success]] and without [[repetitions]]."
    )
