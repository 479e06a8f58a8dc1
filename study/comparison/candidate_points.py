"""Turning the settings that a comparison tries into the points of a sweep, which measures them.

A *point* is some settings, together with their data and their number of trials. In a trial Bob
reads one page, which has one bit under most schemes and dozens under the paper's code. So the
effort for a point is given as a number of bits to check.
"""

import dataclasses
import math
from typing import Any

from cqrac.common import caps
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings_lookup import has_other_scheme
from cqrac.study.sweeps.new_point import PointMaker
from cqrac.study.sweeps.stopping_rule import StoppingRule
from cqrac.study.sweeps.sweep_point import Point

# Settings with many copies get fewer trials, so that they spend at most this many for each bit that
# was to be checked. Their interval is then wider.
_MOST_COPIES_PER_BIT = 100
# Some copies are slower to simulate than those that the filter measures, and so count as several:
_COST_OF_IDENTIFYING = {6: 60}  # A copy whose state Bob identifies, by n.
_COST_OF_A_KET = 8  # A copy under another scheme.
# The bits of one page can fail together, so this many of them count as one independent bit.
_BITS_THAT_COUNT_AS_ONE = 3
_FEWEST_TRIALS = 30


def candidate_point(values: dict[str, Any], bits_to_check: int) -> Point:
    """The point with these settings, data and seed, and the trials that check about so many bits.

    All its trials go into one row of the file, so its data is encoded only once.
    """
    point = PointMaker().point(values, StoppingRule(trials=1))
    choices = point.choices
    bits_in_a_trial = min(choices.ordering.page_bits, point.bits)
    independent_bits = max(bits_in_a_trial / _BITS_THAT_COUNT_AS_ONE, 1)
    wanted = math.ceil(bits_to_check / independent_bits)
    affordable = _MOST_COPIES_PER_BIT * bits_to_check // _cost_of_a_trial(choices)
    trials = max(min(wanted, affordable), _FEWEST_TRIALS)
    return dataclasses.replace(point, stop=StoppingRule(trials, trials_per_row=trials))


def _cost_of_a_trial(choices: Choices) -> int:
    """The work of simulating one trial, as a number of copies that the filter measures."""
    settings = choices.settings
    if has_other_scheme(settings):
        return _COST_OF_A_KET * (settings.repetitions or 1)
    states = choices.states or 1
    copies = states * min(choices.steps(states), caps.STEPS)  # Any further ones are lost.
    if settings.reader == "identify":
        return copies * _COST_OF_IDENTIFYING.get(choices.qubits, 1)
    return copies
