"""The agreement that some choices are expected to lead to, before anything is encoded."""

import numpy as np

from cqrac.alice.encode_data import likely_states
from cqrac.alice.planning.promised_success import first_repetitions
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.choices import Choices


def likely_agreement(data_bits: int, choices: Choices) -> Agreement:
    """The agreement that an encoding with these choices is expected to lead to."""
    layout = choices.layout(data_bits, first_repetitions(data_bits, choices))
    total = likely_states(layout, choices)
    # N_s of each selection: the total, spread over them as evenly as whole numbers allow.
    sizes = np.diff(np.arange(layout.selections + 1) * total // layout.selections)
    return choices.agreement(layout, sizes)
