"""Refusing queries before the data is encoded, if they are sure to be refused afterwards.

`cqrac run` knows its queries from the start, while an encoding may take minutes. So it applies here
the limits that the session and Bob would apply later. Some of them depend on the number of states,
which is only forecast for an exact encoding. Near such a limit, the later check decides.
"""

from collections.abc import Sequence

import numpy as np

from cqrac.alice.session_request import SessionRequest
from cqrac.bob.memory import check_room
from cqrac.common import caps
from cqrac.common.code.queries import check_room_for_answers, pages_wanted, parse_batch
from cqrac.common.configuration.registry import forecast_of, open_reader
from cqrac.common.numerics.arrays import divide_up
from cqrac.common.reading.recorded_outcomes import check_room_for_outcomes

# A forecast must pass a limit by this factor, which is more than the forecast can be off.
_MARGIN_OF_A_FORECAST = 1.15


def check_queries_fit(request: SessionRequest, texts: Sequence[str], is_recorded: bool) -> None:
    """Refuse queries whose answers, copies or recorded outcomes would be too many."""
    if not texts:
        return
    layout = request.layout
    queries = parse_batch(texts, layout)
    check_room_for_answers(queries)
    check_room(queries, layout)
    if not (is_recorded or request.settings.resupply):
        return

    agreement = request.agreement_under(request.likely_choices)
    pages = pages_wanted(queries, layout).pages
    if agreement.reads_on_arrival:  # Bob then measures for one page of every block.
        pages = np.arange(layout.blocks)
    reads = open_reader(agreement).reads_needed(pages)
    choices = request.choices
    has_fixed_size = choices.states is not None and not choices.repetitions_follow_success
    is_forecast = request.codebook is None and not has_fixed_size
    margin = _MARGIN_OF_A_FORECAST if is_forecast else 1
    copies = divide_up(int(reads.max()), agreement.reads) * agreement.copies
    if copies > margin * caps.most_copies(agreement.states, layout.qubits):
        caps.check_copies(copies, agreement.states, layout.qubits)
    if is_recorded:
        outcomes = forecast_of(agreement.reader).most_outcomes(agreement, pages, reads)
        if outcomes > margin * caps.RECORDED_OUTCOMES:
            check_room_for_outcomes(outcomes, caps.RECORDED_OUTCOMES)
