"""The choices, which are the user's settings with everything that they leave open worked out.

A user gives only a few settings. The protocol also needs a back end to simulate the measurements, a
rule for Bob's filter, the noise to declare to him, and T, the copies of each state for one read.
`resolve` works those out once, and refuses settings that do not fit together. The resulting
`Choices` are passed to the code that needs them. After encoding, `Choices.agreement` builds from
them all that Alice tells Bob.

A *selection* is the N_s states, each of n qubits, that encode one block of data in one of r
repetitions. The *reader* is the method by which Bob uses his copies, and in one *step* he measures
one copy of each state.
"""

import dataclasses
import functools
from dataclasses import dataclass
from typing import ClassVar

from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.bounds import paper_steps
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.code.ties import TIE_RULES, TieRule
from cqrac.common.configuration import clock_settings
from cqrac.common.configuration.declared_noise import check_planned_noise, declared_conditions
from cqrac.common.configuration.device_settings import calibrated_conditions, device_qubits_of
from cqrac.common.configuration.registry import (
    SCHEME_CHOICES,
    check_backend,
    check_encoder,
    default_backend,
    forecast_of,
    reader_class,
    reader_entry,
)
from cqrac.common.configuration.settings import (
    DEFAULT_SUCCESS,
    NOISE_SETTINGS,
    Settings,
    changed_settings,
    planned_noise,
)
from cqrac.common.configuration.settings_lookup import (
    encoder_of,
    has_other_scheme,
    ordering_of,
    reader_of,
    states_of,
)
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.devices.calibrated_task import CalibratedTask
from cqrac.common.devices.calibration import Calibration
from cqrac.common.errors import InputError, warn
from cqrac.common.numerics.arrays import Ints, Words
from cqrac.common.physics.noise import Noise, arrival_chance, as_noise
from cqrac.common.physics.observables import context_size
from cqrac.common.planning.codebook_sample import CodebookSample, sample_codebook
from cqrac.common.planning.reading_forecast import ReadingForecast
from cqrac.common.planning.reading_task import NO_FILTER, ReadingTask
from cqrac.common.reading.reader import Reader


