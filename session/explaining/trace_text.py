"""A trace as text, after the paper's figure of the retrieval."""

from collections.abc import Iterator

import numpy as np

from cqrac.common.physics.states import parameters
from cqrac.common.reading.answers import ObservableTrace, Trace
from cqrac.common.wording import counted

_LONGEST_RECORD = 64
_MOST_GUESSES = 40
LEAST_VOTE_SHOWN = 0.005  # A smaller one rounds to 0, so its state is shown as filtered out.


def is_by_names(trace: Trace) -> bool:
    """Whether the `identify` reader made it, rather than the filter."""
    return not any(state.outcomes for one in trace.observables for state in one.states)


def format_trace(trace: Trace) -> str:
    by_names = is_by_names(trace)
    how = "until Bob is sure which state it is" if by_names else "until a state is decided"
    lines = [f"bit {trace.bit}, first repetition: one copy a step, {how}"]
    for observable in trace.observables:
        lines.append(f"  {observable.name}")
        lines += _named_states(observable) if by_names else _filtered_states(observable)
        if hidden := trace.state_count - len(observable.states):
            lines.append(f"    … and {counted(hidden, 'more state')}")
        tie = ", by the tie rule" if abs(observable.votes) < 0.5 else ""
        total = round(observable.votes, 2) + 0.0  # Adding 0.0 turns −0 into 0.
        lines.append(f"    total {total:+g}: parity {observable.parity:+d}{tie}")
    differ = trace.observables[0].parity != trace.observables[1].parity
    unmasked = f", which the agreed mask turns into {int(not differ)}" if trace.masked else ""
    lines.append(f"  {'different' if differ else 'equal'} parities: {int(differ)}{unmasked}")
    return "\n".join(lines)


def state_label(word: int, qubits: int) -> str:
    """A state by its circuit's parameters.

    >>> state_label(5, qubits=2)
    'α=101 β=00'
    """
    alpha, beta = ("".join(map(str, part)) for part in parameters(np.array(word), qubits))
    return f"α={alpha} β={beta}"


def _filtered_states(observable: ObservableTrace) -> Iterator[str]:
    records = [_record(state.outcomes) for state in observable.states]
    width = max(map(len, records))
    for state, record in zip(observable.states, records, strict=True):
        votes = abs(state.vote) >= LEAST_VOTE_SHOWN
        verdict = f"votes {state.vote:+.3g}" if votes else "filtered out"
        yield f"    state {state.number:<4} {record:<{width}}  {verdict}"


def _record(outcomes: str) -> str:
    return outcomes if len(outcomes) <= _LONGEST_RECORD else outcomes[:_LONGEST_RECORD] + "…"


def _named_states(observable: ObservableTrace) -> Iterator[str]:
    qubits = len(observable.name)
    for state in observable.states:
        verdict = f"votes {state.vote:+g}" if state.vote else "does not vote"
        when = "" if state.guesses else ", named for an earlier query,"
        yield f"    state {state.number}{when} is {state_label(state.name, qubits)} and {verdict}"
        for number, step in enumerate(state.guesses[:_MOST_GUESSES], 1):
            guess = state_label(step.guess, qubits)
            if step.outcome is None:
                outcome = "lost"
            else:
                outcome = (
                    "the guess" if step.outcome == step.guess else state_label(step.outcome, qubits)
                )
            yield (
                f"      step {number:<3} guess {guess}  outcome {outcome:<{len(guess)}}  "
                f"doubt {step.doubt:.2g}"
            )
        if len(state.guesses) > _MOST_GUESSES:
            more = counted(len(state.guesses) - _MOST_GUESSES, "more step")
            yield f"      … and {more}, to a doubt of {state.guesses[-1].doubt:.2g}"
