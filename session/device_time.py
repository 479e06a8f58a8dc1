"""How long a device will take, judged by how long its calibration took."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query, pages_wanted
from cqrac.common.configuration.registry import READERS
from cqrac.common.reading.calibration import STEPS_AHEAD, Calibration
from cqrac.common.wording import duration

_CONTEXTS_PER_QUBIT = 3  # About how many guesses it takes to name a state under noise.
_LONG_SECONDS = 15 * 60


def seconds_for_queries(
    agreement: Agreement, calibration: Calibration, queries: Sequence[Query]
) -> float:
    pages, _ = pages_wanted(queries, agreement.layout)
    blocks = len(np.unique(pages % agreement.layout.blocks))
    return _seconds(agreement, calibration, len(pages), blocks, trials_of_each=1)


def seconds_for_trials(agreement: Agreement, calibration: Calibration, trials: int) -> float:
    pages = min(trials, agreement.layout.data_pages)
    blocks = min(trials, agreement.layout.blocks)
    by_page = READERS[agreement.reader].costs.pays_by_the_page
    return _seconds(agreement, calibration, pages, blocks, trials / (pages if by_page else blocks))


def warn_if_long(seconds: float) -> None:
    if seconds > _LONG_SECONDS:
        warnings.warn(
            f"this may take about {duration(seconds)} on the device. Ask for less to be quicker.",
            stacklevel=1,
        )


def _seconds(
    agreement: Agreement, calibration: Calibration, pages: int, blocks: int, trials_of_each: float
) -> float:
    layout, copies_of_each = agreement.layout, agreement.steps * trials_of_each
    states_per_block = agreement.states / layout.blocks
    if READERS[agreement.reader].costs.pays_by_the_page:
        circuits = pages * states_per_block * layout.ordering.reads_per_page
        copies = circuits * max(copies_of_each, STEPS_AHEAD)
    else:
        contexts = _CONTEXTS_PER_QUBIT * layout.qubits * math.sqrt(trials_of_each)
        circuits = blocks * states_per_block * contexts
        copies = circuits * max(copies_of_each / contexts, STEPS_AHEAD)
    return calibration.seconds_for(circuits, copies)
