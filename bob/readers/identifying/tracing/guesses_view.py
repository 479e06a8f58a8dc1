"""How a trace shows the identification of states: each guess, outcome and posterior error.

A trace shows a user the reading of one bit, step by step, as text or on a web page. The posterior
error is the probability that Bob's guess at a state is wrong.

At each step Bob measures, on one copy, the whole context of his guess. That leaves the copy in one
of the 2ⁿ states that have this context, so an *outcome* is written as a state, just as a guess is.

A `StateTrace` tells of one of the states that Alice sent. Its `number` is that state's place in the
selection, `guesses` has one `Guess` for each step, and `identified_as` is what Bob took it to be.
An `ObservableTrace` has an observable's Pauli string as its `name`, and a few such `states`.

On a web page the user moves through the steps, and an element with the attribute `data-step`
appears at the step with that number. The argument `steps` is how many are shown one by one.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cqrac.common.physics.states import parameters
from cqrac.common.tracing.trace_view import TraceView
from cqrac.common.tracing.traces import Guess, ObservableTrace, StateTrace
from cqrac.common.web import pictures
from cqrac.common.web.palette import COLOURS
from cqrac.common.wording import counted

_MOST_GUESSES_AS_TEXT = 40
_LEAST_ERROR_DRAWN = 1e-30


@dataclass(frozen=True)
class GuessesView(TraceView):
    """The `identify` reader's way of showing a trace.

    As text it lists Bob's guesses at each state. On a web page it charts the fall of each state's
    posterior error. `in_brief` and `in_full` describe the method to the user, in the text and on
    the web page. The inherited method `verdict` words a state's vote, as in "votes +1".
    """

    in_brief: str = "one copy a step, until Bob is sure which state it is"
    in_full: str = (
        "Bob works out which state he holds. At each step he measures one copy as his best guess "
        "suggests, and grows surer. Once he is sure, he calculates its votes."
    )

    def states_as_text(self, observable: ObservableTrace) -> Iterator[str]:
        """The lines that say what Bob identified each traced state as, and by which steps."""
        qubits = len(observable.name)
        for traced in observable.states:
            when = "" if traced.guesses else ", identified for an earlier query,"
            found = state_label(traced.identified_as, qubits)
            verdict = self.verdict(traced, "{:+g}".format)
            yield f"state {traced.number}{when} is {found} and {verdict}"
            for number, step in enumerate(traced.guesses[:_MOST_GUESSES_AS_TEXT], 1):
                yield f"  step {number:<3} {_step_as_text(step, qubits)}"
            if (hidden := len(traced.guesses) - _MOST_GUESSES_AS_TEXT) > 0:
                more = counted(hidden, "more step")
                error = traced.guesses[-1].posterior_error
                yield f"  … and {more}, to a posterior error of {error:.2g}"

    def introduction_as_html(self, states: Sequence[StateTrace], steps: int) -> str:
        """The method in words, and a chart of each state's posterior error.

        There is no chart if all these states had been identified for an earlier query.
        """
        by_state = {traced.number: traced.guesses[:steps] for traced in states if traced.guesses}
        if by_state:
            return pictures.paragraph(self.in_full) + _chart_errors(list(by_state.values()), steps)
        earlier = "He had identified these states for an earlier query, so he measured nothing."
        return pictures.paragraph(f"{self.in_full} {earlier}")

    def states_as_html(self, observable: ObservableTrace, state_count: int, steps: int) -> str:
        """A list of what the states turned out to be, which appears after the last step.

        `state_count`, the size of the selection, is used only by other readers' views.
        """
        items = "".join(
            f"<li>State {traced.number} is the one with the circuit settings "
            f"{state_label(traced.identified_as, len(observable.name))}, "
            f"and {self.verdict(traced)}.</li>"
            for traced in observable.states
        )
        return f'<div data-step="{steps + 1}"><h3>{observable.name}</h3><ul>{items}</ul></div>'


def state_label(word: int, qubits: int) -> str:
    """A state's 64-bit word, written as the parameters of its circuit.

    There are n + 1 α's: α₀ and α₁ set the phase, and α₂…αₙ say whether qubits 2 to n are flipped.
    There are n β's, one for each qubit.

    >>> state_label(5, qubits=2)
    'α=101 β=00'
    """
    alphas, betas = parameters(np.array(word), qubits)
    alpha = "".join(map(str, alphas))
    beta = "".join(map(str, betas))
    return f"α={alpha} β={beta}"


def _step_as_text(step: Guess, qubits: int) -> str:
    """One step as a line of text: the guess, the outcome, and the posterior error afterwards."""
    guess = state_label(step.guess, qubits)
    if step.outcome is None:
        outcome = "lost"
    elif step.outcome == step.guess:
        outcome = "the guess"
    else:
        outcome = state_label(step.outcome, qubits)
    error = f"posterior error {step.posterior_error:.2g}"
    return f"guess {guess}  outcome {outcome:<{len(guess)}}  {error}"


def _chart_errors(guesses_by_state: list[Sequence[Guess]], steps: int) -> str:
    """Chart each state's posterior error against the step, on a logarithmic axis from 1 down.

    Positions are fractions of the chart's width and height. Each curve starts at an error of 1, and
    is drawn in segments, so that it grows as the user moves through the steps.
    """
    powers_by_state = [
        [math.log10(max(step.posterior_error, _LEAST_ERROR_DRAWN)) for step in guesses]
        for guesses in guesses_by_state
    ]
    lowest_power = min(min(powers) for powers in powers_by_state)
    decades = max(math.ceil(-lowest_power), 1)
    lines = []
    for powers, colour in zip(powers_by_state, itertools.cycle(COLOURS)):
        vertices = [
            (step / steps, 1 + power / decades) for step, power in enumerate([0.0, *powers])
        ]
        for step, segment in enumerate(itertools.pairwise(vertices), 1):
            lines.append(pictures.line(segment, colour, f'data-step="{step}"'))
    marked = sorted({0, decades // 2, decades})
    y_ticks = [(1 - power / decades, f"1e−{power}" if power else "1") for power in marked]
    x_ticks = [(step / steps, str(step)) for step in sorted({0, steps // 2, steps})]
    title = "Chance that Bob's guess is wrong, by state"
    return pictures.chart("".join(lines), "step", x_ticks, title, y_ticks)
