"""The set-up of the observers that a call to Bob asks for, and the gathering of their results.

An observer follows Bob's reading for an optional feature: a `Recorder` lists every outcome, and a
`Tracer` shows how single bits were read. A plain call has no observers.
"""

from collections.abc import Iterable

from cqrac.bob.observers.observer import Observer
from cqrac.bob.observers.recorder import Recorder
from cqrac.bob.observers.tracer import Tracer
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.registry import SCHEME_READER, Entry
from cqrac.common.reading.query_call import Observed, QueryCall

_SCHEME_TRACER = Entry("cqrac.schemes.tracer:StringTracer")  # For codes other than the paper's.


def observers_for(call: QueryCall, agreement: Agreement) -> list[Observer]:
    """The observers that a call has asked for."""
    observers: list[Observer] = []
    if call.most_outcomes is not None:
        observers.append(Recorder(call.most_outcomes))
    if call.trace:
        tracer = _SCHEME_TRACER.load() if agreement.reader == SCHEME_READER else Tracer
        observers.append(tracer(agreement))
    return observers


def observed_by(observers: Iterable[Observer]) -> Observed:
    """All that the observers of a call have collected."""
    observed = Observed()
    for observer in observers:
        observer.add_to(observed)
    return observed
