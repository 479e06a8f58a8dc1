"""What a protocol session is opened with, checked on the user's side before any work starts."""

import asyncio
import dataclasses
import secrets
import threading
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field

from cqrac.alice.codebook import Codebook, contents_of, shipping_settings
from cqrac.alice.codebook_file import Contents
from cqrac.alice.encode_data import Encoding, Stopped, check_encoding_fits
from cqrac.alice.promised_success import first_repetitions, warn_ahead_if_short, warn_if_short
from cqrac.alice.workers import Runner, run_locally
from cqrac.common.arrays import Ints
from cqrac.common.background import in_own_thread, ticks_until_done
from cqrac.common.code.data import Data, as_data
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import pages_wanted, parse_batch
from cqrac.common.configuration.choices import Choices, resolve, warn_if_unused
from cqrac.common.configuration.settings import Settings, seeded
from cqrac.common.reading.calibration import Calibration
from cqrac.common.reading.reader import open_reader
from cqrac.session.planner import calibration_here, likely_agreement

Source = Data | Codebook | bytes | str
Progress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class SessionRequest:
    """Data, or the codebook `book` that encodes it, with the choices to ship it under.

    Where r follows from the success, `layout` has just one repetition. `was_warned` says that the
    user has been told that the success may not be reached.
    """

    data: Data
    book: Contents | None
    choices: Choices
    layout: Layout
    was_warned: bool
    request_id: str = field(default_factory=lambda: secrets.token_hex(16))

    @classmethod
    def of(cls, source: Source, settings: Settings, named: Container[str] = ()) -> "SessionRequest":
        """Settings that were `named` override a codebook's even when they are at their defaults."""
        if isinstance(source, Codebook):
            book = contents_of(source)
            shipping = shipping_settings(book, settings, named)
            opening = cls._of_book(book, resolve(shipping, book.data.bit_count))
        else:
            data = as_data(source)
            opening = cls.of_data(data, resolve(seeded(settings), data.bit_count))
        warn_if_unused(settings, opening.choices)
        return opening

    @classmethod
    def _of_book(cls, book: Contents, choices: Choices) -> "SessionRequest":
        largest = int(book.sizes.max())
        choices.steps(largest)  # This refuses noise that no T can beat.
        was_warned = warn_if_short(
            book.success, book.single_success, largest, book.repetitions, choices
        )
        return cls(book.data, book, choices, book.layout, was_warned)

    @classmethod
    def of_data(cls, data: Data, choices: Choices) -> "SessionRequest":
        repetitions = choices.settings.repetitions or 1
        layout = Layout.of(data, choices.ordering, choices.seed, repetitions)
        return cls(data, None, choices, layout, warn_ahead_if_short(data.bit_count, choices))

    @property
    def settings(self) -> Settings:
        return self.choices.settings

    def calibrated(self, calibration: Calibration | None) -> "SessionRequest":
        """With the device's errors known. Like `of`, it refuses or warns if F is out of reach."""
        if calibration is None or not self.choices.awaits_calibration:
            return self
        choices = resolve(self.settings, self.data.bit_count, calibration)
        made = self._of_book(self.book, choices) if self.book else self.of_data(self.data, choices)
        return dataclasses.replace(made, request_id=self.request_id)

    def calibrated_here(self) -> "SessionRequest":
        return self.calibrated(calibration_here(self.choices))

    def check_fits_here(self) -> None:
        """For parties on this machine: refuse now what Alice or Bob would refuse."""
        if self.book is None:
            repetitions = first_repetitions(self.data.bit_count, self.choices)
            check_encoding_fits(
                dataclasses.replace(self.layout, repetitions=repetitions), self.choices
            )
            open_reader(likely_agreement(self.data.bit_count, self.choices)).check_room()

    def encode(self, progress: Progress | None = None, runner: Runner = run_locally) -> Contents:
        """The codebook, made in this process if there is none yet."""
        if self.book:
            return self.book
        book = Encoding(self.data, self.choices, runner).run_watched(progress)
        self.warn_if_short(book.success, book.single_success, book.sizes, book.repetitions)
        return book

    async def encode_async(self, progress: Progress | None) -> Contents:
        """`encode`, with the event loop left free, and stopped if this is cancelled."""
        if self.book:
            return self.book
        cancelled, share_done = threading.Event(), 0.0

        def watch(share: float) -> None:
            nonlocal share_done
            share_done = share
            if cancelled.is_set():
                raise Stopped

        encoding = asyncio.wrap_future(in_own_thread(lambda: self.encode(watch)))
        try:
            async for _ in ticks_until_done(encoding):
                if progress:
                    progress(share_done)
            return encoding.result()
        finally:
            cancelled.set()
            encoding.cancel()

    def warn_if_short(self, encoded: float, single: float, sizes: Ints, repetitions: int) -> None:
        """For a real codebook that falls short although its forecast did not."""
        if not self.was_warned:
            warn_if_short(encoded, single, int(sizes.max()), repetitions, self.choices)

    def reads_for(self, queries: Iterable[str]) -> int:
        """The reads that let the filter answer these queries. Raises if any is not valid."""
        layout = self.layout
        pages, _ = pages_wanted(parse_batch(queries, layout), layout)
        if self.book is None and self.choices.repetitions_follow_success:
            # Which couples commute depends on repetitions that are not chosen yet.
            return layout.ordering.reads_per_page * layout.most_pages_in_a_block(pages)
        return int(layout.reads_needed(pages).max())

    def with_reads(self, reads: int) -> "SessionRequest":
        settings = dataclasses.replace(self.settings, reads=reads)
        return dataclasses.replace(
            self, choices=dataclasses.replace(self.choices, settings=settings)
        )
