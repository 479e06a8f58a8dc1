"""The success that reaches Bob once his reader errs, and the repetitions that F takes."""

import math
import warnings

from cqrac.alice.forecast import expected_exact_states, expected_success
from cqrac.common.code.amplification import amplify, repetitions_for
from cqrac.common.code.layout import Layout
from cqrac.common.code.reader_costs import NO_FILTER
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import DEFAULT_SUCCESS
from cqrac.common.wording import counted, probability


def first_repetitions(data_bits: int, choices: Choices) -> int:
    """r as planned. Where it follows from the success, an encoding that falls short adds more."""
    states, wanted = choices.states, choices.settings.success
    if not (states and wanted and choices.repetitions_follow_success):
        return choices.settings.repetitions or 1
    bits_per_block = Layout(choices.ordering, data_bits, choices.seed).bits_per_block
    single = expected_success(choices.qubits, choices.ties.name, states, bits_per_block)
    return repetitions_for(after_reading(single, states, choices), wanted)


def after_reading(success: float, states: int, choices: Choices) -> float:
    """A cautious value for one repetition's success once the reader's errors are counted."""
    return choices.reader.costs.success_after(success, states, choices.reading_terms(states))


def delivered(encoded: float, single: float, states: int, repetitions: int, by: Choices) -> float:
    """A codebook's success, less what the reader's errors cost it by the binomial law."""
    read = after_reading(single, states, by)
    return max(encoded - amplify(single, repetitions) + amplify(read, repetitions), 0.5)


def _promised_success(choices: Choices, encoded: float) -> float | None:
    """F as given. Without it, an exact encoding whose T is left open is promised the default."""
    settings = choices.settings
    takes_the_default = encoded == 1 and not (settings.steps or settings.paper)
    return settings.success or (DEFAULT_SUCCESS if takes_the_default else None)


def warn_if_short(
    encoded: float, single: float, states: int, repetitions: int, choices: Choices
) -> bool:
    """Explicit settings win over F, but not silently. Returns whether it has warned."""
    wanted = _promised_success(choices, encoded)
    if wanted is None:
        return False
    expected = delivered(encoded, single, states, repetitions, choices)
    if expected >= wanted:
        return False
    if encoded < wanted:
        repeated = counted(repetitions, "repetition")
        cause = f"with {repeated} the codebook gives about {probability(encoded)}"
        fix = "Encode with --success and without --repetitions"
    else:
        steps = choices.steps(states)
        reader = "naming" if choices.filter == NO_FILTER else f"the {choices.filter} filter"
        cause = f"{steps} steps of {reader} leave about {probability(expected)}"
        unsuited = choices.filter == "strict" and choices.conditions.flip > 0
        fix = "Under noise, use --filter sequential" if unsuited else "Give more --steps"
    warnings.warn(f"success {wanted} may not be reached: {cause}. {fix}.", stacklevel=1)
    return True


def warn_ahead_if_short(data_bits: int, choices: Choices) -> bool:
    """`warn_if_short` for an encoding that is still to be made, from the forecast.

    It also refuses noise that no T can beat with as many states as are forecast.
    """
    if choices.repetitions_follow_success:
        return False
    qubits, ties = choices.qubits, choices.ties.name
    bits_per_block = Layout(choices.ordering, data_bits, choices.seed).bits_per_block
    exact_states = math.floor(expected_exact_states(qubits, ties, bits_per_block))
    states = choices.states or exact_states
    is_exact = states >= exact_states
    single = 1.0 if is_exact else expected_success(qubits, ties, states, bits_per_block)
    repetitions = choices.settings.repetitions or 1
    return warn_if_short(amplify(single, repetitions), single, states, repetitions, choices)
