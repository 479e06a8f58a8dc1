"""Alice's side of one protocol session: opening it, and making its shipments.

A protocol session opens in two steps. `prepare_sender` encodes the data, and makes a `Sender`,
which holds the states. `ship_first` then makes a *deposit*, which hands copies of the states to the
channel, the party that holds them for Bob to measure. It also gives Bob the *agreement*, which is
the little that he is told in ordinary bits, such as n and T. Later the `Sender` makes further
deposits, to resupply Bob or for trials of the success.

These steps are the same whether Alice is a gRPC service or shares a process with the other parties.
Only her `AliceLinks`, through which she calls those parties, differ.
"""

import asyncio
import contextlib
import dataclasses
import functools
import time
from collections.abc import AsyncGenerator
from dataclasses import dataclass, field
from typing import Protocol

from cqrac.alice.ageing_deposit import with_own_ages
from cqrac.alice.on_device import book_and_encode, on_device
from cqrac.alice.session_request import SessionRequest
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.label import NO_LABEL, Label
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import encoder_of
from cqrac.common.devices.billing import Booking
from cqrac.common.devices.calibration import Booked, Calibration
from cqrac.common.numerics.arrays import Matrices, Words
from cqrac.common.numerics.seeded_random import derive_key
from cqrac.common.physics.measurement import Deposit
from cqrac.common.physics.noise import Noise
from cqrac.common.runtime.background import in_own_thread, ticks_until_done
from cqrac.common.runtime.turns import turn

_SMALL_ENCODINGS_AT_ONCE = 8
News = float | Calibration  # The fraction of the encoding done, or a device's measured errors.


@dataclass(frozen=True)
class Receipt:
    """What Alice tells the user who opened a protocol session. Bob is told none of it.

    Attributes:
        encoded_success: The success per bit if Bob reads without error, over all repetitions.
        single_success: The same for one repetition.
        first_state: The codebook's first state, packed into an integer, so that the user can draw
            its circuit. It is None for a ket.
        expected_success: The success per bit with the reader's errors, under the noise that was
            planned for. It is None if the reader cannot forecast those.
        worst_bit_success: The same for the data's weakest bit, where that is known.
    """

    session_id: str
    encoded_success: float
    single_success: float
    encode_seconds: float
    backend: str
    calibration: Calibration | None = None
    first_state: int | None = None
    expected_success: float | None = None
    worst_bit_success: float | None = None


@dataclass(frozen=True, eq=False)
class Sender:
    """What Alice keeps of one protocol session, from which she can make any of its shipments.

    Attributes:
        states: The codebook's states, each packed into a 64-bit integer.
        seed: The seed from which the random streams of the channel's outcomes are derived.
        booking: The device's qubits for this protocol session, and the cost of calibrating them. It
            is None if there is no device.
        kets: If the states are not the paper's, their table of kets. `states` then has the numbers
            of its rows.
        label: The protocol session's name, and whether it is a two-person one.
        secret: In a two-person session, the bytes that decide the outcomes in place of `seed`.
    """

    agreement: Agreement
    states: Words
    noise: Noise
    seed: int
    receipt: Receipt
    device: str | None
    booking: Booking | None = None
    kets: Matrices | None = None
    label: Label = NO_LABEL
    secret: bytes = field(default=b"", repr=False)

    def session_deposit(self, number: int) -> Deposit:
        """The deposit for shipment 0, which opens the protocol session, or for a later resupply."""
        agreement = self.agreement
        deposit = Deposit(
            self.receipt.session_id,
            request_id=str(number),
            qubits=agreement.layout.qubits,
            states=self.states,
            copies=agreement.copies,
            backend=self.receipt.backend,
            noise=self.noise,
            seed=derive_key(self.seed, "channel"),
            top_up=number > 0,
            read_copies=agreement.steps if agreement.skips_lost_copies else 0,
            kets=self.kets,
            secret=self.secret,
        )
        deposit = with_own_ages(deposit, agreement)
        if self.device:
            return on_device(deposit, agreement, self.device, self.booking)
        return deposit

    def trial_deposit(self, numbers: range, shipment_id: str) -> Deposit:
        """The deposit for a new shipment, with fresh copies for each of these trials."""
        caps.check_whole("the number of trials in a shipment", len(numbers), 1, caps.TRIALS_AT_ONCE)
        seeds = tuple(derive_key(self.seed, "channel", number) for number in numbers)
        return dataclasses.replace(
            self.session_deposit(0),
            shipment_id=shipment_id,
            seed=seeds[0],
            trial_seeds=seeds if len(seeds) > 1 else (),
        )


