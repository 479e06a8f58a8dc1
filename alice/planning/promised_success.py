"""Planning to reach the success F that the user asked for, or warning that F may be missed.

The *encoded* success of a codebook is the fraction of bits that Bob would get right if he made no
errors in reading the parities. With those errors, he can expect

    delivered = max(encoded − A(p, r) + A(p′, r), ½).

Here p is the encoded success of one repetition, p′ is the same with the reader's errors, and r is
the number of repetitions. A is the *binomial law*, the success of a majority among r independent
repetitions (section 6.4 of the paper, "Repetitions"), which `amplify` computes. For an odd r,

    A(p, r) = Σ C(r, j)·pʲ·(1 − p)ʳ⁻ʲ,  summed over j > r/2.

The first formula is our own estimate. It starts from the codebook's true encoded success, and uses
the law only for the cost of the reader's errors.

An *exact* encoding has enough states to get every bit right, and a *lossy* one has a given number
N_s, which may be fewer. `choices.states` is N_s, or None for an exact encoding. If the user asked
for a lossy encoding with a success F, and left r open, then r *follows from* F: it starts as the
least odd r with A(p′, r) ≥ F.
"""

import dataclasses
import math

from cqrac.alice.codebook import Codebook
from cqrac.alice.planning.encoding_forecast import expected_exact_states, expected_success
from cqrac.common import caps
from cqrac.common.code.amplification import amplify, repetitions_for
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import DEFAULT_SUCCESS
from cqrac.common.configuration.settings_lookup import reader_of
from cqrac.common.configuration.user_functions import GIVEN_STATES
from cqrac.common.numerics.arrays import divide_up
from cqrac.common.physics.observables import block_bits
from cqrac.common.planning.reading_task import reading_method
from cqrac.common.wording import counted, probability

_FINEST_RISE = 16  # A T that is raised grows by about one part in so many at a time.


def first_repetitions(data_bits: int, choices: Choices) -> int:
    """The number of repetitions r that an encoding starts with.

    If r follows from the success F, this is the fewest that are forecast to reach F, and an
    encoding that falls short adds more later. Otherwise it is the user's setting, or 1. A user's
    encoder has no forecast, so it starts from 1.
    """
    states = choices.states
    wanted = choices.settings.success
    if not (states and wanted and choices.repetitions_follow_success) or choices.has_users_encoder:
        return choices.settings.repetitions or 1
    bits_per_block = choices.layout(data_bits).bits_per_block
    single = expected_success(choices.qubits, choices.ties.name, states, bits_per_block)
    with_errors = after_reading(single, states, choices)
    return repetitions_for(with_errors, wanted, fix_for_weak_repetitions(choices))


def after_reading(single: float, states: int, choices: Choices) -> float:
    """The success of one repetition once the reader's errors are counted.

    `single` is its success without those errors, and `states` is N_s. A reader that cannot
    forecast its errors is assumed to make none, and `shortfall_warning` warns the user of that.
    """
    return choices.success_after_reading(single, states) or single


def delivered_success(
    encoded: float, single: float, states: int, repetitions: int, choices: Choices
) -> float | None:
    """The success that Bob can expect from a codebook, once his reader's errors are counted.

    It is the encoded success less the cost of the reader's errors, and at least ½. That cost is the
    difference between the binomial law's success without those errors and with them. The result is
    None for a reader that cannot forecast its errors.

    Args:
        encoded: The codebook's encoded success, over all its repetitions.
        single: The encoded success of one repetition.
        states: The largest N_s of any selection.
    """
    with_errors = choices.success_after_reading(single, states)
    if with_errors is None:
        return None
    return max(encoded - amplify(single, repetitions) + amplify(with_errors, repetitions), 0.5)


def success_of(book: Codebook, choices: Choices) -> float | None:
    """The `delivered_success` of a finished codebook. The choices must be those `suited_to` it."""
    largest = int(book._sizes.max())
    return delivered_success(book.success, book.single_success, largest, book.repetitions, choices)


def is_only_an_estimate(single: float, states: int, choices: Choices) -> bool:
    """Whether a `delivered_success` is only an estimate, and not a lower bound that is promised.

    It is a bound for an exact encoding, whose `single` success is 1, if reading errors are known to
    be rare. They always are at a T that the reader has chosen. `states` is the largest N_s.
    """
    return single < 1 or bool(choices.fixed_steps and not choices.reading_is_bounded(states))


def suited_to(book: Codebook, choices: Choices) -> Choices:
    """The choices, with T and the forecasts of errors made to suit this codebook's own states.

    If r follows from F, a codebook may fall just short of F. T is then raised, provided that this
    reaches F with fewer qubits than two more repetitions would take.
    """
    suited = choices.for_codebook(book._layout, book._sizes, book._words)
    if not choices.repetitions_follow_success or choices.fixed_steps:
        return suited
    steps = suited.steps(int(book._sizes.max()))
    most_extra = 2 * steps // book.repetitions
    if not suited.skips_lost_copies:
        most_extra = min(most_extra, caps.STEPS - steps)
    for extra in range(0, most_extra + 1, divide_up(steps, _FINEST_RISE)):
        raised = dataclasses.replace(suited, extra_steps=extra)
        if reaches_the_success(book, raised):
            return raised
    return suited


