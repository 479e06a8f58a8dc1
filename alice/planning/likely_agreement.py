"""A forecast of the agreement between Alice and Bob, made before anything is encoded.

The *agreement* is what Alice tells Bob in ordinary bits, such as n, T and the number of states N_s
in each *selection*, which encodes one block in one repetition. The true agreement is known only
after the encoding, which may take long. With this forecast, Alice can refuse a job that is too
large, and plan for the time that a shipment takes, before she starts.

`choices` are the user's settings, with everything that they left open worked out.
"""

import math

import numpy as np

from cqrac.alice.planning.encoding_forecast import expected_exact_states
from cqrac.alice.planning.promised_success import first_repetitions
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.layout import Layout
from cqrac.common.configuration.choices import Choices

FIX_FOR_TOO_LARGE = "Use less data, fewer repetitions or fewer states."


def likely_agreement(data_bits: int, choices: Choices) -> Agreement:
    """The agreement that an encoding with these choices is expected to lead to."""
    repetitions = first_repetitions(data_bits, choices)
    layout = choices.layout(data_bits, repetitions)
    total = likely_states(layout, choices)
    # N_s of each selection: the total, spread over them as evenly as whole numbers allow.
    running_totals = np.arange(layout.selections + 1) * total // layout.selections
    sizes = np.diff(running_totals)
    return choices.agreement(layout, sizes)


def likely_states(layout: Layout, choices: Choices) -> int:
    """How many states an encoding is expected to have in all. It refuses more than the cap."""
    # `choices.states` is N_s, or None for an exact encoding, which takes as many as it needs.
    mean_states = choices.states or expected_exact_states(
        choices.qubits, choices.ties.name, layout.bits_per_block
    )
    total = math.ceil(mean_states * layout.selections)
    most_bytes = layout.data_bits * caps.TOTAL_STATES // total // 8
    fix = f"With these settings that is {most_bytes:,} bytes of data. {FIX_FOR_TOO_LARGE}"
    caps.check("the number of states to ship", total, caps.TOTAL_STATES, fix)
    return total
