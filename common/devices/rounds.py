"""Counting the jobs and shots that a quantum device will need for some of Bob's measurements.

A *circuit* prepares one state and measures a commuting set on it, a *shot* is one run of a circuit,
and a *job* is some circuits that are submitted together. Each of Bob's *steps* uses one shot of
each of some circuits. The channel runs shots ahead of his steps, so it goes back to the device only
when a step finds that some circuits have no shots left.

A `Round` describes one such return to the device. To forecast its bill, a reader lists the rounds
that it expects, and `bill_for` fits those into jobs as the channel would.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from cqrac.common.devices.billing import Bill, Booking

_SHOTS_WORTH_A_JOB = 2000  # A job costs at least as much as so many shots.


class PageWork(NamedTuple):
    """The size of a task of reading some distinct pages, which are groups of data bits.

    Attributes:
        pages: How many pages there are.
        states: The states of each page's block in all its repetitions, summed over the pages.
        times: How often each page is read, on average. It is above 1 only in trials.
    """

    pages: int
    states: float
    times: float = 1


class Round(NamedTuple):
    """The circuits that one of Bob's steps finds to have no shots left.

    Attributes:
        circuits: Their number, on average. A value below 1 is the chance that there is one.
        shots: The shots that are run of each circuit.
        times: How many of his steps are like this.
    """

    circuits: float
    shots: float
    times: float = 1


def steps_to_run_ahead(lanes: int, least: int, most: int) -> int:
    """For how many steps to run shots ahead, from the reader's `least` to its `most`.

    `lanes` is the number of pairs of a state and a set that have no shots left. A few lanes get
    plenty of shots, so that they need no second job. Many lanes get few, since shots that Bob never
    asks for are billed all the same.

    >>> steps_to_run_ahead(7, 8, 90), steps_to_run_ahead(100, 8, 90), steps_to_run_ahead(700, 8, 90)
    (90, 20, 8)
    """
    return min(max(_SHOTS_WORTH_A_JOB // lanes, least), most)


def bill_for(rounds: Iterable[Round], limits: Booking) -> Bill:
    """The bill for some rounds, on a device with these limits on a job.

    >>> bill_for([Round(circuits=400, shots=50)], Booking())
    Bill(jobs=2, circuits=400, shots=20000, seconds=0.0, unfinished_jobs=0, unfinished_shots=0)
    """
    jobs = 0.0
    circuits = 0.0
    shots = 0.0
    for round_ in rounds:
        # A circuit is entered several times if it needs more shots than the device allows at once.
        entries = round_.circuits * math.ceil(round_.shots / limits.shots_per_circuit)
        # Less than one entry on average is the chance that there is a job at all.
        jobs_of_round = min(math.ceil(entries / limits.circuits_per_job), entries)
        jobs += round_.times * jobs_of_round
        circuits += round_.times * entries
        shots += round_.times * round_.circuits * round_.shots
    return Bill(math.ceil(jobs), math.ceil(circuits), math.ceil(shots))