def reaches_the_success(book: Codebook, choices: Choices) -> bool:
    """Whether a codebook reaches the user's F, once the reader's errors are counted.

    Two figures must both reach it: the binomial law's success for a majority of independent
    repetitions, and the success of this very codebook. A reader that cannot forecast its errors is
    taken to make none.
    """
    wanted = choices.settings.success or DEFAULT_SUCCESS
    single = after_reading(book.single_success, int(book._sizes.max()), choices)
    by_law = amplify(single, book.repetitions)
    return min(by_law, success_of(book, choices) or book.success) >= wanted


def _promised_success(choices: Choices, encoded: float) -> float | None:
    """The success that the user may count on, or None if none is promised.

    It is F if the user gave one. Otherwise an exact encoding, whose `encoded` success is 1, is
    promised `DEFAULT_SUCCESS`, for which the reader chooses T when there is no F. That promise
    lapses if the user has fixed T, by --steps, or by --paper, which takes the paper's formula.
    """
    takes_the_default = encoded == 1 and not choices.fixed_steps
    return choices.settings.success or (DEFAULT_SUCCESS if takes_the_default else None)


def shortfall_warning(
    encoded: float, expected: float | None, repetitions: int, choices: Choices
) -> str | None:
    """The warning to give if a codebook may not reach the promised success, or else None.

    A setting that the user gave, such as T or r, is obeyed even if it puts F out of reach. The
    warning tells the user the cause and the fix.

    Args:
        encoded: The codebook's encoded success, over all its repetitions.
        expected: The codebook's `delivered_success`, or None if the reader has no forecast.
    """
    wanted = _promised_success(choices, encoded)
    if wanted is None:
        return None
    if expected is not None and expected >= wanted:
        return _estimate_warning(wanted, choices)
    method = reading_method(reader_of(choices.settings), choices.filter)
    if encoded < wanted:
        repeated = counted(repetitions, "repetition")
        cause = f"with {repeated} the codebook gives about {probability(encoded)}"
        fix = "Encode with [[success]] and without [[repetitions]]"
        if choices.settings.encoder == GIVEN_STATES:
            fix = "Give better states, or more of them"
    elif expected is None:
        where = " under this noise" if choices.conditions.model else ""
        if choices.has_kets:
            where = " on kets"
        cause = f"the {method} has no forecast of its errors{where}"
        fix = "Measure it with [[trials]]"
    else:
        # A T that is left open depends on the codebook, which may not be made yet.
        count = f"{choices.fixed_steps:,}" if choices.fixed_steps else "the"
        cause = f"{count} steps of the {method} leave about {probability(expected)}"
        fix = _fix_for_reading(choices) or "Give more [[steps]]"
    return f"success {wanted} may not be reached: {cause}. {fix}."


def _estimate_warning(wanted: float, choices: Choices) -> str | None:
    """The warning that the user's T is so small that F is reached only by an estimate, or None."""
    steps = choices.settings.steps
    if not steps:
        return None
    qubits = choices.qubits
    exact_states = expected_exact_states(qubits, choices.ties.name, block_bits(qubits))
    if choices.reading_is_bounded(choices.states or math.ceil(exact_states)):
        return None
    return (
        f"success {wanted} is not promised: with only {counted(steps, 'step')}, Bob's reading "
        "errors can only be estimated. Give more [[steps]], or measure it with [[trials]]."
    )


def fix_for_weak_repetitions(choices: Choices) -> str:
    """The advice for when one repetition is too weak for any number of them to reach F."""
    more = "[[states]] or [[steps]]" if choices.fixed_steps else "[[states]]"
    return _fix_for_reading(choices) or f"Use more {more}, or a smaller n"


def _fix_for_reading(choices: Choices) -> str | None:
    """The advice if the reading is spoilt by something that a few more steps would not mend."""
    if choices.filter == "strict" and choices.conditions.flip > 0:
        return "Under noise, use [[filter sequential]]"  # More steps only drop more fixed parities.
    if choices.fixed_steps and choices.arrival < 0.5:
        return (
            f"Only a share of {choices.arrival:.2g} of the copies arrives. Give more [[steps]], "
            "or leave T open, with neither [[steps]] nor [[paper]]"
        )
    return None


def expected_shortfall_warning(data_bits: int, choices: Choices) -> str | None:
    """The `shortfall_warning` for an encoding that is not made yet, going by its forecast.

    It is always None if r follows from F, since the encoding then adds repetitions until it reaches
    F, and for a user's encoder, which has no forecast. Otherwise, if a success is promised, it
    raises `InputError` when the noise is too strong for any T with as many states as are forecast.
    """
    if choices.repetitions_follow_success or choices.has_users_encoder:
        return None
    qubits = choices.qubits
    ties = choices.ties.name
    bits_per_block = choices.layout(data_bits).bits_per_block
    exact_states = math.floor(expected_exact_states(qubits, ties, bits_per_block))
    states = choices.states or exact_states
    is_exact = states >= exact_states
    single = 1.0 if is_exact else expected_success(qubits, ties, states, bits_per_block)
    repetitions = choices.settings.repetitions or 1
    encoded = amplify(single, repetitions)
    if _promised_success(choices, encoded) is None:
        return None
    expected = delivered_success(encoded, single, states, repetitions, choices)
    return shortfall_warning(encoded, expected, repetitions, choices)
