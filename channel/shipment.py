"""The store of copies. Each copy is measured once, or lost, or still left."""

import hashlib
import threading
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cqrac.channel.backends.interface import Sampler, open_backend
from cqrac.channel.random_streams import Draws, RandomStreams
from cqrac.channel.shipment_log import LoggedStep, ShipmentLog
from cqrac.common import caps
from cqrac.common.arrays import Ints, expand_ranges, pack_bits, parity
from cqrac.common.configuration.registry import BACKENDS
from cqrac.common.errors import BudgetError, InputError
from cqrac.common.physics.measurement import (
    Copies,
    Deposit,
    Outcomes,
    Sets,
    Step,
    Watch,
    pack_outcomes,
    unpack_outcomes,
)
from cqrac.common.physics.observables import anticommute, observable_name, pauli_masks

_LONG_WORK = 2**30  # In array elements, as `set_up_work` counts.


@dataclass(frozen=True)
class Apparatus:
    """Sets that were checked against a shipment and made ready for any number of steps."""

    width: int
    lane_states: Ints
    sampler: Sampler
    digest: bytes


class Shipment:
    """Copies of some states. Untouched copies are only a count.

    Every change is written to the log before it takes effect, so a change that was acknowledged
    survives a crash, and a repeated request finds its first answer there.
    """

    def __init__(self, deposit: Deposit, log: ShipmentLog) -> None:
        """Check a deposit and prepare for its states. It has no copies until `add` or `restore`."""
        self.id, self._log = deposit.shipment_id, log
        self._qubits, self._noise, self._states = deposit.qubits, deposit.noise, deposit.states
        seeds = deposit.trial_seeds or (deposit.seed,)
        self._state_count = len(seeds) * len(self._states)
        caps.check_whole("the number of states", self._state_count, 1, caps.TOTAL_STATES)
        self._identity = _identity(deposit)
        self._backend = open_backend(deposit)
        # A device takes long over any step, and holds the lock meanwhile.
        self.least_work = _LONG_WORK if BACKENDS[deposit.backend].runs_circuits else 0
        self._backend.check_room(self._states)
        self._random_streams = RandomStreams(seeds, len(self._states))
        self._spent_by_state = np.zeros(self._state_count, np.int64)
        self._copies_of_each = self._spent = self._lost = 0
        self._lock = threading.Lock()

    def restore(self, copies_of_each: int, steps: Iterable[tuple[Ints, int]]) -> None:
        """Take up stored accounts. Each step is the states that it spent, and its lost copies."""
        self._copies_of_each = copies_of_each
        for states, lost in steps:
            np.add.at(self._spent_by_state, states, 1)
            self._count_as_spent(states, lost)

    @property
    def copies(self) -> Copies:
        with self._lock:
            sent = self._copies_of_each * self._state_count
            return Copies(sent, self._spent - self._lost, self._lost, left=sent - self._spent)

    def add(self, deposit: Deposit) -> None:
        """Add copies of the same states, unless this request has been seen before."""
        with self._lock:
            if _identity(deposit) != self._identity:
                raise InputError(f"shipment {self.id} holds other states. Use a new shipment id.")
            if self._log.has_deposit(deposit.request_id):
                return
            room = caps.COPIES - self._copies_of_each
            caps.check_whole("the number of copies", deposit.copies, 1, room)
            self._log.store_deposit(deposit, is_first=not self._copies_of_each)
            self._copies_of_each += deposit.copies

    def set_up_work(self, sets: Sets) -> int:
        """Roughly the array elements that `set_up` goes through."""
        return sets.lane_count * self._backend.work_per_lane(sets.width)

    def set_up(self, sets: Sets) -> Apparatus:
        """Refuse sets that do not commute or do not fit this shipment."""
        observables = sets.observables
        caps.check_whole("the number of lanes", sets.lane_count, 1, caps.LANES)
        if (sets.first_states + sets.state_counts).max() > self._state_count:
            raise InputError(f"a set runs past the shipment's {self._state_count} states.")
        _check_commuting(observables, self._qubits)
        lane_states = expand_ranges(sets.first_states, sets.state_counts)
        lane_sets = np.repeat(np.arange(len(observables)), sets.state_counts)
        sampler = self._backend.sampler(
            observables, lane_sets, self._states[lane_states % len(self._states)]
        )
        described = np.column_stack([observables, sets.first_states, sets.state_counts])
        digest = hashlib.blake2b(described.astype("<i8").tobytes()).digest()
        return Apparatus(sets.width, lane_states, sampler, digest)

    def measure(self, apparatus: Apparatus, step: Step) -> Outcomes:
        """Measure one copy in each chosen lane, or with a watch one for each step of the burst.

        If any state has too few left, nothing is spent. A repeated request gets its stored answer.
        """
        lanes: Ints = step.chosen.nonzero()[0]
        if not len(lanes):
            raise InputError("no lane is chosen. Choose at least one.")
        if step.watch:
            _check_watch(step.watch, len(lanes))
        digest = _digest(apparatus, step)
        with self._lock:
            if earlier := self._log.find_step(step.request_id):
                if earlier.digest != digest:
                    raise InputError(
                        "that request id belongs to another measurement. Use a new id."
                    )
                return unpack_outcomes(earlier.words, earlier.lost, apparatus.width)
            if step.watch:
                states, outcomes = self._draw_burst(apparatus, lanes, step.watch)
            else:
                states, outcomes = self._draw(apparatus, lanes)
            np.add.at(self._spent_by_state, states, 1)
            try:
                self._check_supply(states)
                logged = LoggedStep(digest, *pack_outcomes(outcomes, apparatus.width))
                self._log.store_step(step.request_id, logged, states)
            except BaseException:
                np.subtract.at(self._spent_by_state, states, 1)
                raise
            self._count_as_spent(states, outcomes.lost_count)
            return outcomes

    def _count_as_spent(self, states: Ints, lost: int) -> None:
        self._random_streams.spend(states)
        self._spent += len(states)
        self._lost += lost

    def _check_supply(self, states: Ints) -> None:
        spent = self._spent_by_state[states]
        if spent.max() > self._copies_of_each:
            raise BudgetError(
                f"all {self._copies_of_each} copies of state {states[spent.argmax()]} are "
                "spent. Measuring destroys a copy, so Alice must ship more."
            )

    def _draw(self, apparatus: Apparatus, lanes: Ints) -> tuple[Ints, Outcomes]:
        """The states of these lanes, and the outcomes of their next copies. It spends nothing."""
        states, streams, noise = apparatus.lane_states[lanes], self._random_streams, self._noise
        numbers = streams.numbers(states)
        words = apparatus.sampler(lanes, Draws(streams.keys("outcome", states), numbers))
        if noise.readout:
            keys = streams.keys("readout", states)
            for member in range(apparatus.width):
                misread = Draws(keys, numbers * caps.SET_WIDTH + member).fractions() < noise.readout
                words ^= misread.astype(np.uint32) << member
        loss_rate = noise.loss_rate(self._qubits)
        if not loss_rate:
            return states, Outcomes(words, None)
        lost = Draws(streams.keys("loss", states), numbers).fractions() < loss_rate
        words[lost] = 0
        return states, Outcomes(words, lost)

    def _draw_burst(self, apparatus: Apparatus, lanes: Ints, watch: Watch) -> tuple[Ints, Outcomes]:
        """The states and outcomes of a burst: the very ones that its steps would give one by one.

        It draws the longest burst allowed, and keeps the steps up to the first at which all of some
        lane's parities have changed. The rest is never shown to anyone, so it spends nothing.
        """
        by_step = watch.steps, len(lanes)
        states, outcomes = self._draw(apparatus, np.tile(lanes, watch.steps))
        words = outcomes.words.reshape(by_step)[:, watch.positions]
        changed = parity(words & watch.coordinates) != watch.minus  # By [step, parity].
        if outcomes.lost is not None:
            changed &= ~outcomes.lost.reshape(by_step)[:, watch.positions]
        changed[-1] = True  # One that never changes counts as changing at the last step.
        first_changes = changed.argmax(axis=0)
        closing_steps = np.zeros(len(lanes), np.int64)  # When each lane's last parity changes.
        np.maximum.at(closing_steps, watch.positions, first_changes)
        end = (int(closing_steps.min()) + 1) * len(lanes)
        return states[:end], outcomes.part(0, end)


