"""Replaying a pass for one observable, to show its filtering step by step."""

import numpy as np

from cqrac.bob.passes import Pass
from cqrac.common.arrays import Ints, parity
from cqrac.common.filters import Rule
from cqrac.common.measurement import Outcomes
from cqrac.proto import cqrac_bob_pb2 as pb

History = list[tuple[Ints, Outcomes]]  # For each step, the lanes measured and what they gave.
_STATES_SHOWN = 12


def trace_observable(
    histories: list[tuple[Pass, History]], reading: int, member: int, rule: Rule
) -> list[pb.Trace.State]:
    """The records of a few states, up to where the rule decided: the voters, and the first."""
    one, history, row, column = next(
        (one, history, row, column)
        for one, history in histories
        for row, column in np.argwhere((one.readings[:, None] == reading) & (one.members == member))
    )
    first_lane, count = one.sets.state_counts[:row].sum(), one.sets.state_counts[row]
    seen, minus = np.zeros((2, count), np.int64)
    marks = np.full((count, len(history)), "")
    for step, (lanes, outcomes) in enumerate(history):
        places = np.flatnonzero((lanes >= first_lane) & (lanes < first_lane + count))
        places = places[~rule.stop[seen, minus][lanes[places] - first_lane]]
        states = lanes[places] - first_lane
        arrived = np.ones(len(places), bool) if outcomes.lost is None else ~outcomes.lost[places]
        is_minus = parity(outcomes.words[places] & one.coordinates[column]) ^ one.signs[row, column]
        marks[states, step] = np.where(arrived, np.where(is_minus, "-", "+"), "?")
        seen[states] += arrived
        minus[states] += arrived & (is_minus == 1)
    votes = rule.vote[seen, minus]
    shown = np.sort(np.argsort(np.abs(votes) < 0.5, kind="stable")[:_STATES_SHOWN])
    return [pb.Trace.State(number=i, outcomes="".join(marks[i]), vote=votes[i]) for i in shown]
