"""How a trace shows the identification of states: each guess, outcome and posterior error."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cqrac.common.physics.states import parameters
from cqrac.common.reading.trace_view import TraceView
from cqrac.common.reading.traces import Guess, ObservableTrace, StateTrace
from cqrac.common.web import pictures
from cqrac.common.web.palette import COLOURS
from cqrac.common.wording import counted

_MOST_GUESSES_AS_TEXT = 40
_LEAST_ERROR_DRAWN = 1e-30


@dataclass(frozen=True)
class GuessesView(TraceView):
    """The `identify` reader's way of showing a trace.

    As text it lists Bob's guesses at each state. On a web page it charts the fall of each state's
    posterior error. `in_brief` and `in_full` describe the method to the user.
    """

    in_brief: str = "one copy a step, until Bob is sure which state it is"
    in_full: str = (
        "Bob works out which state he holds. At each step he measures one copy as his best guess "
        "suggests, and grows surer. Once he is sure, he calculates its votes."
    )

    def states_as_text(self, observable: ObservableTrace) -> Iterator[str]:
        """The lines that say which state each one is, and by which steps Bob found that out."""
        qubits = len(observable.name)
        for state in observable.states:
            when = "" if state.guesses else ", identified for an earlier query,"
            found, verdict = (
                state_label(state.identified_as, qubits),
                self.verdict(state, "{:+g}".format),
            )
            yield f"state {state.number}{when} is {found} and {verdict}"
            for number, step in enumerate(state.guesses[:_MOST_GUESSES_AS_TEXT], 1):
                yield f"  step {number:<3} {_step_as_text(step, qubits)}"
            if (hidden := len(state.guesses) - _MOST_GUESSES_AS_TEXT) > 0:
                more, error = counted(hidden, "more step"), state.guesses[-1].posterior_error
                yield f"  … and {more}, to a posterior error of {error:.2g}"

    def introduction_as_html(self, states: Sequence[StateTrace], steps: int) -> str:
        """The method in words, and a chart of each state's posterior error."""
        by_state = {state.number: state.guesses[:steps] for state in states if state.guesses}
        if by_state:
            return pictures.paragraph(self.in_full) + _chart_errors(list(by_state.values()), steps)
        earlier = "He had identified these states for an earlier query, so he measured nothing."
        return pictures.paragraph(f"{self.in_full} {earlier}")

    def states_as_html(self, observable: ObservableTrace, state_count: int, steps: int) -> str:
        """A list of what the states turned out to be, which appears after the last step."""
        items = "".join(
            f"<li>State {state.number} is the one with the circuit settings "
            f"{state_label(state.identified_as, len(observable.name))}, "
            f"and {self.verdict(state)}.</li>"
            for state in observable.states
        )
        return f'<div data-step="{steps + 1}"><h3>{observable.name}</h3><ul>{items}</ul></div>'


def state_label(word: int, qubits: int) -> str:
    """A state's 64-bit word, written as the parameters of its circuit.

    >>> state_label(5, qubits=2)
    'α=101 β=00'
    """
    alpha, beta = ("".join(map(str, part)) for part in parameters(np.array(word), qubits))
    return f"α={alpha} β={beta}"


def _step_as_text(step: Guess, qubits: int) -> str:
    """One step as a line of text: the guess, the outcome, and the posterior error afterwards."""
    guess = state_label(step.guess, qubits)
    if step.outcome is None:
        outcome = "lost"
    else:
        outcome = "the guess" if step.outcome == step.guess else state_label(step.outcome, qubits)
    error = f"posterior error {step.posterior_error:.2g}"
    return f"guess {guess}  outcome {outcome:<{len(guess)}}  {error}"


def _chart_errors(guesses_by_state: list[Sequence[Guess]], steps: int) -> str:
    """Chart each state's posterior error against the step, on a logarithmic axis from 1 down."""
    powers_by_state = [
        [math.log10(max(step.posterior_error, _LEAST_ERROR_DRAWN)) for step in guesses]
        for guesses in guesses_by_state
    ]
    decades, lines = max(math.ceil(-min(map(min, powers_by_state))), 1), []
    for powers, colour in zip(powers_by_state, itertools.cycle(COLOURS)):
        points = [(step / steps, 1 + power / decades) for step, power in enumerate([0.0, *powers])]
        for step, segment in enumerate(itertools.pairwise(points), 1):
            lines.append(pictures.line(segment, colour, f'data-step="{step}"'))
    marked = sorted({0, decades // 2, decades})
    y_ticks = [(1 - power / decades, f"1e−{power}" if power else "1") for power in marked]
    x_ticks = [(step / steps, str(step)) for step in sorted({0, steps // 2, steps})]
    title = "Chance that Bob's guess is wrong, by state"
    return pictures.chart("".join(lines), "step", x_ticks, title, y_ticks)
