"""The values that settings leave open, worked out once and then passed on."""

import warnings
from dataclasses import dataclass

from cqrac.bob.readers.filtering.rules import Conditions
from cqrac.common.code.bounds import paper_steps
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.code.reader_costs import ReaderCosts, ReadingTerms
from cqrac.common.code.ties import TIE_RULES, TieRule
from cqrac.common.configuration.registry import (
    READERS,
    ReaderEntry,
    check_backend,
    check_encoder,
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

    @property
    def reader(self) -> ReaderEntry:
        return READERS[self.settings.reader]

    def steps(self, states: int) -> int:
        """T, for selections of at most this many states."""
        if self.settings.steps:
            return self.settings.steps
        if self.settings.paper:
            return paper_steps(self.qubits)
        return self.reader.costs.steps(
            states, self._success, self.conditions, self.filter, self.crowding
        )

    def reading_terms(self, states: int) -> ReadingTerms:
        """How selections of at most this many states will be read."""
        steps = self.steps(states)
        doubt_bits = self.reader.costs.doubt_bits(states, self._success, steps, self.conditions)
        return ReadingTerms(
            steps, self.filter, self.conditions, self.ties, doubt_bits, self.crowding
        )

    @property
    def reads(self) -> int:
        """The sets of T copies in one shipment."""
        if not self.reader.costs.pays_by_the_page:
            return 1
        return self.settings.reads or self.ordering.reads_per_page

    @property
    def resupply(self) -> bool:
        return self.settings.resupply and self.reader.costs.pays_by_the_page

    @property
    def _success(self) -> float:
        return self.settings.success or DEFAULT_SUCCESS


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
    costs = READERS[settings.reader].costs
    conditions = _conditions(ordering, noise, costs, calibration)
    choices = Choices(
        settings,
        ordering,
        TIE_RULES[settings.ties],
        states_of(settings),
        noise,
        backend,
        conditions,
        filter=costs.filter_for(settings.filter, conditions),
        crowding=_crowding(ordering, data_bits) if data_bits and conditions.noisy else 1,
        calibration=calibration,
    )
    try:
        choices.steps(choices.states or 1)  # This refuses noise that no T can beat.
    except InputError as error:
        raise (InputError(f"on {settings.device}, {error}") if calibration else error) from None
    return choices


def _conditions(
    ordering: Ordering, noise: Noise, costs: ReaderCosts, calibration: Calibration | None
) -> Conditions:
    qubits, weight = ordering.qubits, costs.weight_of_shared_errors
    # The parities that Bob wants are products of measured ones, so readout errors add up in them.
    flip = noise.flip_rate(qubits, costs.readout_factors(ordering) if noise.readout else 1)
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
    unused = [f"--{name}" for name in choices.reader.unused if name in changed_settings(given)]
    if unused:
        verb = "has" if len(unused) == 1 else "have"
        warnings.warn(
            f"{' and '.join(unused)} {verb} no effect with --reader {choices.settings.reader}, "
            "which names the states from one set of T copies and then answers every query.",
            stacklevel=1,
        )


def calibration_settings(choices: Choices) -> Settings:
    """Just the settings that decide which circuits a device is calibrated on."""
    given = choices.settings
    return Settings(
        qubits=choices.qubits, ordering=given.ordering, reader=given.reader, device=given.device
    )
