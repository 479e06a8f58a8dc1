"""The check that warns the user of a measured success that information theory does not allow.

Such a success means that something other than the measurements has told Bob's reader about the
data, as a variable that it shares with the user's program can.

A limit L on the success per bit, such as Nayak's bound, says that Bob has at most

    C = m·(1 − H(L))

bits of information on the m data bits, where H is the binary entropy. The limits are for the mean
over all data, and one short string of bits can be lucky. But the chance that he gets a share p > ½
of b random bits right is at most

    2^(C − b·(1 − H(p))).

This is our own estimate: by Chernoff's bound, blind guessing does so well with a chance of at most
2^(−b·(1 − H(p))), and a message of C bits raises a chance by at most the factor 2^C. So a warning
needs b·(1 − H(p)) to exceed C by `_BITS_OF_LUCK`.
"""

import zlib
from collections.abc import Mapping
from typing import Any

from cqrac.common.code.bounds import LIMIT_NAMES, information, lowest_limit
from cqrac.common.code.data import Data
from cqrac.common.configuration.choices import Choices
from cqrac.common.errors import warn
from cqrac.common.wording import probability
from cqrac.session.results.estimates import Estimate

_BITS_OF_LUCK = 7  # So an honest reader is warned of for fewer than one string of bits in 128.
_BYTES_EXAMINED = 2**16


class BeyondLimitWarning(UserWarning):
    """The warning that a measured success exceeds a limit."""


class LimitCheck:
    """A check of the successes that are measured on some data against the limits. It warns once.

    Each method takes `bounds`, which has the limits under the keys of `LIMIT_NAMES`.
    """

    def __init__(self, data: Data, choices: Choices) -> None:
        self._data = data
        self._choices = choices
        self._has_warned = False

    def check_trials(self, trials: Estimate, bounds: Mapping[str, Any]) -> None:
        """Warn if trials show that more of all the bits come out right than the limits allow."""
        self._check(trials.success, trials.low, self._data.bit_count, bounds)

    def check_answers(self, answers: Estimate, bounds: Mapping[str, Any]) -> None:
        """Warn if more of the bits that were asked for are right than the limits allow."""
        self._check(answers.success, answers.success, answers.bits_checked, bounds)

    def _check(self, success: float, at_least: float, bits: int, bounds: Mapping[str, Any]) -> None:
        """Warn if no reader could get the share `at_least` of `bits` distinct bits right.

        `success` is the measured success, for the message.
        """
        lowest = lowest_limit(bounds)
        # `information(x)` is 1 − H(½ + x).
        capacity = self._data.bit_count * information(bounds[lowest] - 0.5)
        information_shown = bits * information(max(at_least - 0.5, 0))
        is_beyond = information_shown > capacity + _BITS_OF_LUCK
        if is_beyond and not self._has_warned and self._stored_bits_are_random():
            self._has_warned = True
            warn(
                f"the measured success, {probability(success)}, exceeds {LIMIT_NAMES[lowest]}, "
                f"{probability(bounds[lowest])}, which no reader can on random data. Check whether "
                f"the reader {self._choices.settings.reader} learns of the data other than through "
                "copies.measure.",
                BeyondLimitWarning,
            )

    def _stored_bits_are_random(self) -> bool:
        """Whether the limits hold for the bits that Alice stores.

        They do, whatever the data is, if she inverts a random choice of the bits. Otherwise the
        data itself has to look random: it is not plain text, and it does not compress.
        """
        if self._choices.ordering.scrambles_first_repetition:
            return True
        sample = self._data.packed[:_BYTES_EXAMINED]
        is_text = sample.isascii() and sample.decode().replace("\n", "").isprintable()
        return not is_text and len(zlib.compress(sample, wbits=-15)) >= len(sample)
