"""The observer that keeps every outcome that Bob measures for a client's queries.

A user asks for this with `record=True`. The observer has Bob list his outcomes with each reply, and
turns those lists into the table that `Session.measurements` returns.
"""

import dataclasses

import numpy as np

from cqrac.common import caps
from cqrac.common.code.agreement import Agreement, Ledger
from cqrac.common.errors import warn
from cqrac.common.numerics.arrays import totals_before
from cqrac.common.physics.pauli_strings import names_of
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.reading.recorded_outcomes import OUTCOME
from cqrac.common.wording import counted
from cqrac.session.observers.observer import AnsweredCall, SessionObserver
from cqrac.session.results.measurements import Measurements


class Recording(SessionObserver):
    """The outcomes of all the queries that one client has asked.

    Args:
        ledger: Bob's account of the copies when the recording begins.
    """

    def __init__(self, agreement: Agreement, ledger: Ledger) -> None:
        self._agreement = agreement
        self._measured_before = ledger.copies_measured
        self._parts = [np.zeros(0, OUTCOME)]

    def before_queries(self, call: QueryCall) -> QueryCall:
        """Ask Bob to list his outcomes, and tell him how many more there is room for."""
        room = max(caps.RECORDED_OUTCOMES - sum(map(len, self._parts)), 0)
        return dataclasses.replace(call, most_outcomes=room)

    def after_queries(self, answered: AnsweredCall) -> None:
        """Keep the outcomes of one call."""
        if answered.observed.outcomes is not None:
            self._parts.append(answered.observed.outcomes)

    def table(self, ledger: Ledger) -> Measurements:
        """All the outcomes, by column. It warns if Bob's `ledger` shows that some are missing."""
        rows = np.concatenate(self._parts)
        layout = self._agreement.layout
        firsts = rows[rows["is_first"] == 1]  # One row for each copy.
        recorded = np.count_nonzero(firsts["outcome"])
        missing = ledger.copies_measured - self._measured_before - recorded
        if missing > 0:
            warn(
                f"the outcomes of {counted(int(missing), 'copy', 'copies')} are missing. Bob "
                "measured them for another client, for a query that failed or was cut off, or "
                f"beyond the {caps.RECORDED_OUTCOMES:,} outcomes that a recording holds."
            )
        first_states = self._agreement.first_states
        # A selection is the set of states that store one block in one repetition.
        selections = np.searchsorted(first_states, rows["state"], "right") - 1
        distinct, places = np.unique(rows["observable"], return_inverse=True)
        copy_of_row = rows["is_first"].cumsum(dtype=np.int64) - 1  # An index into `firsts`.
        earlier_copies_of_state = totals_before(firsts["state"])
        return {
            "block": selections % layout.blocks,
            "repetition": selections // layout.blocks,
            "state": rows["state"] - first_states[selections],
            "copy": earlier_copies_of_state[copy_of_row],
            "observable": names_of(distinct, layout.qubits)[places],
            "outcome": rows["outcome"].astype(np.int64),
        }