@dataclass(frozen=True)
class Choices:
    """The settings, checked against each other, with all that can be decided before encoding.

    Attributes:
        settings: The settings as they were given.
        ordering: Which observables are coupled to carry each bit.
        ties: The rule for the parity of an observable whose votes have no majority.
        states: N_s, or None for an exact encoding, which takes enough states to get all bits right.
        noise: The true noise, which only the channel is given.
        backend: The name of the back end, never "auto".
        conditions: n, and the noise as the agreement will declare it to Bob.
        reader: The reader's class.
        filter: The name of the filter rule, or `NO_FILTER` if the reader is not the filter.
        crowding: How many times more states may vote on one bit than would in a full block.
        arrival: The probability that a copy arrives, under the noise that is planned for.
        calibration: The device's measured errors, or None. Until the device is calibrated,
            `conditions` does not include its errors.
        sample: A sample of the codebook, once there is one, if the noise makes T depend on it.
        planned_age: With the clock, the age of a copy that `conditions` allows for.
        extra_steps: The copies that are added to the reader's own T, to spare two repetitions.
        has_kets: Whether the states are kets of any form, as in the subclasses in `cqrac.schemes`.
    """

    has_kets: ClassVar[bool] = False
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
    arrival: float
    calibration: Calibration | None = None
    sample: CodebookSample | None = None
    planned_age: float = 0.0
    extra_steps: int = 0

    @property
    def qubits(self) -> int:
        """The number of qubits in one state, n."""
        return self.ordering.qubits

    @property
    def seed(self) -> int:
        """The seed of the settings, or 0 if they have none."""
        return self.settings.seed or 0

    @functools.cached_property
    def forecast(self) -> ReadingForecast:
        """The reader's forecasts, which say what it will need, such as T."""
        return forecast_of(reader_of(self.settings))

    @property
    def repetitions_follow_success(self) -> bool:
        """Whether r follows from the success asked for, and so is known only after encoding."""
        settings = self.settings
        return bool(settings.success and self.states) and settings.repetitions is None

    @property
    def has_users_encoder(self) -> bool:
        """Whether the encoder is a user's, so that nothing is known of its success beforehand."""
        return isinstance(self.settings.encoder, UserFunction)

    @property
    def awaits_calibration(self) -> bool:
        """Whether the plan needs the errors of a device, and they have not been measured yet."""
        settings = self.settings
        return settings.device is not None and settings.assume is None and self.calibration is None

    @property
    def assumed(self) -> Noise | None:
        """The noise that is planned for if it may differ from the channel's, and otherwise None."""
        settings = self.settings
        if settings.assume is None:
            return None
        # A device adds noise of its own, which no assumed noise is known to match.
        is_the_true_noise = settings.assume == self.noise and settings.device is None
        return None if is_the_true_noise else planned_noise(settings)

    @property
    def skips_lost_copies(self) -> bool:
        """Whether Bob is to collect each read's copies first, so that a lost one takes no step."""
        return _skips_lost_copies(self.settings, self.arrival)

    @property
    def fixed_steps(self) -> int | None:
        """The T that the settings give or take from the paper, or None if the reader chooses it."""
        if self.settings.steps:
            return self.settings.steps
        return paper_steps(self.qubits) if self.settings.paper else None

    def for_codebook(self, layout: Layout, sizes: Ints, states: Words) -> "Choices":
        """These choices, with T made to suit a codebook's own states as well as the average."""
        if self.conditions.model is None:
            return self
        return dataclasses.replace(self, sample=sample_codebook(layout, sizes, states))

    def at_age(self, age: float) -> "Choices":
        """These choices, with T to be planned for copies that Bob has held for so long."""
        settings = self.settings
        noise = clock_settings.at_age(planned_noise(settings), age)
        check_planned_noise(settings, noise, self.qubits)
        conditions = _conditions(settings, self.ordering, noise, self.calibration)
        filter = _filter_rule(settings, self.reader, conditions, self.arrival)
        return dataclasses.replace(self, conditions=conditions, filter=filter, planned_age=age)

    @functools.cached_property
    def _conditions_when_new(self) -> Conditions:
        """The conditions for a copy that has not aged yet."""
        return self.at_age(0.0).conditions

    def uses(self, setting: str) -> bool:
        """Whether a setting has any effect with the chosen reader."""
        if setting == "resupply" and clock_settings.copies_age(self.settings):
            return not self.settings.on_arrival  # Any reader that stores copies can replace them.
        return setting not in self.reader.unused_settings

    def layout(self, data_bits: int, repetitions: int | None = None) -> Layout:
        """The layout of data with this many bits.

        `repetitions` defaults to the setting of that name, or to 1 if the setting is left open.
        """
        repetitions = repetitions or self.settings.repetitions or 1
        return Layout.sized(self.ordering, data_bits, self.seed, repetitions)

    def reading_task(self, states: int) -> ReadingTask:
        """What the reader needs to know to plan for selections of at most this many states."""
        task = ReadingTask(
            states,
            self.settings.success or DEFAULT_SUCCESS,
            self.conditions,
            self.filter,
            self.ties,
            self.crowding,
            arrival=self.arrival,
            skips_lost_copies=self.skips_lost_copies,
            steps_are_given=self.fixed_steps is not None,
            sample=self.sample,
            when_new=self._conditions_when_new if self.planned_age else None,
        )
        if self.calibration:
            return CalibratedTask(**vars(task), calibration=self.calibration)
        return task

    def steps(self, states: int) -> int:
        """T, the copies of each state for one read, for selections of at most this many states.

        Unless the settings give T or ask for the paper's, the reader chooses it. The reader raises
        an `InputError` if no T can overcome the noise.
        """
        if self.fixed_steps:
            return self.fixed_steps
        return self.forecast.choose_steps(self.reading_task(states)) + self.extra_steps

    def success_after_reading(self, encoded: float, states: int) -> float | None:
        """One repetition's success with Bob's reading errors included, given its encoded success.

        `states` is N_s of the largest selection. The result is None if the reader cannot forecast
        its errors.
        """
        return self.forecast.success_after(encoded, self.reading_task(states), self.steps(states))

    def reading_is_bounded(self, states: int) -> bool:
        """Whether reading errors are known to be rare, and not just estimated, at this N_s."""
        return self.forecast.is_bounded(self.reading_task(states), self.steps(states))

    def agreement(self, layout: Layout, sizes: Ints) -> Agreement:
        """Build the agreement for an encoding whose selections have `sizes` states each."""
        largest = int(sizes.max())
        settings = self.settings
        task = self.reading_task(largest)
        steps = self.steps(largest)
        if self.fixed_steps:  # Then nothing that Bob is told need depend on the codebook's states.
            task = dataclasses.replace(task, sample=None)
        reads = (settings.reads or layout.reads_per_page) if self.uses("reads") else 1
        return Agreement(
            layout,
            sizes,
            self.ties,
            steps,
            reads=reads,
            filter=self.filter,
            conditions=self.conditions,
            resupply=settings.resupply and self.uses("resupply"),
            reader=reader_of(settings),
            stopping_bits=self.forecast.stopping_bits(task, steps),
            most_arrivals=self.forecast.most_steps(task, steps) if self.skips_lost_copies else 0,
            clock=clock_settings.clock_of(settings, self.planned_age),
            has_kets=self.has_kets,
        )


