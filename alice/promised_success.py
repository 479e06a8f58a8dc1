"""Keeping the promise of a success F: the repetitions that it takes, and a warning if it is at risk.

The success that reaches Bob is that of the encoding, less what his reader's errors cost.
"""

import math

from cqrac.alice.forecast import expected_exact_states, expected_success
from cqrac.common.code.amplification import amplify, repetitions_for
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import DEFAULT_SUCCESS
from cqrac.common.reading.reader import reading_method
from cqrac.common.wording import counted, probability


def first_repetitions(data_bits: int, choices: Choices) -> int:
    """r as planned. Where it follows from the success, an encoding that falls short adds more."""
    states, wanted = choices.states, choices.settings.success
    if not (states and wanted and choices.repetitions_follow_success):
        return choices.settings.repetitions or 1
    bits_per_block = choices.layout(data_bits).bits_per_block
    single = expected_success(choices.qubits, choices.ties.name, states, bits_per_block)
    return repetitions_for(after_reading(single, states, choices), wanted)


def after_reading(encoded: float, states: int, choices: Choices) -> float:
    """One repetition's success to plan with, once the reader's errors are counted.

    A reader that cannot forecast its errors is taken to make none. `shortfall` tells the user so.
    """
    return choices.success_after_reading(encoded, states) or encoded


def delivered(
    encoded: float, single: float, states: int, repetitions: int, choices: Choices
) -> float:
    """A codebook's `encoded` success, less what the reader's errors cost it by the binomial law.

    `single` is the encoded success of one repetition, and `states` is the largest N_s.
    """
    read = after_reading(single, states, choices)
    return max(encoded - amplify(single, repetitions) + amplify(read, repetitions), 0.5)


def _promised_success(choices: Choices, encoded: float) -> float | None:
    """F as given. Without it, an exact encoding whose T is left open is promised the default."""
    settings = choices.settings
    takes_the_default = encoded == 1 and not (settings.steps or settings.paper)
    return settings.success or (DEFAULT_SUCCESS if takes_the_default else None)


def shortfall(
    encoded: float, single: float, states: int, repetitions: int, choices: Choices
) -> str | None:
    """The warning to give if a codebook may not reach the promised success, or else None.

    Settings that the user gave win over F, so this is how they learn that F is at risk. The
    arguments are as for `delivered`.
    """
    wanted = _promised_success(choices, encoded)
    if wanted is None:
        return None
    expected = delivered(encoded, single, states, repetitions, choices)
    method = reading_method(choices.settings.reader, choices.filter)
    if expected >= wanted:
        if choices.success_after_reading(single, states) is not None:
            return None
        cause, fix = f"the {method} has no forecast of its errors", "Measure it with --trials"
    elif encoded < wanted:
        repeated = counted(repetitions, "repetition")
        cause = f"with {repeated} the codebook gives about {probability(encoded)}"
        fix = "Encode with --success and without --repetitions"
    else:
        cause = f"{choices.steps(states)} steps of the {method} leave about {probability(expected)}"
        unsuited = choices.filter == "strict" and choices.conditions.flip > 0
        fix = "Under noise, use --filter sequential" if unsuited else "Give more --steps"
    return f"success {wanted} may not be reached: {cause}. {fix}."


def expected_shortfall(data_bits: int, choices: Choices) -> str | None:
    """The `shortfall` of an encoding that is still to be made, going by the forecast.

    It also refuses noise that no T can beat with as many states as are forecast.
    """
    if choices.repetitions_follow_success:
        return None
    qubits, ties = choices.qubits, choices.ties.name
    bits_per_block = choices.layout(data_bits).bits_per_block
    exact_states = math.floor(expected_exact_states(qubits, ties, bits_per_block))
    states = choices.states or exact_states
    is_exact = states >= exact_states
    single = 1.0 if is_exact else expected_success(qubits, ties, states, bits_per_block)
    repetitions = choices.settings.repetitions or 1
    return shortfall(amplify(single, repetitions), single, states, repetitions, choices)
