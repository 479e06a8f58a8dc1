"""The values that settings leave open, worked out once and then passed on."""

import warnings
from dataclasses import dataclass

from cqrac.common.arrays import Ints
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.bounds import paper_steps
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.code.ties import TIE_RULES, TieRule
from cqrac.common.configuration.registry import (
    READERS,
    check_backend,
    check_encoder,
    reader_class,
    usual_backend,
)
from cqrac.common.configuration.settings import (
    DEFAULT_SUCCESS,
    Settings,
    changed_settings,
    ordering_of,
    states_of,
)
from cqrac.common.errors import InputError
from cqrac.common.physics.noise import Noise, as_noise, gate_signal
from cqrac.common.physics.observables import context_size
from cqrac.common.physics.parity_errors import bound_parity_errors
from cqrac.common.reading.calibration import Calibration
from cqrac.common.reading.reader import NO_FILTER, Reader, ReadingTask


@dataclass(frozen=True)
class Choices:
    """Settings that fit together, with nothing left open that can be known before encoding.

    Attributes:
        states: N_s, or None for an exact encoding.
        crowding: How many times more of a block's states may vote on one of its bits than if the
            block were full. Under noise, each of those votes can be missed.
        calibration: Of the device, once it is measured. Until then `conditions` leave it out.
    """

    settings: Settings
    ordering: Ordering
    ties: TieRule
    states: int | None
    noise: Noise
    backend: str
    conditions: Conditions
    reader: type[Reader]
    filter: str
    crowding: float
    calibration: Calibration | None = None

    @property
    def qubits(self) -> int:
        return self.ordering.qubits

    @property
    def seed(self) -> int:
        return self.settings.seed or 0

    @property
    def repetitions_follow_success(self) -> bool:
        """Whether r follows from the success asked for, and so is known only after encoding."""
        settings = self.settings
        return bool(settings.success and self.states) and settings.repetitions is None

    @property
    def awaits_calibration(self) -> bool:
        return self.settings.device is not None and self.calibration is None

    def uses(self, setting: str) -> bool:
        """Whether a setting has any effect with the chosen reader."""
        return setting not in self.reader.unused_settings

    def layout(self, data_bits: int, repetitions: int | None = None) -> Layout:
        """Where so many bits would live, by default in the repetitions that were given, or in 1."""
        return Layout(
            self.ordering, data_bits, self.seed, repetitions or self.settings.repetitions or 1
        )

    def reading_task(self, states: int) -> ReadingTask:
        """What the reader will face, with selections of at most this many states."""
        success = self.settings.success or DEFAULT_SUCCESS
        return ReadingTask(states, success, self.conditions, self.filter, self.ties, self.crowding)

    def steps(self, states: int) -> int:
        """T, for selections of at most this many states. It refuses noise that no T can beat."""
        if self.settings.steps:
            return self.settings.steps
        if self.settings.paper:
            return paper_steps(self.qubits)
        return self.reader.choose_steps(self.reading_task(states))

    def success_after_reading(self, encoded: float, states: int) -> float | None:
        """What the reader's errors leave of one repetition's success, or None if it cannot say."""
        return self.reader.success_after(encoded, self.reading_task(states), self.steps(states))

    def agreement(self, layout: Layout, sizes: Ints) -> Agreement:
        """What Bob is told when selections with these numbers of states are shipped."""
        largest, settings = int(sizes.max()), self.settings
        steps = self.steps(largest)
        return Agreement(
            layout,
            sizes,
            self.ties,
            steps,
            reads=(settings.reads or self.ordering.reads_per_page) if self.uses("reads") else 1,
            filter=self.filter,
            conditions=self.conditions,
            resupply=settings.resupply and self.uses("resupply"),
            reader=settings.reader,
            stopping_bits=self.reader.stopping_bits(self.reading_task(largest), steps),
        )


def resolve(
    settings: Settings, data_bits: int | None = None, calibration: Calibration | None = None
) -> Choices:
    """Work out what the settings leave open, and refuse any that do not fit together.

    Without `data_bits`, the blocks are taken to be full.
    """
    ordering, noise = ordering_of(settings), as_noise(settings.noise)
    qubits = ordering.qubits
    check_encoder(settings.encoder, qubits)
    backend = settings.backend
    if backend == "auto":
        backend = usual_backend(qubits, noise, settings.device)
    check_backend(backend, qubits, noise, settings.device)
    reader = reader_class(settings.reader)
    conditions = _conditions(ordering, noise, reader, calibration)
    filter = settings.filter or ("sequential" if conditions.noisy else "strict")
    choices = Choices(
        settings,
        ordering,
        TIE_RULES[settings.ties],
        states_of(settings),
        noise,
        backend,
        conditions,
        reader,
        filter=NO_FILTER if "filter" in reader.unused_settings else filter,
        crowding=_crowding(ordering, data_bits) if data_bits and conditions.noisy else 1,
        calibration=calibration,
    )
    try:
        choices.steps(choices.states or 1)  # This refuses noise that no T can beat.
    except InputError as error:
        raise (InputError(f"on {settings.device}, {error}") if calibration else error) from None
    return choices


def _conditions(
    ordering: Ordering, noise: Noise, reader: type[Reader], calibration: Calibration | None
) -> Conditions:
    qubits, weight = ordering.qubits, reader.shared_error_weight
    # The parities that Bob wants are products of measured ones, so readout errors add up in them.
    flip = noise.flip_rate(qubits, reader.readout_factors(ordering) if noise.readout else 1)
    bias = bound_parity_errors(noise.operators(), qubits).bias
    signal = 1 - 2 * flip  # A fixed parity's mean. Independent errors multiply it.
    if calibration:  # A device takes no other noise that could bias a parity.
        signal *= (1 - 2 * calibration.flip) ** weight
        bias = calibration.bias
    else:  # `flip` has counted the gates once already.
        signal *= gate_signal(noise.gate, qubits) ** (weight - 1)
    flip = round((1 - signal) / 2, 12)
    return Conditions(qubits, flip, noise.loss_rate(qubits), bias)


def _crowding(ordering: Ordering, data_bits: int) -> float:
    """The encoder may aim a state's whole context at the observables that are in use."""
    in_use = 2 * Layout(ordering, data_bits, seed=0).bits_per_block + 1
    return float(3**ordering.qubits / max(in_use, context_size(ordering.qubits)))


def warn_if_unused(given: Settings, choices: Choices) -> None:
    """Say which of the settings that the user gave can have no effect."""
    levels = choices.noise.levels
    for kind, needed in (("t1", "held"), ("t2", "held"), ("db_per_km", "fibre_km")):
        if kind in levels and needed not in levels:
            warnings.warn(f"{kind} has no effect without --noise {needed}=….", stacklevel=1)
    unused = [
        f"--{name}" for name in choices.reader.unused_settings if name in changed_settings(given)
    ]
    if unused:
        verb = "has" if len(unused) == 1 else "have"
        warnings.warn(
            f"{' and '.join(unused)} {verb} no effect with --reader {choices.settings.reader}, "
            f"which {READERS[choices.settings.reader].summary}.",
            stacklevel=1,
        )


def calibration_settings(choices: Choices) -> Settings:
    """Just the settings that decide which circuits a device is calibrated on."""
    given = choices.settings
    return Settings(
        qubits=choices.qubits, ordering=given.ordering, reader=given.reader, device=given.device
    )
