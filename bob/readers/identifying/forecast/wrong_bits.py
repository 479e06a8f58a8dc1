"""What misidentified states cost in wrong bits, and so the T that a success takes.

A `ReadingTask` holds N_s (`states`), F (`success`) and the conditions. Its `crowding` is how many
times more states may vote on one bit than would in a full block. Throughout, `steps` is T.
"""

import functools
import math

import numpy as np

from cqrac.bob.readers.identifying.forecast.misidentification import (
    covers_distant_rivals,
    misidentification_rates,
)
from cqrac.common import caps
from cqrac.common.physics.observables import fixed_share
from cqrac.common.planning.read_length import ErrorCurve
from cqrac.common.planning.reading_task import ReadingTask

_SHARE_FOR_STOPPING_EARLY = 0.25  # The share of the allowed error, 1 − F, kept for stopping early.
_MOST_CHANGE_BY_AGEING = 0.25


def choose_steps(task: ReadingTask) -> int:
    """The least T at which misidentified states make a bit wrong less often than 1 − F."""
    allowed = (1 - _SHARE_FOR_STOPPING_EARLY) * (1 - task.success) / _bits_spoilt(task)
    return task.least_steps(_rates(task), allowed)


def most_steps(task: ReadingTask, steps: int) -> int:
    """The most copies of a state that are worth measuring, of those that arrive."""
    return task.most_steps(_rates(task), steps)


def stopping_bits(task: ReadingTask, steps: int) -> int:
    """The b for which Bob stops measuring a state once its posterior error is down to 2⁻ᵇ.

    That threshold is small enough for F, whichever bits a state spoils. It is also no more than the
    square root of the misidentification rate after T steps, so it falls as T grows, and more copies
    always mean fewer errors. Only the cap on b overrides these two demands.
    """
    for_success = _SHARE_FOR_STOPPING_EARLY * (1 - task.success) / task.states
    for_steps = math.sqrt(task.read_error(_rates(task), steps))
    enough = max(min(for_success, for_steps), 2.0**-caps.STOPPING_BITS)
    return math.ceil(-math.log2(enough))


def success_after(encoded: float, task: ReadingTask, steps: int) -> float | None:
    """A cautious value for one repetition's success, from its `encoded` one and T = `steps`.

    A misidentified state loses its true votes and casts false ones. If a share e of the states
    is misidentified, an observable with v votes is therefore disturbed about 2·v·e of the time,
    and a bit has two observables. The forecast shrinks the success's lead over ½ by the factor
    (1 − e)^(2 + 4v). That is cautious, since a large majority survives most disturbances. Where
    the union bound of `_bits_spoilt` gives a higher success, that is the result.

    It is None under a rotation so large that the misidentification rates cannot be relied on, and
    if copies age so much that the new ones may mislead Bob.
    """
    if not (covers_distant_rivals(task.conditions) and _covers_new_copies(task)):
        return None
    after_all_steps = task.read_error(_rates(task), steps)
    misidentified = min(after_all_steps + 2.0 ** -stopping_bits(task, steps), 1)
    votes = task.states * fixed_share(task.conditions.qubits)
    likely: float = 0.5 + (encoded - 0.5) * (1 - misidentified) ** (2 + 4 * votes)
    return max(likely, encoded - _bits_spoilt(task) * misidentified)


def _covers_new_copies(task: ReadingTask) -> bool:
    """Whether copies that are younger than planned for are no harder to identify.

    Bob takes every copy to be of the planned age. Under Pauli noise a younger one just has fewer
    errors. Otherwise it can look like another state that has decayed. In trials at n = 2 and 4,
    that began to cost F only once ageing had moved an entry of the transfer matrix by 0.33.
    """
    aged = task.conditions.model
    if task.when_new is None or aged is None or aged.is_pauli:
        return True
    new = task.when_new.model.matrix if task.when_new.model else np.eye(4)
    return bool(np.abs(aged.matrix - new).max() <= _MOST_CHANGE_BY_AGEING)


def _rates(task: ReadingTask) -> ErrorCurve:
    """The share of states that are misidentified, by the number of copies measured."""
    return functools.partial(misidentification_rates, task.conditions, task.sample)


def _bits_spoilt(task: ReadingTask) -> float:
    """The most bits that are wrong, as a share of all, for each share of states misidentified.

    A selection has N_s states. A misidentified one changes a bit only if it, or the state that it
    is taken for, fixes one of the bit's two observables.
    """
    return task.states * min(4 * fixed_share(task.conditions.qubits) * task.crowding, 1)
