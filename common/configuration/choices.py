"""Working out whatever the user's settings leave open, such as the back end, the filter and T.

`resolve` does this once, and the resulting `Choices` are passed to the code that needs them.
"""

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
    default_backend,
    reader_class,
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
    """The settings, checked against each other, with all that can be decided before encoding.

    Attributes:
        settings: The settings as they were given.
        states: N_s, or None for an exact encoding.
        backend: The name of the back end, never "auto".
        conditions: n, and the noise as the agreement will declare it to Bob.
        reader: The reader's class. Its class methods say what the reader will need, such as T.
        filter: The name of the filter rule, or `NO_FILTER` if the reader is not the filter.
        crowding: How many times more states may vote on one bit than would in a full block. It
            matters under noise, where each of those votes can be missed, and is 1 without noise.
        calibration: The device's measured errors, or None. Until the device is calibrated,
            `conditions` does not include its errors.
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
        """The number of qubits in one state, n."""
        return self.ordering.qubits

    @property
    def seed(self) -> int:
        """The seed of the settings, or 0 if they have none."""
        return self.settings.seed or 0

    @property
    def repetitions_follow_success(self) -> bool:
        """Whether r follows from the success asked for, and so is known only after encoding."""
        settings = self.settings
        return bool(settings.success and self.states) and settings.repetitions is None

    @property
    def awaits_calibration(self) -> bool:
        """Whether a device was chosen whose errors have not been measured yet."""
        return self.settings.device is not None and self.calibration is None

    def uses(self, setting: str) -> bool:
        """Whether a setting has any effect with the chosen reader."""
        return setting not in self.reader.unused_settings

    def layout(self, data_bits: int, repetitions: int | None = None) -> Layout:
        """The layout of data with this many bits.

        `repetitions` defaults to the setting of that name, or to 1 if the setting is left open.
        """
        return Layout(
            self.ordering, data_bits, self.seed, repetitions or self.settings.repetitions or 1
        )

    def reading_task(self, states: int) -> ReadingTask:
        """What the reader needs to know to plan for selections of at most this many states."""
        success = self.settings.success or DEFAULT_SUCCESS
        return ReadingTask(states, success, self.conditions, self.filter, self.ties, self.crowding)

    def steps(self, states: int) -> int:
        """The number of steps T, for selections of at most this many states.

        Unless the settings give T or ask for the paper's, the reader chooses it. The reader raises
        an `InputError` if no T can overcome the noise.
        """
        if self.settings.steps:
            return self.settings.steps
        if self.settings.paper:
            return paper_steps(self.qubits)
        return self.reader.choose_steps(self.reading_task(states))

    def success_after_reading(self, encoded: float, states: int) -> float | None:
        """One repetition's success with Bob's reading errors included, given its encoded success.

        `states` is N_s of the largest selection. The result is None if the reader cannot forecast
        its errors.
        """
        return self.reader.success_after(encoded, self.reading_task(states), self.steps(states))

    def agreement(self, layout: Layout, sizes: Ints) -> Agreement:
        """Build the agreement for an encoding whose selections have `sizes` states each."""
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
    """Work out what the settings leave open, and refuse settings that do not fit together.

    Args:
        data_bits: m. Without it, the blocks are taken to be full.
        calibration: The device's measured errors, if there is a device and they are known.
    """
    ordering, noise = ordering_of(settings), as_noise(settings.noise)
    qubits = ordering.qubits
    check_encoder(settings.encoder, qubits)
    backend = settings.backend
    if backend == "auto":
        backend = default_backend(qubits, noise, settings.device)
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
        choices.steps(choices.states or 1)  # This raises if no T can overcome the noise.
    except InputError as error:
        raise (InputError(f"on {settings.device}, {error}") if calibration else error) from None
    return choices


def _conditions(
    ordering: Ordering, noise: Noise, reader: type[Reader], calibration: Calibration | None
) -> Conditions:
    """Work out the flip rate, loss and bias to declare to Bob, from the noise and any calibration.

    An error of a gate or a device can strike several qubits at once. A reader that expects errors
    on single qubits must allow for that, so each reader says how many times over such an error is
    to be counted: its `shared_error_weight`.
    """
    qubits, weight = ordering.qubits, reader.shared_error_weight
    # The parities that Bob wants are products of measured ones, so readout errors add up in them.
    flip = noise.flip_rate(qubits, reader.readout_factors(ordering) if noise.readout else 1)
    bias = bound_parity_errors(noise.operators(), qubits).bias
    signal = 1 - 2 * flip  # A fixed parity's mean. Independent errors multiply it.
    if calibration:  # No noise that could bias a parity can be added to a device's own.
        signal *= (1 - 2 * calibration.flip) ** weight
        bias = calibration.bias
    else:  # `flip` already includes the gate errors once, hence weight − 1.
        signal *= gate_signal(noise.gate, qubits) ** (weight - 1)
    flip = round((1 - signal) / 2, 12)
    return Conditions(qubits, flip, noise.loss_rate(qubits), bias)


def _crowding(ordering: Ordering, data_bits: int) -> float:
    """How many times more states may vote on one bit than would in a full block.

    A state fixes c observables, its context. In a full block it votes on a given observable with
    probability c/3ⁿ. If only u observables are in use, the encoder may aim the whole context at
    those, which raises the probability to min(1, c/u). The ratio of the two is 3ⁿ/max(u, c).
    """
    in_use = 2 * Layout(ordering, data_bits, seed=0).bits_per_block + 1
    return float(3**ordering.qubits / max(in_use, context_size(ordering.qubits)))


def warn_if_unused(given: Settings, choices: Choices) -> None:
    """Warn about settings that the reader ignores, and kinds of noise that need another to act."""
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
    """New settings with only those values that decide which circuits a device is calibrated on."""
    given = choices.settings
    return Settings(
        qubits=choices.qubits, ordering=given.ordering, reader=given.reader, device=given.device
    )