def resolve(
    settings: Settings,
    data_bits: int | None = None,
    calibration: Calibration | None = None,
    backend: str | None = None,
) -> Choices:
    """Work out what the settings leave open, and refuse settings that do not fit together.

    Args:
        data_bits: m. Without it, the blocks are taken to be full.
        calibration: The device's measured errors, if there is a device and they are known.
        backend: The back end, if the states leave no choice of it. By default it follows from the
            settings, and is checked for the paper's states.
    """
    if has_other_scheme(settings):
        of_the_scheme: Choices = SCHEME_CHOICES.load()(settings)
        return of_the_scheme
    ordering = ordering_of(settings)
    noise = as_noise(settings.noise)
    qubits = ordering.qubits
    check_encoder(encoder_of(settings), qubits)
    backend = backend or _checked_backend(settings, qubits, noise)
    reader = reader_class(reader_of(settings))
    clock_settings.check_clock_settings(settings, reader)
    if isinstance(settings.reader, UserFunction) and not (settings.steps or settings.paper):
        raise InputError(
            f"the reader {settings.reader} is not one of cqrac's, so cqrac promises no success for "
            "it, and cannot choose its T. Give it [[steps]], such as 20."
        )
    planned = planned_noise(settings)
    age = clock_settings.given_age(settings)
    if age:
        planned = clock_settings.at_age(planned, age)
    check_planned_noise(settings, planned, qubits)
    conditions = _conditions(settings, ordering, planned, calibration)
    arrival = arrival_chance(planned, qubits)
    choices = Choices(
        settings,
        ordering,
        TIE_RULES[settings.ties],
        states_of(settings),
        noise,
        backend,
        conditions,
        reader,
        filter=_filter_rule(settings, reader, conditions, arrival),
        crowding=_crowding(ordering, data_bits) if data_bits else 1,
        arrival=arrival,
        calibration=calibration,
        planned_age=age,
    )
    try:
        choices.steps(choices.states or 1)  # This raises if no T can overcome the noise.
    except InputError as error:
        explained = InputError(f"on {settings.device}, {error}") if calibration else error
        raise explained from None
    return choices


def _checked_backend(settings: Settings, qubits: int, noise: Noise) -> str:
    """The name of the user's back end or else of the default, if that suits n and the noise."""
    backend = settings.backend
    if backend == "auto":
        backend = default_backend(qubits, noise, settings.device)
    check_backend(backend, qubits, noise, settings.device)
    device_qubits_of(settings)  # This refuses qubits that do not suit n.
    # With the clock, the back end must also cope with a copy that has decayed.
    if settings.source_hz and noise.has_lifetimes:
        decayed = clock_settings.at_age(noise, min(noise.t1, noise.t2))
        check_backend(backend, qubits, decayed)
    return backend


def _conditions(
    settings: Settings, ordering: Ordering, noise: Noise, calibration: Calibration | None
) -> Conditions:
    """The noise as the agreement will declare it to Bob, with any device's measured errors."""
    if calibration:
        return calibrated_conditions(ordering, noise, reader_of(settings), calibration)
    return declared_conditions(ordering, noise, reader_of(settings))


def _filter_rule(
    settings: Settings, reader: type[Reader], conditions: Conditions, arrival: float
) -> str:
    """The name of the user's filter rule, or else of the one that suits the conditions."""
    if "filter" in reader.unused_settings:
        return NO_FILTER
    # The paper's rule, "strict", suits loss alone, provided that T was chosen for that loss.
    loss_takes_steps = conditions.loss > 0 and not _skips_lost_copies(settings, arrival)
    strict_will_do = not (conditions.disturbs_outcomes or loss_takes_steps)
    return settings.filter or ("strict" if strict_will_do else "sequential")


def _skips_lost_copies(settings: Settings, arrival: float) -> bool:
    """Whether a lost copy takes no step.

    That is so under any loss that is planned for, unless the user has fixed a T within the cap on
    steps. Such a T is the number of steps, just as it is without loss.
    """
    if settings.steps:
        return settings.steps > caps.STEPS
    return arrival < 1 and not settings.paper


def _crowding(ordering: Ordering, data_bits: int) -> float:
    """How many times more states may vote on one bit than would in a full block.

    A state fixes c observables, its context. In a full block it votes on a given observable with
    probability c/3ⁿ. If only u observables are in use, the encoder may aim the whole context at
    those, which raises the probability to min(1, c/u). The ratio of the two is 3ⁿ/max(u, c).
    """
    bits_per_block = Layout(ordering, data_bits, seed=0).bits_per_block
    observables_in_use = 2 * bits_per_block + 1  # A full block gives 3ⁿ.
    return float(3**ordering.qubits / max(observables_in_use, context_size(ordering.qubits)))


def warn_if_unused(given: Settings, choices: Choices) -> None:
    """Warn about settings that the reader ignores, and kinds of noise that need another to act."""
    for name in NOISE_SETTINGS:
        levels = as_noise(getattr(choices.settings, name)).levels
        lacking: dict[str, str] = {}  # By kind of noise: what it needs, and has not been given.
        if "fibre_km" not in levels:
            lacking["db_per_km"] = f"[[{name} fibre_km=…]]"
        if "held" not in levels and not choices.settings.source_hz:
            lacking |= dict.fromkeys(("t1", "t2"), f"[[{name} held=…]] or [[source_hz]]")
        for kind in sorted(lacking.keys() & levels.keys()):
            warn(f"{kind} has no effect without {lacking[kind]}.")
    unused = [f"[[{name}]]" for name in changed_settings(given) if not choices.uses(name)]
    if unused:
        verb = "has" if len(unused) == 1 else "have"
        warn(
            f"{' and '.join(unused)} {verb} no effect with [[reader {choices.settings.reader}]], "
            f"which {reader_entry(reader_of(choices.settings)).summary}."
        )
