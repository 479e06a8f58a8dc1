"""Forecasting the jobs and the shots that some reading takes on a device.

A reader describes its work as `Round`s, and `bill_for` fits those into jobs as the channel would.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from cqrac.common.devices.billing import Bill, Booking

_SHOTS_WORTH_A_JOB = 2000  # A job costs at least as much as so many shots.


class PageWork(NamedTuple):
    """Some different pages that are to be measured for.

    Attributes:
        states: The states of each page's block in all its repetitions, summed over the pages.
        times: How often each page is read, on average. It is above 1 only in trials.
    """

    pages: int
    states: float
    times: float = 1


class Round(NamedTuple):
    """The circuits that one of Bob's steps finds to have no shots left.

    Attributes:
        circuits: How many there are, on average. Below 1, that is the chance that there is one.
        shots: The shots that are run of each.
        times: How many of his steps are like this.
    """

    circuits: float
    shots: float
    times: float = 1


def steps_to_run_ahead(lanes: int, least: int, most: int) -> int:
    """For how many steps to run shots, when so many lanes have none, within the reader's bounds.

    A few lanes get plenty, so that they need no second job. Many lanes get few, since shots that
    Bob never asks for are billed all the same.

    >>> steps_to_run_ahead(7, 8, 90), steps_to_run_ahead(100, 8, 90), steps_to_run_ahead(700, 8, 90)
    (90, 20, 8)
    """
    return min(max(_SHOTS_WORTH_A_JOB // lanes, least), most)


def bill_for(rounds: Iterable[Round], limits: Booking) -> Bill:
    """The bill for some rounds, on a device with these limits on a job.

    >>> bill_for([Round(circuits=400, shots=50)], Booking())
    Bill(jobs=2, circuits=400, shots=20000, seconds=0.0, unfinished_jobs=0, unfinished_shots=0)
    """
    jobs = circuits = shots = 0.0
    for one in rounds:
        entries = one.circuits * math.ceil(one.shots / limits.shots_per_circuit)
        jobs += one.times * min(math.ceil(entries / limits.circuits_per_job), entries)
        circuits += one.times * entries
        shots += one.times * one.circuits * one.shots
    return Bill(math.ceil(jobs), math.ceil(circuits), math.ceil(shots))
