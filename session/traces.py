"""A trace as text, after the paper's figure of the retrieval."""

from cqrac.proto.cqrac_bob_pb2 import Trace

_LONGEST_RECORD = 64


def format_trace(trace: Trace) -> str:
    lines = [f"bit {trace.bit}, first repetition: one copy a step, until a state is decided"]
    for observable in trace.observables:
        lines.append(f"  {observable.name}")
        records = [_record(state.outcomes) for state in observable.states]
        width = max(map(len, records))
        for state, record in zip(observable.states, records, strict=True):
            verdict = f"votes {state.vote:+.3g}" if abs(state.vote) >= 0.005 else "filtered out"
            lines.append(f"    state {state.number:<4} {record:<{width}}  {verdict}")
        if hidden := trace.state_count - len(observable.states):
            lines.append(f"    … and {hidden} more states")
        tie = ", by the tie rule" if abs(observable.votes) < 0.5 else ""
        total = round(observable.votes, 2) + 0.0
        lines.append(f"    total {total:+g}: parity {observable.parity:+d}{tie}")
    differ = trace.observables[0].parity != trace.observables[1].parity
    unmasked = f", which the agreed mask turns into {int(not differ)}" if trace.masked else ""
    lines.append(f"  {'different' if differ else 'equal'} parities: {int(differ)}{unmasked}")
    return "\n".join(lines)


def _record(outcomes: str) -> str:
    return outcomes if len(outcomes) <= _LONGEST_RECORD else outcomes[:_LONGEST_RECORD] + "…"
