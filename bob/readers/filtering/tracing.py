"""Replaying a pass for one observable, to show its filtering step by step."""

import numpy as np

from cqrac.bob.readers.filtering.passes import Pass
from cqrac.bob.readers.filtering.rules import Rule
from cqrac.common.arrays import Ints, parity
from cqrac.common.physics.measurement import Outcomes
from cqrac.common.reading.answers import StateTrace

History = list[tuple[Ints, Outcomes]]  # For each step, the lanes measured and what they gave.
_STATES_SHOWN = 12


def trace_observable(
    histories: list[tuple[Pass, History]], rule: Rule, reading: int, member: int
) -> list[StateTrace]:
    """The records of a few states, up to where the rule decided: the voters, and the first."""
    for one, history in histories:
        is_asked = (one.plan.owners[:, None] == reading) & (one.plan.members == member)
        for row, product in np.argwhere(is_asked):
            return _replay(one, history, rule, row, product)
    raise AssertionError("every member of a reading is in one of its passes")


def _replay(one: Pass, history: History, rule: Rule, row: int, product: int) -> list[StateTrace]:
    first_lane, count = one.sets.state_counts[:row].sum(), one.sets.state_counts[row]
    coordinates, sign = one.plan.coordinates[product], one.plan.signs[row, product]
    seen, minus = np.zeros((2, count), np.int64)
    marks = np.full((count, len(history)), "")
    for step, (lanes, outcomes) in enumerate(history):
        places = np.flatnonzero((lanes >= first_lane) & (lanes < first_lane + count))
        decided = rule.stop[seen, minus]
        places = places[~decided[lanes[places] - first_lane]]
        states = lanes[places] - first_lane
        arrived = np.ones(len(places), bool) if outcomes.lost is None else ~outcomes.lost[places]
        is_minus = parity(outcomes.words[places] & coordinates) != sign
        marks[states, step] = np.where(arrived, np.where(is_minus, "-", "+"), "?")
        seen[states] += arrived
        minus[states] += arrived & is_minus
    votes = rule.vote[seen, minus]
    voters_first = np.argsort(np.abs(votes) < 0.5, kind="stable")
    shown = np.sort(voters_first[:_STATES_SHOWN]).tolist()
    return [StateTrace(state, "".join(marks[state]), float(votes[state])) for state in shown]
