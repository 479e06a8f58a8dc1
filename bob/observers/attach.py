"""From the options of a call to the observers that carry them out. A plain call has none."""

from collections.abc import Iterable

from cqrac.bob.observers.observer import Observer
from cqrac.bob.observers.recorder import Recorder
from cqrac.bob.observers.tracer import Tracer
from cqrac.common.code.agreement import Agreement
from cqrac.common.reading.query_call import Observed, QueryCall


def observers_for(call: QueryCall, agreement: Agreement) -> list[Observer]:
    """The observers that a call has asked for."""
    observers: list[Observer] = []
    if call.most_outcomes is not None:
        observers.append(Recorder(call.most_outcomes))
    if call.trace:
        observers.append(Tracer(agreement))
    return observers


def observed_by(observers: Iterable[Observer]) -> Observed:
    """All that the observers of a call have collected."""
    observed = Observed()
    for observer in observers:
        observer.add_to(observed)
    return observed
