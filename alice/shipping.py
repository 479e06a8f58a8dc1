"""What Alice keeps of a protocol session, and the shipments that she makes from it."""

import dataclasses
from dataclasses import dataclass

from cqrac.alice.codebook_file import Contents
from cqrac.common import caps
from cqrac.common.arrays import Words
from cqrac.common.checks import check_whole
from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.choices import Choices
from cqrac.common.physics.measurement import Deposit
from cqrac.common.physics.noise import Noise
from cqrac.common.reading.calibration import Calibration
from cqrac.common.seeded_random import derive_key


@dataclass(frozen=True)
class Opened:
    """What Alice tells the user who opened a protocol session."""

    session_id: str
    encoded_success: float
    single_success: float
    encode_seconds: float
    backend: str
    calibration: Calibration | None = None
    first_state: int | None = None


@dataclass(frozen=True, eq=False)
class Sender:
    """Alice's side of one protocol session. `seed` is that of the channel's outcomes."""

    agreement: Agreement
    states: Words
    noise: Noise
    seed: int
    opened: Opened
    device: str | None

    @classmethod
    def of(cls, session_id: str, book: Contents, choices: Choices, seconds: float) -> "Sender":
        """For a codebook that took `seconds` to encode, and is shipped under these choices."""
        opened = Opened(
            session_id,
            book.success,
            book.single_success,
            seconds,
            choices.backend,
            choices.calibration,
            int(book.words[0]),
        )
        agreement = Agreement.under(choices, book.layout, book.sizes)
        return cls(
            agreement, book.words, choices.noise, choices.seed, opened, choices.settings.device
        )

    def session_deposit(self, number: int) -> Deposit:
        """Shipment 0 opens a protocol session, and later numbers resupply it."""
        return self._deposit(self.opened.session_id, number, derive_key(self.seed, "channel"))

    def trial_deposit(self, numbers: range, shipment_id: str) -> Deposit:
        check_whole("the number of trials in a shipment", len(numbers), 1, caps.TRIALS_AT_ONCE)
        seeds = tuple(derive_key(self.seed, "channel", number) for number in numbers)
        deposit = self._deposit(shipment_id, 0, seeds[0])
        return deposit if len(seeds) == 1 else dataclasses.replace(deposit, trial_seeds=seeds)

    def _deposit(self, shipment_id: str, number: int, seed: int) -> Deposit:
        return Deposit(
            shipment_id,
            request_id=str(number),
            qubits=self.agreement.layout.qubits,
            states=self.states,
            copies=self.agreement.copies,
            backend=self.opened.backend,
            noise=self.noise,
            seed=seed,
            top_up=number > 0,
            device=self.device,
        )
