"""The trace of how Bob read one bit, converted to and from protobuf.

A user can ask for a trace along with an answer, to see the protocol at work. A bit is carried by
two observables. For each of them the trace lists some states, each with its outcomes or Bob's
guesses of which state it is, and the vote that it cast on the observable's parity.

Two fields have other names in protobuf. `posterior_error`, the probability that a guess is wrong,
is `doubt` there. `identified_as`, the state that Bob settled on, is `name`.
"""

from cqrac.common.tracing.traces import Guess, ObservableTrace, StateTrace, Trace
from cqrac.proto import cqrac_bob_pb2 as pb


def write_trace(trace: Trace) -> pb.Trace:
    """The message for the trace of one bit."""
    observables = [
        pb.Trace.Observable(
            name=one.name, states=map(_write_state, one.states), votes=one.votes, parity=one.parity
        )
        for one in trace.observables
    ]
    return pb.Trace(
        bit=trace.bit, state_count=trace.state_count, observables=observables, masked=trace.masked
    )


def read_trace(message: pb.Trace) -> Trace:
    """The trace of one bit, from its message."""
    observables = [
        ObservableTrace(one.name, list(map(_read_state, one.states)), one.votes, one.parity)
        for one in message.observables
    ]
    return Trace(message.bit, message.state_count, observables, message.masked)


def _write_state(state: StateTrace) -> pb.Trace.State:
    """The message for one state's part in a trace: its outcomes or Bob's guesses, and its vote."""
    return pb.Trace.State(
        number=state.number,
        outcomes=state.outcomes,
        vote=state.vote,
        guesses=[
            pb.Trace.Guess(guess=step.guess, outcome=step.outcome, doubt=step.posterior_error)
            for step in state.guesses
        ],
        name=state.identified_as,
    )


def _read_state(message: pb.Trace.State) -> StateTrace:
    """One state's part in a trace, from its message."""
    guesses = [
        Guess(step.guess, step.outcome if step.HasField("outcome") else None, step.doubt)
        for step in message.guesses
    ]
    return StateTrace(message.number, message.outcomes, message.vote, guesses, message.name)
