"""The tracer of the paper's filter, which picks a few states and lists their outcomes and votes.

A trace shows a user the reading of one bit, step by step. For the filter it shows each state's
outcomes on an observable, up to the step at which the state was dropped or its vote was decided.

The filter rule is a pair of tables, both by [outcomes seen, how many were −1]. `stop` says whether
the parity is decided, and `vote` how the state then votes.
"""

import numpy as np

from cqrac.bob.readers.filtering.filter_choice import agreed_rule
from cqrac.bob.readers.page_tracer import STATES_TRACED, Marks, PageTracer
from cqrac.common.tracing.trace_view import TraceView
from cqrac.common.tracing.traces import StateTrace


class FilterTracer(PageTracer):
    """The tracer of the `filter` reader."""

    view = TraceView(
        in_brief="one copy a step, until a state is decided",
        in_full="At each step Bob measures one copy of each state. A state whose outcomes keep "
        "changing is filtered out, and one whose outcomes hold steady votes.",
        without_vote="filtered out",
    )

    def choose_states(self, marks: Marks) -> list[StateTrace]:
        """Choose a few states to trace, preferring voters, with their outcomes until decided.

        `marks` has one observable's outcomes, by [state, step]: "+", "-", "?" for a lost copy, or
        "" if the state was not measured.
        """
        rule = agreed_rule(self.reader.agreement)
        is_minus = marks == "-"
        has_arrived = np.isin(marks, ["+", "-"])
        stops = rule.stop[has_arrived.cumsum(axis=1), is_minus.cumsum(axis=1)]
        is_counted = stops.cumsum(axis=1) == stops  # True up to and including the first stop.
        seen = (has_arrived & is_counted).sum(axis=1)
        minus_counts = (is_minus & is_counted).sum(axis=1)
        votes = rule.vote[seen, minus_counts]
        is_dropped = np.abs(votes) < 0.5
        voters_first = np.argsort(is_dropped, kind="stable")
        return [
            StateTrace(state, "".join(marks[state, is_counted[state]]), float(votes[state]))
            for state in np.sort(voters_first[:STATES_TRACED]).tolist()
        ]
