"""The user's side of trials, which has Bob run them and checks his bits against the data.

A *trial* tests the success: Bob reads one random page, which is a group of data bits, from fresh
copies. Trials are numbered, and a trial's number and the seed decide which page it reads. They are
sent to Bob in batches of trials, which share a shipment and its round trips.
"""

import asyncio
import inspect
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from cqrac.alice.session_request import Progress, SessionRequest
from cqrac.bob.trials import trials_at_once
from cqrac.common.code.agreement import Agreement, Ledger
from cqrac.common.configuration.registry import BACKENDS, reader_class
from cqrac.common.numerics.arrays import divide_up
from cqrac.common.reading.answers import IdentifiedCount, TrialBatch
from cqrac.session.results.estimates import Estimate

_SECONDS_FOR_A_BATCH = 0.5  # Batches of trials double in size until one takes this long.
_STATES_IN_A_FIRST_BATCH = 2**13


@dataclass
class TrialTotals:
    """Running totals over all the trials of one protocol session.

    Attributes:
        next_number: The number that the next trial will get.
        estimate: The success measured so far, with its error bar.
        copies_spent: The copies that were measured or lost.
        identified: How many states Bob has identified in the trials.
        first_ledger: The ledger of the very first trial, which reports show as the cost of one.
    """

    next_number: int
    estimate: Estimate = field(default_factory=Estimate)
    copies_spent: int = 0
    copies_lost: int = 0
    identified: IdentifiedCount = field(default_factory=IdentifiedCount)
    first_ledger: Ledger | None = None


class TrialRunner:
    """Runs the trials of one protocol session, and keeps their `totals`.

    Args:
        ask_bob: Given a range of trial numbers and a seed, it has Bob run those trials.
        request: What the protocol session was opened with. It has the data and the seed.
        first_number: The number of the first trial.
    """

    def __init__(
        self,
        ask_bob: Callable[[range, int], Awaitable[list[TrialBatch]]],
        agreement: Agreement,
        request: SessionRequest,
        first_number: int,
    ) -> None:
        self._ask_bob = ask_bob
        self._layout = agreement.layout
        self._data = request.data
        self._seed = request.choices.seed
        self._batches_at_once = reader_class(agreement.reader).batches_of_trials_at_once
        self._largest_size = trials_at_once(agreement)
        states_per_trial = agreement.states / agreement.layout.blocks
        # `_size` is the number of trials in the next batch of trials.
        self._size = min(math.ceil(_STATES_IN_A_FIRST_BATCH / states_per_trial), self._largest_size)
        if BACKENDS[request.choices.backend].runs_circuits:
            # A back end that runs circuits shares out a job's shots among the trials of a batch. So
            # for one seed to give one result, the batches' sizes must not depend on the clock.
            self._largest_size = self._size
            self._batches_at_once = 1  # Two batches of half the size would take twice the jobs.
        self.totals = TrialTotals(first_number)

    def batch_sizes(self, count: int) -> list[int]:
        """The sizes of the batches in which `count` more trials would be run on a device."""
        sizes = [1] if self.totals.first_ledger is None else []  # The very first trial goes alone.
        full_batches, rest = divmod(count - len(sizes), self._size)
        sizes += [self._size] * full_batches
        if rest:
            sizes.append(rest)
        return sizes

    async def run(
        self, count: int, progress: Progress | None, show: Callable[[TrialBatch], None]
    ) -> Estimate:
        """Run `count` more trials, and return the estimate from those trials alone.

        Each batch of trials is passed to `show` when it has come back.

        If the run is cut off, the batches of trials that have finished still count in `totals`.
        """
        left = range(self.totals.next_number, self.totals.next_number + count)
        self.totals.next_number += count
        found = Estimate()

        async def run_batch(size: int) -> None:
            """Have Bob run the next `size` of the trials that are left, and check his bits."""
            nonlocal left, found
            numbers = left[:size]
            left = left[size:]
            for batch in await self._ask_bob(numbers, self._seed):
                found += self._check_batch(batch)
                show(batch)
            if progress:
                returned = progress(found.trials / count)
                if inspect.isawaitable(returned):
                    await returned

        async def run_batches() -> None:
            """Run batches of trials until none is left, doubling their size while they are fast."""
            while left:
                size = min(self._size, divide_up(count, self._batches_at_once))
                started = time.perf_counter()
                await run_batch(size)
                if size == self._size and time.perf_counter() - started < _SECONDS_FOR_A_BATCH:
                    self._size = min(2 * size, self._largest_size)

        if self.totals.first_ledger is None:
            await run_batch(1)  # The very first trial goes alone, to get the ledger of one trial.
        runners = [asyncio.create_task(run_batches()) for _ in range(self._batches_at_once)]
        try:
            await asyncio.gather(*runners)
        finally:
            for runner in runners:
                runner.cancel()
            await asyncio.gather(*runners, return_exceptions=True)
        return found

    def _check_batch(self, batch: TrialBatch) -> Estimate:
        """Compare a batch of trials with the data, add it to `totals`, and return its estimate."""
        ledger = batch.status.ledger
        positions = self._layout.positions(batch.pages)
        self.totals.first_ledger = self.totals.first_ledger or ledger
        self.totals.copies_spent += ledger.copies_measured + ledger.copies_lost
        self.totals.copies_lost += ledger.copies_lost
        self.totals.identified += batch.status.identified
        is_data = positions < self._layout.data_bits  # The last page may reach past the data's end.
        # Positions past the end look up bit 0 instead, and are not counted.
        true_bits = self._data.take(positions * is_data)
        is_right = (batch.bits(self._layout.page_bits) == true_bits) & is_data
        estimate = Estimate.of(is_right.sum(axis=1), is_data.sum(axis=1))
        self.totals.estimate += estimate
        return estimate
