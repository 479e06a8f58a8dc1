"""A request to open a protocol session: the data or its codebook, and the settings.

The user's process builds the request first, so that it can refuse or warn before any work starts.
Alice's service builds the same request again from the message that it receives.

A request also answers what must be known before anything is shipped: whether the job fits on this
machine, whether the success F that the user asked for may be missed, and how many *reads* some
queries need. A read is T copies of each state, which Bob spends on one *page*, a group of bits
whose observables commute.
"""

import dataclasses
import functools
import secrets
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from cqrac.alice.codebook import Codebook, shipping_settings
from cqrac.alice.encode_data import Encoding, check_encoding_fits
from cqrac.alice.encoding_job import EncodingJob
from cqrac.alice.planning.ageing.timed_demand import demand_of
from cqrac.alice.planning.final_choices import agreement_for, choices_once_encoded, likely_choices
from cqrac.alice.planning.likely_agreement import likely_agreement
from cqrac.alice.planning.promised_success import (
    expected_shortfall_warning,
    shortfall_warning,
    success_of,
    suited_to,
)
from cqrac.alice.workers import Runner, run_locally
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.data import Data, as_data
from cqrac.common.code.label import NO_LABEL, Label
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import pages_wanted, parse_batch
from cqrac.common.code.timetable import Demand
from cqrac.common.configuration.choices import Choices, resolve, warn_if_unused
from cqrac.common.configuration.registry import Entry, open_reader
from cqrac.common.configuration.settings import Settings, seeded
from cqrac.common.configuration.settings_lookup import has_other_scheme, users_functions
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import BudgetError, InputError, shorten, warn
from cqrac.common.physics.observables import block_bits

Source = Data | Codebook | bytes | str  # What a user may give Alice.
Progress = Callable[[float], object]  # Called with the fraction of the work done, from 0 to 1.

# `cqrac.schemes` has the request for another scheme than the paper's, and the choices for a user's
# own kets. It imports this module, so it is loaded only when it is needed.
_SCHEME_REQUEST = Entry("cqrac.schemes.request:SchemeRequest")
_CHOICES_FOR_KETS = Entry("cqrac.schemes.choices:resolve_for_kets")


class Expected(NamedTuple):
    """The success that Bob can expect of a codebook, with his errors in reading it.

    Attributes:
        success: The success per bit, or None if the reader cannot forecast its errors.
        worst_bit: The success of the data's weakest bit, or None if it is not known.
    """

    success: float | None
    worst_bit: float | None = None


def check_progress(progress: object) -> None:
    """Refuse a user's `progress` unless it is a function, or is left out."""
    if progress and not callable(progress):
        raise InputError(f"progress is {shorten(repr(progress))}. Give a function, like print.")


