"""The success that reaches Bob once his filter errs, and the repetitions that F takes."""

import warnings

from cqrac.alice.forecast import expected_success
from cqrac.common.amplification import amplify, repetitions_for
from cqrac.common.filters import make_rule, rule_errors, spoil_chance
from cqrac.common.layout import Layout
from cqrac.common.settings import Choices, Settings


def chooses_repetitions(settings: Settings) -> bool:
    """Whether r follows from the success asked for, and so is known only after encoding."""
    return bool(settings.success and Choices(settings).states and not settings.repetitions)


def first_repetitions(layout: Layout, settings: Settings) -> int:
    """r as planned. Where it follows from the success, an encoding that falls short adds more."""
    choices = Choices(settings)
    if not (settings.success and choices.states and chooses_repetitions(settings)):
        return settings.repetitions or 1
    bits = layout.data_bits / layout.blocks
    single = expected_success(layout.qubits, settings.ties, choices.states, bits)
    return repetitions_for(after_filtering(single, choices.states, choices), settings.success)


def after_filtering(success: float, states: int, choices: Choices) -> float:
    """A cautious value for one repetition's success once the filter's errors are counted.

    A bit's lead over ½ needs both of its observables to keep their votes, or with agreed ties often
    just one, and stray votes dilute it. The exponents and the 2 are the cautious side of runs at
    n = 2 to 8. Where errors are rare, the union bound is better, and is certain.
    """
    steps, conditions = choices.steps(states), choices.conditions
    missed, admitted = rule_errors(make_rule(choices.filter, steps, conditions), conditions)
    kept = max(1 - missed, 0) ** (2 if choices.settings.ties == "coin" else 1.5)
    likely: float = 0.5 + (success - 0.5) * kept / (1 + 2 * states * admitted)
    return max(likely, success - spoil_chance(choices.filter, steps, states, conditions))


def delivered(encoded: float, single: float, states: int, repetitions: int, by: Choices) -> float:
    """A codebook's success, less what the filter costs it by the binomial law."""
    filtered = after_filtering(single, states, by)
    return max(encoded - amplify(single, repetitions) + amplify(filtered, repetitions), 0.5)


def warn_if_short(
    encoded: float, single: float, states: int, repetitions: int, settings: Settings
) -> None:
    """Explicit settings win over F, but not silently."""
    choices, wanted = Choices(settings), settings.success
    if wanted and (expected := delivered(encoded, single, states, repetitions, choices)) < wanted:
        if encoded < wanted:
            cause = f"with {repetitions} repetition{'s' * (repetitions > 1)} the codebook gives"
            fix, expected = "Encode with --success and without --repetitions", encoded
        else:
            cause = f"{choices.steps(states)} steps of the {choices.filter} filter leave about"
            unsuited = choices.filter == "strict" and choices.conditions.flip > 0
            fix = "Under noise, use --filter sequential" if unsuited else "Give more --steps"
        warnings.warn(
            f"success {wanted} may not be reached: {cause} {expected:.6g}. {fix}.", stacklevel=1
        )