class AliceLinks(Protocol):
    """What Alice needs from the channel and Bob, whether over gRPC or in the same process."""

    async def book(self, session_id: str, settings: Settings) -> Booked:
        """Have the channel choose the qubits of the settings' device, and calibrate them."""

    async def deposit(self, deposit: Deposit) -> None:
        """Give the channel copies of some states."""

    async def agree(self, session_id: str, agreement: Agreement, label: Label) -> None:
        """Give Bob the agreement, and the label under which to list the protocol session."""


def prepare_sender(
    session_id: str, request: SessionRequest, links: AliceLinks
) -> AsyncGenerator[News | Sender]:
    """Make the `Sender` for a request, encoding the data unless the request has a codebook.

    The generator yields `News` while it works, and the `Sender` last. Closing the generator early
    stops the work.
    """
    encode = functools.partial(_encode, session_id)
    if request.settings.device:
        return book_and_encode(request, session_id, links.book, encode)
    return encode(request, None)


async def _encode(
    session_id: str, request: SessionRequest, booking: Booking | None
) -> AsyncGenerator[float | Sender]:
    """Encode the data if need be, yielding the fraction that is done, and last the `Sender`."""
    codebook = request.codebook
    seconds = 0.0
    if codebook is None:
        async with _turn_to_encode(request):
            encoding = await asyncio.to_thread(request.encoding)
            started = time.perf_counter()
            running = asyncio.wrap_future(in_own_thread(encoding.run))
            try:
                async for _ in ticks_until_done(running):
                    yield encoding.progress
            finally:
                encoding.stop()
                running.cancel()
        codebook = running.result()
        seconds = time.perf_counter() - started

    choices = await asyncio.to_thread(request.choices_for, codebook)
    agreement = await asyncio.to_thread(choices.agreement, codebook._layout, codebook._sizes)
    agreement.check_can_be_shipped()
    expected = await asyncio.to_thread(request.expected_of, codebook, choices)
    receipt = Receipt(
        session_id=session_id,
        encoded_success=codebook.success,
        single_success=codebook.single_success,
        encode_seconds=seconds,
        backend=choices.backend,
        calibration=choices.calibration,
        first_state=None if choices.has_kets else int(codebook._words[0]),
        expected_success=expected.success,
        worst_bit_success=expected.worst_bit,
    )
    yield Sender(
        agreement=agreement,
        states=codebook._words,
        noise=choices.noise,
        seed=choices.seed,
        receipt=receipt,
        device=choices.settings.device,
        booking=booking,
        kets=codebook._kets,
        label=request.label,
        secret=request.secret,
    )


def _turn_to_encode(request: SessionRequest) -> contextlib.AbstractAsyncContextManager[None]:
    """A context that waits until few enough encodings of this request's size are running."""
    layout = request.layout
    # Even a little data takes a table of all 3ⁿ observables.
    size = max(layout.data_bits, 3**layout.qubits) * layout.repetitions
    return turn(f"encoding by {encoder_of(request.settings)}", size, _SMALL_ENCODINGS_AT_ONCE)


async def ship_first(sender: Sender, links: AliceLinks) -> None:
    """Give the channel the first shipment, and Bob the agreement. It is safe to repeat."""
    await links.deposit(sender.session_deposit(0))
    await links.agree(sender.receipt.session_id, sender.agreement, sender.label)