@dataclass(frozen=True, eq=False)
class SessionRequest:
    """What a user asks of Alice: to ship this data under these settings.

    Attributes:
        codebook: The codebook that encodes the data, or None if the data is still to be encoded.
        choices: The settings, with everything that they left open worked out.
        id: A random id, by which Alice recognises a request that is sent again after a broken
            connection.
        demand: When the queries will give Bob work, and how much. It is None unless the copies
            decay with time and the queries are known in advance.
        label: The protocol session's name, and whether it is a two-person one.
        secret: In a two-person session, the bytes that decide the outcomes in place of the seed.
    """

    data: Data
    codebook: Codebook | None
    choices: Choices
    id: str = field(default_factory=lambda: secrets.token_hex(16))
    demand: Demand | None = None
    label: Label = NO_LABEL
    secret: bytes = field(default=b"", repr=False)

    @classmethod
    def of(cls, source: Source, settings: Settings, named: Container[str] = ()) -> "SessionRequest":
        """Build the request for a user's data or codebook, and issue any warnings about it.

        `named` has the names of the settings that the user gave explicitly. Those override a
        codebook's settings even when they are at their defaults.
        """
        request = cls.without_warnings(source, settings, named).with_warning()
        warn_if_unused(settings, request.choices)
        return request

    @classmethod
    def without_warnings(
        cls, source: Source, settings: Settings, named: Container[str]
    ) -> "SessionRequest":
        """Build the request as `of` does, but issue no warnings. Alice's service uses this."""
        if not isinstance(source, Codebook):
            data = as_data(source)
            return cls.under(resolve(seeded(settings), data.bit_count), data)
        settings = shipping_settings(source, settings, named)
        resolver = resolve if source._kets is None else _CHOICES_FOR_KETS.load()
        return cls.under(resolver(settings, source.data.bit_count), source.data, source)

    @classmethod
    def under(
        cls,
        choices: Choices,
        data: Data,
        codebook: Codebook | None = None,
        demand: Demand | None = None,
    ) -> "SessionRequest":
        """The request with these fields, of the class that suits the scheme of the choices."""
        kind = _SCHEME_REQUEST.load() if has_other_scheme(choices.settings) else cls
        request: SessionRequest = kind(data, codebook, choices, demand=demand)
        return request

    @property
    def settings(self) -> Settings:
        """The settings in force: the user's, with a seed, on top of those of any codebook."""
        return self.choices.settings

    @functools.cached_property
    def layout(self) -> Layout:
        """The map from each data bit to its block, page and slot.

        If the number of repetitions is still to be worked out from the success, this layout has
        just one repetition.
        """
        if self.codebook:
            return self.codebook._layout
        choices = self.choices
        return Layout.of(self.data, choices.ordering, choices.seed, self.settings.repetitions or 1)

    @property
    def reads_per_page(self) -> int:
        """The most reads that one page of the data can take: two if its couple anticommutes."""
        if self.codebook is None and self.choices.repetitions_follow_success:
            # The repetitions are not chosen yet, and may come to use any couple of a full block.
            return self.choices.layout(block_bits(self.choices.qubits)).reads_per_page
        return self.layout.reads_per_page

    @property
    def users_functions(self) -> list[UserFunction]:
        """The user's own functions that will be called. A finished codebook needs no encoder."""
        kinds = ("reader",) if self.codebook else ("encoder", "reader")
        return [function for function in users_functions(self.settings) if function.kind in kinds]

    def with_reads(self, reads: int) -> "SessionRequest":
        """A copy of the request that ships this many reads, each of T copies of every state."""
        settings = dataclasses.replace(self.settings, reads=reads)
        choices = dataclasses.replace(self.choices, settings=settings)
        return dataclasses.replace(self, choices=choices)

    def with_enough_reads(
        self, queries: Sequence[str], with_trials: bool = False
    ) -> "SessionRequest":
        """A copy of the request, which ships enough reads for these queries and any trials.

        If the user's own `reads` are too few, that is refused now, since Bob would refuse it anyway
        after the encoding. The request is unchanged for a reader that does not use `reads`.
        """
        needed = self.reads_to_ship(queries, with_trials)
        given = self.settings.reads
        if not self.choices.uses("reads"):
            return self
        if given is None:
            return self.with_reads(needed)
        may_need_fewer = self.choices.reader.takes_reads_on_demand  # As a user's reader may.
        if given >= needed or may_need_fewer or not (queries or with_trials):
            return self
        # A trial has a shipment of its own, which is never resupplied.
        trials_fit = not with_trials or self.reads_per_page <= given
        resupply = ", or allow [[resupply]]; both raise k" if trials_fit else ""
        fix = (
            "Ship"
            if self.choices.has_kets  # Bob can identify only the paper's states.
            else "Use [[reader identify]], which answers every query from one shipment. Or ship"
        )
        raise BudgetError(
            f"this run needs {needed} reads of a block, but [[reads]] is {given}. Measuring "
            f"destroys a copy.\n{fix} more with [[reads {needed}]]{resupply}."
        )

    def with_demand(
        self, queries: Sequence[str], at: list[float], trials_at: float | None = None
    ) -> "SessionRequest":
        """A copy of the request that plans for these queries, which arrive `at` these times.

        `trials_at` is the time from which any trials are run, once the queries are answered.
        """
        demand = demand_of(self.choices, self.layout, queries, at, trials_at, self.agreement_under)
        return dataclasses.replace(self, demand=demand) if demand else self

    @functools.cached_property
    def likely_choices(self) -> Choices:
        """The choices, planned for the age that the copies are forecast to reach."""
        return likely_choices(self.data.bit_count, self.choices, self.demand)

    def choices_for(self, book: Codebook) -> Choices:
        """The choices, made to suit a finished codebook, and the age that its copies will reach."""
        real_of = functools.partial(agreement_for, book)
        planned = choices_once_encoded(self.choices, self.demand, self.agreement_under, real_of)
        return suited_to(book, planned)

    def expected_of(self, book: Codebook, choices: Choices) -> Expected:
        """The success that Bob can expect of a codebook, under the `choices_for` that codebook."""
        return Expected(success_of(book, choices))

    def with_warning(self) -> Self:
        """Warn if the success F may not be reached, and return this same request.

        It raises `InputError` if the noise is too strong for any number of steps T.
        """
        if self._expected_shortfall:
            warn(self._expected_shortfall)
        return self

    def warn_after_encoding(
        self, encoded: float, expected: float | None, repetitions: int, planned_age: float | None
    ) -> None:
        """Warn if the finished codebook may not reach F, unless the forecast has warned already.

        Args:
            encoded: The codebook's encoded success, over all its repetitions.
            expected: The success with the reader's errors, or None if those cannot be forecast.
            planned_age: The age of the copies for which `expected` holds, if copies age.
        """
        choices = self.choices.at_age(planned_age) if planned_age else self.choices
        if self._expected_shortfall:
            return
        warning = shortfall_warning(encoded, expected, repetitions, choices)
        if warning:
            warn(warning)

    def check_fits_here(self) -> None:
        """Refuse a request that Alice or Bob could not run on this machine.

        The request may name a user's function that is not here, or may be too large. The size of a
        request that already has a codebook is not checked.
        """
        for function in self.users_functions:
            function.load()
        if self.codebook is None:
            check_encoding_fits(self.data.bit_count, self.choices)
            agreement = likely_agreement(self.data.bit_count, self.likely_choices)
            agreement.check_can_be_shipped()
            # Bob's reader is built only to ask whether it would fit in memory.
            open_reader(agreement).check_room()

    def encoding(self, runner: Runner = run_locally) -> EncodingJob:
        """The job of encoding the data, which has not begun. It is refused if it is too large."""
        return Encoding(self.data, self.likely_choices, runner)

    def encode(self, progress: Progress | None = None, runner: Runner = run_locally) -> Codebook:
        """Encode the data into a codebook, without opening a protocol session or shipping."""
        check_progress(progress)
        book = self.encoding(runner).run_watched(progress)
        try:
            choices = self.choices_for(book)
            expected = self.expected_of(book, choices).success
        except InputError as error:  # Keep the codebook, which other settings can still ship.
            warn(f"this codebook cannot be shipped as it is set: {error}")
        else:
            self.warn_after_encoding(book.success, expected, book.repetitions, choices.planned_age)
        return book

    def reads_for(self, queries: Iterable[str]) -> int:
        """How many reads a shipment needs for Bob to answer these queries page by page.

        Invalid queries are refused.
        """
        parsed = parse_batch(queries, self.layout)
        pages = pages_wanted(parsed, self.layout).pages
        if self.codebook is None and self.choices.repetitions_follow_success:
            # Which couples commute depends on repetitions that are not chosen yet, so allow for
            # the most reads that a page can need.
            return self.reads_per_page * self.layout.most_pages_in_a_block(pages)
        return int(self.layout.reads_needed(pages).max())

    def reads_to_ship(self, queries: Sequence[str], with_trials: bool = False) -> int:
        """How many reads `cqrac run` needs in a shipment, for these queries and for any trials."""
        for_queries = self.reads_for(queries)
        if self.settings.resupply:  # Any further reads are shipped when Bob needs them.
            for_queries = 1
        # A trial reads one page. A run that asks nothing also ships enough for one page.
        for_trials = self.reads_per_page if with_trials or not queries else 1
        return max(for_trials, for_queries)

    def agreement_under(self, choices: Choices) -> Agreement:
        """The agreement under these choices: the codebook's, or without one, the likely one."""
        if self.codebook:
            return agreement_for(self.codebook, choices)
        return likely_agreement(self.data.bit_count, choices)

    @functools.cached_property
    def _expected_shortfall(self) -> str | None:
        """The warning that F may be missed, going by the codebook or else the forecast, or None."""
        book = self.codebook
        if book is None:
            return expected_shortfall_warning(self.data.bit_count, self.choices)
        expected = success_of(book, suited_to(book, self.choices))  # It raises if no T will do.
        return shortfall_warning(book.success, expected, book.repetitions, self.choices)