def _identity(deposit: Deposit) -> tuple[object, ...]:
    """What all the deposits to one shipment must have in common."""
    channel = deposit.backend, deposit.device, deposit.noise
    return deposit.qubits, deposit.states_digest, deposit.seed, deposit.trial_seeds, channel


def _check_commuting(observables: Ints, qubits: int) -> None:
    if observables.max() >= 3**qubits:
        raise InputError(f"observable {observables.max()} does not exist at n = {qubits}.")
    x, z = pauli_masks(np.ascontiguousarray(observables.T), qubits)
    for later in range(1, observables.shape[1]):
        clashes = anticommute(x[:later], z[:later], x[later], z[later])
        if clashes.any():
            earlier, row = np.argwhere(clashes)[0]
            first, second = (observable_name(observables[row, i], qubits) for i in (earlier, later))
            raise InputError(
                f"{first} and {second} anticommute, so one copy cannot give both. "
                "Measure them on separate copies."
            )


def _check_watch(watch: Watch, measured_lanes: int) -> None:
    lengths = {len(watch.positions), len(watch.coordinates), len(watch.minus)}
    if len(lengths) > 1 or (watch.positions >= measured_lanes).any():
        raise InputError(
            f"each parity of a watch needs a lane below {measured_lanes}, a product and a sign."
        )
    most = caps.LANES // max(measured_lanes, len(watch.positions))
    caps.check_whole("the steps of a watch", watch.steps, 1, most)


def _digest(apparatus: Apparatus, step: Step) -> bytes:
    """Sums up what a step asks. Stored state holds these digests, so it must never change."""
    asked = apparatus.digest + pack_bits(step.chosen)
    if watch := step.watch:
        listed = np.r_[watch.steps, watch.positions, watch.coordinates, watch.minus]
        asked += listed.astype("<u4").tobytes()
    return hashlib.blake2b(asked, digest_size=16).digest()
