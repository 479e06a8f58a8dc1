"""The maker of traces for a scheme, which show a user how Bob read single bits.

In the paper's code a bit's trace has two observables, each with the outcomes of many states. In a
Pauli code it has one string, one state and one outcome. A *reading* is one bit in one repetition.
"""

import numpy as np

from cqrac.bob.observers.tracer import Tracer
from cqrac.common.numerics.arrays import Flags
from cqrac.common.physics.pauli_strings import as_observables, names_of
from cqrac.common.reading.page_batch import Votes
from cqrac.common.reading.step_observers import Read, StepObserver
from cqrac.common.tracing.traces import ObservableTrace, StateTrace, Trace
from cqrac.schemes.pauli_code import code_of


class StringTracer(Tracer):
    """The maker of the traces of one call, under a scheme other than the paper's."""

    def read_begun(self, read: Read) -> StepObserver:
        """Watch no steps, since the reader's votes tell all that a trace shows."""
        return StepObserver()

    def _trace(self, bit: int, votes: Votes, is_minus: Flags, reading: int) -> Trace:
        """Build the trace of one data bit, from the votes of the reading that holds it."""
        code = code_of(self._layout.ordering)
        placement = votes.readings.placement
        page = placement.pages[reading]
        string = code.strings[code.string_of_pages[page], np.newaxis]
        (letters,) = names_of(as_observables(string, code.qubits), code.qubits)
        name = f"-{letters}" if code.sign_of_pages[page] else str(letters)
        parity, has_arrived = map(int, votes.totals[reading])  # See `PauliReader.count_votes`.
        outcome = ("+" if parity > 0 else "-") if has_arrived else "?"
        vote = float(parity * has_arrived)
        measured = ObservableTrace(name, [StateTrace(0, outcome, vote)], vote, parity)
        return Trace(
            bit, state_count=1, observables=[measured], masked=bool(placement.mask[reading, 0])
        )
