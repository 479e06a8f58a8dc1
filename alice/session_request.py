"""A request to open a protocol session: the data or its codebook, and the settings to ship it under.

The user's side makes one first, so that it can refuse or warn before any work starts. Alice's
service makes the same one again from the message that it gets.
"""

import dataclasses
import functools
import math
import secrets
import warnings
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from cqrac.alice.codebook import Codebook, shipping_settings
from cqrac.alice.encode_data import Encoding, check_encoding_fits
from cqrac.alice.forecast import expected_exact_states
from cqrac.alice.promised_success import expected_shortfall, first_repetitions, shortfall
from cqrac.alice.workers import Runner, run_locally
from cqrac.common import caps
from cqrac.common.arrays import Ints
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.data import Data, as_data
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import pages_wanted, parse_batch
from cqrac.common.configuration.choices import Choices, resolve, warn_if_unused
from cqrac.common.configuration.registry import open_reader
from cqrac.common.configuration.settings import Settings, seeded
from cqrac.common.reading.calibration import Calibration

Source = Data | Codebook | bytes | str  # What a user may give Alice.
Progress = Callable[[float], None]  # Is told the share of some work that is done.


@dataclass(frozen=True, eq=False)
class SessionRequest:
    """Data, with the codebook that encodes it if there is one yet, and the choices to ship it under.

    Attributes:
        id: Lets Alice recognise a request that is sent again after a broken connection.
    """

    data: Data
    codebook: Codebook | None
    choices: Choices
    id: str = field(default_factory=lambda: secrets.token_hex(16))

    @classmethod
    def of(cls, source: Source, settings: Settings, named: Container[str] = ()) -> "SessionRequest":
        """The request for a user's data and settings, with any warnings that the user should get.

        Settings that were `named` override a codebook's even when they are at their defaults.
        """
        request = cls.silently_of(source, settings, named).with_warning()
        warn_if_unused(settings, request.choices)
        return request

    @classmethod
    def silently_of(
        cls, source: Source, settings: Settings, named: Container[str]
    ) -> "SessionRequest":
        """As `of`, but with no warnings, for Alice's service."""
        if isinstance(source, Codebook):
            settings = shipping_settings(source, settings, named)
            return cls(source.data, source, resolve(settings, source.data.bit_count))
        data = as_data(source)
        return cls(data, None, resolve(seeded(settings), data.bit_count))

    @property
    def settings(self) -> Settings:
        """The settings, with a seed, and with those of the codebook where none was given."""
        return self.choices.settings

    @functools.cached_property
    def layout(self) -> Layout:
        """Where each bit will live. Where r is still to follow from the success, it is 1 here."""
        if self.codebook:
            return self.codebook._layout
        choices = self.choices
        return Layout.of(self.data, choices.ordering, choices.seed, self.settings.repetitions or 1)

    def calibrated(self, calibration: Calibration) -> "SessionRequest":
        """The same request once the errors of its device have been measured."""
        return dataclasses.replace(
            self, choices=resolve(self.settings, self.data.bit_count, calibration)
        )

    def with_reads(self, reads: int) -> "SessionRequest":
        """The same request, for a shipment with so many sets of T copies."""
        settings = dataclasses.replace(self.settings, reads=reads)
        return dataclasses.replace(
            self, choices=dataclasses.replace(self.choices, settings=settings)
        )

    def with_warning(self) -> Self:
        """This request, after warning if F may not be reached. It refuses noise that no T beats."""
        if self._expected_shortfall:
            warnings.warn(self._expected_shortfall, stacklevel=1)
        return self

    def warn_after_encoding(
        self, encoded: float, single: float, sizes: Ints, repetitions: int
    ) -> None:
        """Warn if the real codebook may not reach F, unless its forecast has said so already."""
        if not self._expected_shortfall and (
            warning := shortfall(encoded, single, int(sizes.max()), repetitions, self.choices)
        ):
            warnings.warn(warning, stacklevel=1)

    def check_fits_here(self) -> None:
        """Refuse now what Alice or Bob would refuse as too large, if they run on this machine."""
        if self.codebook is None:
            check_encoding_fits(self.data.bit_count, self.choices)
            open_reader(likely_agreement(self.data.bit_count, self.choices)).check_room()

    def encode(self, progress: Progress | None = None, runner: Runner = run_locally) -> Codebook:
        """Encode the data in this process, and ship nothing."""
        book = Encoding(self.data, self.choices, runner).run_watched(progress)
        self.warn_after_encoding(book.success, book.single_success, book._sizes, book.repetitions)
        return book

    def reads_for(self, queries: Iterable[str]) -> int:
        """The reads that it takes to answer these queries page by page. It refuses invalid ones."""
        pages, _ = pages_wanted(parse_batch(queries, self.layout), self.layout)
        if self.codebook is None and self.choices.repetitions_follow_success:
            # Which couples commute depends on repetitions that are not chosen yet.
            return self.layout.ordering.reads_per_page * self.layout.most_pages_in_a_block(pages)
        return int(self.layout.reads_needed(pages).max())

    @functools.cached_property
    def _expected_shortfall(self) -> str | None:
        if (book := self.codebook) is None:
            return expected_shortfall(self.data.bit_count, self.choices)
        largest = int(book._sizes.max())
        self.choices.steps(largest)  # This refuses noise that no T can beat.
        return shortfall(book.success, book.single_success, largest, book.repetitions, self.choices)


def likely_agreement(data_bits: int, choices: Choices) -> Agreement:
    """The agreement that an encoding with these choices is expected to lead to."""
    layout = choices.layout(data_bits, first_repetitions(data_bits, choices))
    mean_states = choices.states or expected_exact_states(
        choices.qubits, choices.ties.name, layout.bits_per_block
    )
    total = math.ceil(mean_states * layout.selections)
    caps.check("the number of states to ship", total, caps.TOTAL_STATES, "Use less data.")
    sizes = np.diff(np.arange(layout.selections + 1) * total // layout.selections)
    return choices.agreement(layout, sizes)
