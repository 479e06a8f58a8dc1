"""The part of a run's HTML report in which the user steps through the reading of one bit.

It renders a `Trace`, which is Bob's record of that reading: the outcomes of a few states on the
bit's two observables, their votes, and the parities. The script `page.js` reveals each element when
the user reaches the step in its `data-step`.
"""

from html import escape

from cqrac.common.code.agreement import Terms
from cqrac.common.tracing.trace_view import TraceView
from cqrac.common.tracing.traces import ObservableTrace, Trace
from cqrac.common.web.pictures import paragraph
from cqrac.common.wording import counted, signed

_MOST_STEPS = 200  # The steps shown one by one. Any later ones appear together, at the end.
# What to say of a tie, by the name of the tie rule.
_TIES = {
    "agreed": "Alice and Bob have agreed that a parity with no majority counts as +1.",
    "coin": "Where a parity has no majority, Bob has to guess it.",
}


def trace_as_html(trace: Trace, answered: int, view: TraceView, terms: Terms) -> str:
    """The HTML that shows the reading of one bit, with buttons to step through it.

    Args:
        answered: The bit that Bob gave in the end, after the majority over the repetitions.
        view: The reader's way of showing how it measured each state, and how the state voted.
    """
    if len(trace.observables) == 1:
        return _one_string(trace, answered, terms.repetitions)
    first, second = (observable.name for observable in trace.observables)
    states = [state for observable in trace.observables for state in observable.states]
    # For each step, the filter's trace has an outcome, and that of `identify` has a guess.
    longest = max((len(state.outcomes or state.guesses) for state in states), default=0)
    steps = min(longest, _MOST_STEPS)
    introduction = paragraph(
        f"Bit {trace.bit:,} is stored in two observables, {first} and {second}. Measuring one "
        "gives + or −, its parity. The bit is 0 if their parities are equal, and 1 if they differ. "
        "Each state either fixes a parity or leaves it to chance, and those that fix it vote on it."
    )
    body = view.introduction_as_html(states, steps)
    for observable in trace.observables:
        body += view.states_as_html(observable, trace.state_count, steps)
        body += _total(observable, steps)
    if trace.observables_with_a_majority < 2:
        body += f'<p data-step="{steps + 1}">{_TIES[terms.ties]}</p>'
    relation = "differ" if trace.stored_bit else "are equal"
    verdict = f"The parities {relation}, which means {trace.stored_bit}."
    verdict += _to_the_answer(trace, answered, terms.repetitions)
    body += f'<p data-step="{steps + 1}"><b>{escape(verdict)}</b></p>'
    return f'{introduction}<div class="stepper">{_controls(steps + 1)}{body}</div>'


def _controls(last: int) -> str:
    """The buttons and the slider that move between step 1 and step `last`.

    A button's value is the number of steps by which it moves. `page.js` unhides the controls.
    """
    jumps = (("Back", -1), ("Next step", 1), ("To the end", last), ("Start again", -last))
    buttons = "".join(f'<button type="button" value="{by}">{label}</button>' for label, by in jumps)
    slider = f'<input type="range" min="1" max="{last}" aria-label="Step">'
    return (
        f'<div class="controls" hidden>{buttons}{slider}<output aria-live="polite"></output></div>'
    )


def _total(observable: ObservableTrace, steps: int) -> str:
    """The paragraph, shown after the last step, with an observable's sum of votes and parity."""
    return (
        f'<p data-step="{steps + 1}">All the votes on {observable.name} add up to '
        f"{signed(observable.votes)}. Its parity is {signed(observable.parity)}.</p>"
    )


def _one_string(trace: Trace, answered: int, repetitions: int) -> str:
    """The paragraph for a bit that a scheme stores in the parity of a single Pauli string."""
    (string,) = trace.observables
    outcome = (
        f"On one copy, Bob finds {signed(string.parity)}, which means {trace.stored_bit}."
        if string.votes
        else f"The copy is lost, so Bob guesses {trace.stored_bit}."
    )
    return paragraph(
        f"Bit {trace.bit:,} is stored in the parity of the observable {string.name}: +1 means 0, "
        f"and −1 means 1. {outcome}{_to_the_answer(trace, answered, repetitions)}"
    )


def _to_the_answer(trace: Trace, answered: int, repetitions: int) -> str:
    """The sentences that lead on from the stored bit to the bit that Bob answered."""
    text = ""
    if trace.masked:
        text += (
            " Alice and Bob store a random half of the bits inverted, so that patterns in the data"
            f" do not matter. This is one of those, so it is {trace.data_bit}."
        )
    if repetitions > 1:
        text += (
            f" That is the first of {counted(repetitions, 'repetition')}, and the majority wins."
        )
    return f"{text} Bob answers {answered}."
