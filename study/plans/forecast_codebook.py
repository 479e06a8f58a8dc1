"""What a plan takes the codebook to be, where T, k and even a refusal depend on Alice's states.

The *codebook* is all the states that Alice chooses for the data. They follow from the data and the
seed. If a plan is given both, and the encoding is quick, it simply encodes, and so has the very
codebook that a run will have. Otherwise it forecasts only the number of states, N_s, of each
*selection*, which encodes one block in one repetition.

An exact encoding takes more states for some blocks than for others, and T is chosen for the largest
selection. With a mean of μ states, the sizes are spread by about σ = √μ/4, as measured at n = 4 and
6. So the largest of S selections is forecast as μ + σ·Φ⁻¹(S/(S + 1)), where Φ is the normal
distribution function.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

from cqrac.alice.codebook import Codebook
from cqrac.alice.encode_data import Encoding
from cqrac.alice.planning.encoding_forecast import expected_seconds
from cqrac.alice.planning.likely_agreement import likely_agreement
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.data import Data
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings_lookup import encoder_of

QUICK_SECONDS = 2  # A plan encodes if that is forecast to take no longer than this on two cores.
_UNLUCKY_SHARE = 1.05  # An unlucky codebook has this many times the states that are forecast.


def encoding_seconds(choices: Choices, agreement: Agreement) -> float:
    """The forecast time to encode the states of this agreement, on two cores."""
    settings = choices.settings
    is_exact = not choices.states
    return settings.effort * expected_seconds(
        choices.qubits, settings.ties, agreement.states, is_exact
    )


def _is_quick_to_encode(choices: Choices, likely: Agreement) -> bool:
    """Whether a plan should encode, since a run's seed is known and the encoding is quick."""
    settings = choices.settings
    is_repeatable = settings.seed is not None
    has_known_speed = encoder_of(settings) == "walsh"
    return is_repeatable and has_known_speed and encoding_seconds(choices, likely) <= QUICK_SECONDS


class QuickCodebook:
    """The one codebook that a plan may encode, which is that of the user's own settings.

    The plan's other routes use it too, if they would encode in the very same way.
    """

    def __init__(self) -> None:
        self._recipe: tuple[object, ...] | None = None
        self._book: Codebook | None = None

    def for_route(
        self, likely: Choices, agreement: Agreement, data: Callable[[int], Data]
    ) -> Codebook | None:
        """The codebook that a run would make, or None if it is only to be forecast.

        The first route to ask must be that of the user's own settings.

        Args:
            likely: The route's choices, planned for the age that the copies are expected to reach.
            agreement: The agreement that those are expected to lead to.
            data: A function that gives the data, from the seed.
        """
        # This is all that differs between the routes of one plan, and that shapes an encoding.
        recipe: tuple[object, ...] = (likely.qubits, likely.states, likely.settings.repetitions)
        if likely.repetitions_follow_success:
            recipe += (likely.reader, likely.planned_age)
        if self._recipe is None:
            self._recipe = recipe
            if _is_quick_to_encode(likely, agreement):
                self._book = Encoding(data(likely.seed), likely).run_watched(None)
        return self._book if recipe == self._recipe else None


def forecast_agreement(data_bits: int, choices: Choices) -> Agreement:
    """The agreement for a typical codebook, whose largest selection is above the mean."""
    even = likely_agreement(data_bits, choices)
    if choices.states or choices.qubits == 2:  # At n = 2 the sizes hardly have room to vary.
        return even
    selections = even.layout.selections
    mean = even.states / selections
    deviations = NormalDist().inv_cdf(selections / (selections + 1))
    largest = round(mean + deviations * math.sqrt(mean) / 4)
    sizes = even.sizes.copy()
    # The last selection is one of the larger ones. It takes a state from each of a few others.
    extra = min(max(largest - int(sizes[-1]), 0), selections - 1)
    sizes[-1] += extra
    sizes[:extra] -= 1
    return choices.agreement(even.layout, sizes)


def unlucky_agreement(data_bits: int, choices: Choices) -> Agreement:
    """The agreement for a codebook that has rather more states than a typical one."""
    typical = forecast_agreement(data_bits, choices)
    sizes = typical.sizes.copy()
    sizes[-1] += 1
    sizes[: math.ceil((_UNLUCKY_SHARE - 1) * typical.states)] += 1
    return choices.agreement(typical.layout, sizes)
