"""The search for the planned age that makes k least, when Bob may replace copies that have aged.

Alice chooses T for copies up to some *planned age*. Bob throws away older ones, and asks for a
whole new shipment, a *resupply*. So

    k(age) = (the qubits of one shipment) × (the number of shipments).

The first factor grows with the age, since older copies are noisier and need a larger T. The second
falls, since each shipment then serves more pages. It falls in jumps, so k has many local minima,
and the search is by branch and bound. Between two ages, k is at least the younger one's shipment
times the number of such shipments that the older age would allow.

If Alice does not know the queries, she takes it that Bob will read everything at once. She then
also pays a little for a longer life, in case he takes his time.

`choices` are the user's settings, with everything that they left open worked out.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

from cqrac.alice.planning.ageing.expected_work import (
    AskedPages,
    Work,
    work_for,
    work_for_everything,
)
from cqrac.alice.planning.ageing.shipment_count import (
    Steps,
    fewest_shipments,
    shipments_with_ageing,
    steps_in_a_read,
)
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.timetable import Timetable
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.clock_settings import shortest_lifetime
from cqrac.common.errors import InputError

AgreementOf = Callable[[Choices], Agreement]  # It raises an `InputError` if no T will do.

# Reading is taken to last this many times its forecast, so that a slower run needs no further
# shipment.
_MARGIN = 1.1
# An option's score is k·age^−ε, with one of these as ε. For an age that is ten times as great,
# Alice then pays 1 % more if she knows the queries, and 7 % more if she does not.
_WORTH_OF_AGE_FOR_KNOWN_QUERIES = 0.004
_WORTH_OF_AGE_FOR_UNKNOWN_QUERIES = 0.03
_FIRST_SPACING = 4  # The ages that are tried first differ by this factor.
_LAST_SPACING = 1.05  # The search ends where they differ by less than this.
_LEAST_GAIN = 1.02  # It looks between two ages only if that might lower the score by this factor.
_STEPS_BACK = (1.5, 1.2)  # The factors by which the result may be younger than the best age.
_MOST_LIFETIMES = 4  # No age beyond so many times t1 or t2 is tried.
_HARMLESS_AGE = 1e-5  # As a share of t1 or t2. Even a T that the user has given may last so long.


@dataclass(frozen=True)
class _Option:
    """One planned age, with what follows from it.

    Attributes:
        steps: The copies of a state that Bob is taken to measure in a read.
    """

    age: float
    agreement: Agreement
    steps: Steps


def cheapest_age(least: Choices, asked: AskedPages | None, agreement_of: AgreementOf) -> float:
    """The planned age at which the queries are forecast to cost the fewest qubits.

    Args:
        least: The choices at the least age that will do, which is just enough to read one page.
        asked: The pages that the queries need, or None if those are not known.
    """
    layout = agreement_of(least).layout
    if asked is None:
        work = work_for_everything(least, layout)
        return _Search(least, agreement_of, work, _WORTH_OF_AGE_FOR_UNKNOWN_QUERIES).run()
    work = work_for(asked, least, layout)
    return _Search(least, agreement_of, work, _WORTH_OF_AGE_FOR_KNOWN_QUERIES).run()


class _Search:
    """The search over the planned age for some work. `worth_of_age` is ε in the score k·age^−ε."""

    def __init__(
        self, least: Choices, agreement_of: AgreementOf, work: Work, worth_of_age: float
    ) -> None:
        self._least = least
        self._agreement_of = agreement_of
        self._work = work
        self._worth_of_age = worth_of_age
        self._lifetime = shortest_lifetime(least.settings)
        self._greatest_age = min(_MOST_LIFETIMES * self._lifetime, caps.SECONDS / 10)
        self._best_age = least.planned_age
        self._best_score = math.inf

    def run(self) -> float:
        """Try widely spaced ages, then look between them, and return the best age."""
        ranges = []  # Each is an option, and the next age that was tried.
        option = self._try(self._least.planned_age)
        while option and self._may_gain_from(option):
            following = min(_FIRST_SPACING * option.age, self._greatest_age)
            ranges.append((option, following))
            option = self._try(following)
        for younger, older in ranges:
            self._look_between(younger, older)
        return self._clear_of_a_jump(self._best_age)

    def _clear_of_a_jump(self, best_age: float) -> float:
        """A somewhat younger age than the best, if that costs no more qubits, or else the best.

        T rises in jumps, and the best age tends to lie just below one. For the real codebook that
        jump may come a little sooner.
        """
        for step_back in _STEPS_BACK:
            younger = best_age / step_back
            option = self._try(younger) if younger >= self._least.planned_age else None
            most_score = self._best_score * step_back**self._worth_of_age * (1 + 1e-9)
            if option and self._score_if_it_lasts(option, younger) <= most_score:
                return younger
        return best_age

    def _may_gain_from(self, option: _Option) -> bool:
        """Whether some greater age than the option's might have the best score."""
        shipments = fewest_shipments(self._work, option.agreement)
        least_score = self._score(option.agreement, shipments, self._greatest_age)
        return option.age < self._greatest_age and least_score < self._best_score

    def _look_between(self, younger: _Option, older: float) -> None:
        """Try the ages from an option's up to an older one, unless none can be the best."""
        if older < _LAST_SPACING * younger.age:
            return
        if self._score_if_it_lasts(younger, older) * _LEAST_GAIN > self._best_score:
            return
        middle_age = math.sqrt(younger.age * older)
        if middle := self._try(middle_age):
            self._look_between(middle, older)
        self._look_between(younger, middle_age)

    def _try(self, age: float) -> _Option | None:
        """Score an age, and note it if it is the best so far. It is None if no T will do."""
        try:
            choices = self._least.at_age(age)
            agreement = self._agreement_of(choices)
            if not self._keeps_the_success(choices, agreement):
                return None
        except InputError:
            return None
        if Timetable(agreement).oldest_age() > age:  # T has grown so that not one page fits.
            return None
        steps = Steps(mean=_MARGIN * steps_in_a_read(choices, agreement).mean)
        option = _Option(age, agreement, steps)
        score = self._score_if_it_lasts(option, age)
        if score < self._best_score:
            self._best_age = age
            self._best_score = score
        return option

    def _keeps_the_success(self, choices: Choices, agreement: Agreement) -> bool:
        """Whether T suits copies of the planned age, which a T that the user has given may not."""
        harmless_age = max(self._least.planned_age, _HARMLESS_AGE * self._lifetime)
        if not choices.fixed_steps or choices.planned_age <= harmless_age:
            return True
        task = choices.reading_task(int(agreement.sizes.max()))
        bound = choices.forecast.error_bound(task, agreement.steps)
        return bound is not None and bound < 1 - task.success

    def _score_if_it_lasts(self, option: _Option, age: float) -> float:
        """The score of an option's shipments, if their copies stayed fresh up to this age."""
        assert option.agreement.clock is not None
        clock = dataclasses.replace(option.agreement.clock, planned_age=age)
        agreement = dataclasses.replace(option.agreement, clock=clock)
        shipments = shipments_with_ageing(self._work, agreement, option.steps)
        return self._score(agreement, shipments, age)

    def _score(self, agreement: Agreement, shipments: int, age: float) -> float:
        """k·age^−ε, for so many shipments under this agreement."""
        discount: float = age**-self._worth_of_age
        return float(agreement.qubits_in_a_shipment) * shipments * discount
