"""How often misidentified states make a data bit wrong, and so how many copies T Alice must send.

The `identify` reader works out each state from up to T copies, and then computes the state's votes.
A bit can therefore be misread only if some state is misidentified. By the union bound,

    P(a bit is misread) ≤ N_s · min(4·𝒫_O·c, 1) · e.

Here N_s is the number of states that encode a block, and e is the probability that one of them is
misidentified, which `misidentification` forecasts. 𝒫_O = (2ⁿ⁻¹ + 1)/3ⁿ is the share of all
observables that a state fixes, as in the paper's section "Statistical extrapolation". The factor 4
counts the bit's two observables, for both the true state and the state that Bob takes it for. The
*crowding* c is how many times more states may vote on one bit than would in a full block of data.

The bound is our own. To reach a success F per bit, it must stay below 1 − F. Three quarters of that
allowance go to the states that are still misidentified after T copies, which sets T. The last
quarter goes to Bob's stopping early on a state of which he is nearly sure, which sets how sure he
must be.

Throughout, `steps` is T, and `task` holds N_s (`states`), F (`success`), c and the noise.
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
_MOST_CHANGE_BY_AGEING = 0.25  # In any entry of the noise's Pauli transfer matrix.


def choose_steps(task: ReadingTask) -> int:
    """The least T at which misidentified states make a bit wrong less often than 1 − F."""
    allowed = (1 - _SHARE_FOR_STOPPING_EARLY) * (1 - task.success) / _bits_spoilt(task)
    return task.least_steps(_rates(task), allowed)


def most_steps(task: ReadingTask, steps: int) -> int:
    """The most copies of a state that are worth measuring, of those that arrive."""
    return task.most_steps(_rates(task), steps)


def stopping_bits(task: ReadingTask, steps: int) -> int:
    """The b for which Bob stops measuring a state once its posterior error is down to 2⁻ᵇ.

    The posterior error is the probability that his guess at the state is wrong.

    The threshold is small enough for F, whichever bits a state spoils. It is also no more than the
    square root of the misidentification rate after T steps, so it falls as T grows, and more copies
    always mean fewer errors. Only the cap on b overrides these two demands.
    """
    for_success = _SHARE_FOR_STOPPING_EARLY * (1 - task.success) / task.states
    for_steps = math.sqrt(task.read_error(_rates(task), steps))
    threshold = max(min(for_success, for_steps), 2.0**-caps.STOPPING_BITS)
    return math.ceil(-math.log2(threshold))


def error_bound(task: ReadingTask, steps: int) -> float | None:
    """The union bound on the probability that misidentified states make a bit wrong.

    The result is None under a rotation so large that the misidentification rates cannot be relied
    on. It is also None if stored copies decay so much that the new ones may mislead Bob.
    """
    if not (covers_distant_rivals(task.conditions) and _covers_new_copies(task)):
        return None
    return _bits_spoilt(task) * _share_misidentified(task, steps)


def estimate_success(encoded: float, task: ReadingTask, steps: int) -> float:
    """A cautious estimate of one repetition's success, if `encoded` is that with perfect reading.

    A misidentified state loses its true votes and casts false ones. If a share e of the states
    is misidentified, an observable with v votes is therefore disturbed about 2·v·e of the time,
    and a bit has two observables. The estimate shrinks the success's lead over ½ by the factor
    (1 − e)^(2 + 4v). That is cautious, since a large majority survives most disturbances.
    """
    votes = task.states * fixed_share(task.conditions.qubits)
    kept: float = (1 - _share_misidentified(task, steps)) ** (2 + 4 * votes)
    return 0.5 + (encoded - 0.5) * kept


def _share_misidentified(task: ReadingTask, steps: int) -> float:
    """A cautious value for e, the share of the states that Bob takes for other ones."""
    after_all_steps = task.read_error(_rates(task), steps)
    by_stopping_early = 2.0 ** -stopping_bits(task, steps)
    return min(after_all_steps + by_stopping_early, 1)


def _covers_new_copies(task: ReadingTask) -> bool:
    """Whether copies that are younger than planned for are no harder to identify.

    Copies decay in Bob's memory, and he takes every copy to be of the one age that T was planned
    for. Under Pauli noise a younger copy just has fewer errors. Under other noise it can look like
    another state that has decayed. In trials at n = 2 and 4, that began to lower the success only
    once ageing had moved an entry of the Pauli transfer matrix by 0.33.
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
    """N_s·min(4·𝒫_O·c, 1), which turns the misidentification rate into a bound on a bit's error.

    A misidentified state changes a bit only if it, or the state that it is taken for, fixes one of
    the bit's two observables.
    """
    return task.states * min(4 * fixed_share(task.conditions.qubits) * task.crowding, 1)
