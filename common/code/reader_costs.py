"""What each reader needs and delivers, as Alice and the planner must know it before any reading."""

from typing import NamedTuple, Protocol

from cqrac.bob.readers.filtering.rules import (
    Conditions,
    choose_steps,
    make_rule,
    rule_errors,
    spoil_chance,
)
from cqrac.bob.readers.identifying.misidentification import (
    doubt_bits,
    misidentification_rate,
    steps_to_identify,
)
from cqrac.common.code.orderings import Ordering
from cqrac.common.code.ties import TieRule
from cqrac.common.physics.observables import defined_share


class ReaderCosts(Protocol):
    pays_by_the_page: bool  # Else one set of T copies answers every query.
    # How many times over it must count errors that strike several qubits at once, as those of gates
    # and devices do.
    weight_of_shared_errors: int

    def readout_factors(self, ordering: Ordering) -> int:
        """The most outcomes that it multiplies, each of which may have a readout error."""

    def filter_for(self, asked: str | None, conditions: Conditions) -> str:
        """The filter that it will use, or `NO_FILTER`."""

    def steps(
        self, states: int, success: float, conditions: Conditions, filter: str, crowding: float
    ) -> int:
        """A small T at which reading spoils a bit of N_s states less often than 1 − F.

        `crowding` is as in `Choices`.
        """

    def doubt_bits(self, states: int, success: float, steps: int, conditions: Conditions) -> int:
        """For the agreement; 0 if it has no use for one."""

    def success_after(self, encoded: float, states: int, terms: "ReadingTerms") -> float:
        """A cautious value for one repetition's success, once the reader's errors are counted."""


class ReadingTerms(NamedTuple):
    steps: int
    filter: str
    conditions: Conditions
    ties: TieRule
    doubt_bits: int
    crowding: float


NO_FILTER = "none"


class FilterCosts:
    pays_by_the_page = True
    weight_of_shared_errors = 1

    def readout_factors(self, ordering: Ordering) -> int:
        return ordering.most_factors

    def filter_for(self, asked: str | None, conditions: Conditions) -> str:
        return asked or ("sequential" if conditions.noisy else "strict")

    def steps(
        self, states: int, success: float, conditions: Conditions, filter: str, crowding: float
    ) -> int:
        return choose_steps(states * crowding, success, conditions, filter)

    def doubt_bits(self, states: int, success: float, steps: int, conditions: Conditions) -> int:
        return 0

    def success_after(self, encoded: float, states: int, terms: ReadingTerms) -> float:
        """Stray votes dilute a bit's lead over ½, and missed ones can end it.

        The lead needs both of its observables to keep their votes, or with agreed ties often just
        one. The exponents and the 2 are the cautious side of measurements at n = 2 to 8. Where
        errors are rare, the union bound is better, and is certain.
        """
        steps, name, conditions = terms.steps, terms.filter, terms.conditions
        missed, admitted = rule_errors(make_rule(name, steps, conditions), conditions)
        kept = max(1 - missed, 0) ** (2 if terms.ties.guesses else 1.5)
        likely: float = 0.5 + (encoded - 0.5) * kept / (1 + 2 * states * admitted)
        return max(likely, encoded - spoil_chance(name, steps, states * terms.crowding, conditions))


class IdentifyCosts:
    pays_by_the_page = False
    weight_of_shared_errors = 2  # Its likelihood shares the flip rate evenly among the qubits.

    def readout_factors(self, ordering: Ordering) -> int:
        return ordering.qubits

    def filter_for(self, asked: str | None, conditions: Conditions) -> str:
        return NO_FILTER

    def steps(
        self, states: int, success: float, conditions: Conditions, filter: str, crowding: float
    ) -> int:
        return steps_to_identify(states, success, conditions)

    def doubt_bits(self, states: int, success: float, steps: int, conditions: Conditions) -> int:
        return doubt_bits(states, success, steps, conditions)

    def success_after(self, encoded: float, states: int, terms: ReadingTerms) -> float:
        """A misnamed state takes its votes from a bit's two observables, and casts others.

        With v votes on an observable, a share e of misnamed states disturbs it about 2·v·e of the
        time. A large majority shrugs most of that off, so the bound on a small one is cautious.
        """
        misnamed = min(
            misidentification_rate(terms.steps, terms.conditions) + 2.0**-terms.doubt_bits, 1
        )
        votes = states * defined_share(terms.conditions.qubits)
        kept = (1 - misnamed) ** (2 + 4 * votes)
        likely: float = 0.5 + (encoded - 0.5) * kept
        return max(likely, encoded - states * misnamed)
