"""The plain-text account of how Bob read one bit, for the terminal and for `Answer.trace`.

It renders a `Trace`: the outcomes and votes of a few states on each of the bit's two observables,
the parities that the votes decide, and the bit that those parities store.
"""

from cqrac.common.tracing.trace_view import TraceView
from cqrac.common.tracing.traces import Trace
from cqrac.common.wording import counted


def format_trace(trace: Trace, view: TraceView) -> str:
    """Describe the reading of one bit, step by step, in lines of text.

    `view` is the reader's own way of showing what happened to each state.
    """
    unmasked = f", which the agreed mask turns into {trace.data_bit}" if trace.masked else ""
    if len(trace.observables) == 1:
        return _one_string(trace) + unmasked
    lines = [f"bit {trace.bit}, first repetition: {view.in_brief}"]
    for observable in trace.observables:
        lines.append(f"  {observable.name}")
        lines += [f"    {line}".rstrip() for line in view.states_as_text(observable)]
        if hidden := trace.state_count - len(observable.states):
            lines.append(f"    … and {counted(hidden, 'more state')}")
        tie = ", by the tie rule" if abs(observable.votes) < 0.5 else ""
        total = round(observable.votes, 2) + 0.0  # Adding 0.0 turns −0 into 0.
        lines.append(f"    total {total:+g}: parity {observable.parity:+d}{tie}")
    relation = "different" if trace.stored_bit else "equal"
    lines.append(f"  {relation} parities: {trace.stored_bit}{unmasked}")
    return "\n".join(lines)


def _one_string(trace: Trace) -> str:
    """Describe the reading of a bit that a scheme stores in the parity of a single Pauli string."""
    (string,) = trace.observables
    outcome = f"parity {string.parity:+d}, which means" if string.votes else "lost, so Bob guesses"
    return (
        f"bit {trace.bit}, first repetition: one copy\n"
        f"  {string.name}: {outcome} {trace.stored_bit}"
    )
