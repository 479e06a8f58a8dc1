"""A shipment as the channel holds it: the copies of Alice's states, and their measurement.

The shipment enforces the physics that limits Bob: only commuting observables are measured on one
copy, and each copy is measured at most once. An `OutcomeSource` works out the outcomes, and the
shipment then adds readout errors and loss. The messages are in `common.physics.measurement`:

- `Sets` lists commuting sets, each with the range of states on which it is to be measured. One set
  with one of its states is a *lane*.
- A `Step` chooses some lanes, in each of which one copy is measured. It may carry a `Watch`, which
  has the step repeated until some listed parities change their signs. That *burst* of steps saves
  Bob round trips.
- `Outcomes` has an integer for each copy, its *word*, with bit j set if member j of the set gave
  −1. It also marks the lost copies.

On a long link nearly every copy is lost. There Bob first *collects* a *read*, which is T copies of
a state. The shipment draws how many of those have arrived, and his steps then measure only the
arrivals.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cqrac.channel.ageing import check_ages
from cqrac.channel.copy_account import CopyAccount, Use, collected
from cqrac.channel.outcome_source import NextCopies, OutcomeSource, StepSampler
from cqrac.channel.random_streams import Draws, RandomStreams
from cqrac.channel.request_checks import check_step
from cqrac.channel.request_digests import digest_of_sets, digest_of_step, is_same_request
from cqrac.channel.shipment_log import LoggedStep, ShipmentLog
from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Ints, expand_ranges, parity
from cqrac.common.physics.measurement import (
    Copies,
    Deposit,
    Outcomes,
    Sets,
    Step,
    pack_outcomes,
    unpack_outcomes,
)
from cqrac.common.physics.noise import arrival_chance


@dataclass(frozen=True)
class Apparatus:
    """Sets of observables that a shipment has checked and made ready for any number of steps.

    Attributes:
        sets: The sets, with their ranges of states.
        lane_states: For each lane, the number of its state within the shipment.
        sampler: The function that draws outcomes for these lanes.
        digest: A hash of the sets and their ranges of states, to recognise a repeated request.
    """

    sets: Sets
    lane_states: Ints
    sampler: StepSampler
    digest: bytes


class Shipment:
    """The copies of one shipment, which Bob spends by measuring them.

    A copy that has not been measured is not simulated: it is only counted. Every change is written
    to the log before it takes effect. So a repeated request finds its first answer there, and if
    the log is on disk, a change that was acknowledged survives a crash.

    Attributes:
        id: The shipment id.
        state_count: How many states it has, with those of every trial.
        runs_jobs: Whether `measure` may wait for a device's job. No other method waits for one.
    """

    def __init__(self, deposit: Deposit, log: ShipmentLog, source: OutcomeSource) -> None:
        """Make an empty shipment for a first deposit. Its copies come with `add` or `restore`."""
        self.id = deposit.shipment_id
        self.state_count = deposit.state_count
        self.runs_jobs = source.runs_jobs
        self._first_deposit = deposit
        self._log = log
        self._source = source
        self._qubits = deposit.qubits
        self._noise = deposit.noise
        self._codebook_size = len(deposit.states)
        seeds = deposit.trial_seeds or (deposit.seed,)
        self._random_streams = RandomStreams(seeds, self._codebook_size)
        self._account = CopyAccount(self.state_count, deposit.read_copies)
        # Steps take turns under the first lock. The second guards the counts, and is held briefly.
        self._step_lock = threading.Lock()
        self._lock = threading.Lock()

    def restore(self, catch_up: Callable[[CopyAccount, RandomStreams], None]) -> None:
        """After a restart, have `catch_up` set the counts of copies to those that were stored."""
        catch_up(self._account, self._random_streams)

    def acknowledge(self, batches: int) -> None:
        """Forget the steps of Bob's first `batches` batches of queries, which he has finished."""
        with self._lock:
            if batches > self._log.acknowledged_batches:
                self._log.forget_steps(batches, self._account, self._random_streams.spent)

    @property
    def copies(self) -> Copies:
        """How many copies were sent, measured and lost, and how many are left."""
        with self._lock:
            copies = self._account.copies
        return self._source.reported(copies)

    def add(self, deposit: Deposit) -> None:
        """Add a deposit's copies of the shipment's states. A repeated request adds nothing."""
        with self._lock:
            if deposit.shipment_terms != self._first_deposit.shipment_terms:
                raise InputError(f"shipment {self.id} holds other states. Use a new shipment id.")
            if self._log.has_deposit(deposit.request_id):
                return
            so_far = self._account.copies_of_each  # From the earlier deposits.
            caps.check_whole("the number of copies", deposit.copies, 1, caps.COPIES)
            caps.check_copies(so_far + deposit.copies, self.state_count, self._qubits)
            caps.check_whole("the copies of a read", deposit.read_copies, 0, deposit.copies)
            self._log.store_deposit(deposit, is_first=not so_far)
            self._account.copies_of_each += deposit.copies

    def set_up_work(self, sets: Sets) -> int:
        """Estimate the work of `set_up` for these sets, as a number of array elements."""
        return sets.lane_count * self._source.work_per_lane(sets.width)

    def set_up(self, sets: Sets) -> Apparatus:
        """Prepare to measure these sets, and return the `Apparatus` that `measure` needs.

        Sets are refused if their observables do not commute, or if they ask for observables or
        states that the shipment does not have.
        """
        caps.check_whole("the number of lanes", sets.lane_count, 1, caps.LANES)
        if (sets.first_states + sets.state_counts).max() > self.state_count:
            raise InputError(f"a set runs past the shipment's {self.state_count} states.")
        observables, set_numbers = self._source.checked_sets(sets.observables, self._qubits)
        lane_sets = np.repeat(set_numbers, sets.state_counts)
        lane_states = expand_ranges(sets.first_states, sets.state_counts)
        places = lane_states  # By lane: the index of its state in the deposit.
        if self.state_count > self._codebook_size:  # Each trial repeats the deposit's states.
            places = lane_states % self._codebook_size
        sampler = self._source.sampler(observables, lane_sets, places)
        return Apparatus(sets, lane_states, sampler, digest_of_sets(sets))

    def measure(self, apparatus: Apparatus, step: Step) -> Outcomes:
        """Take one step: measure one copy in each chosen lane, and return the outcomes.

        If the step has a watch, it is repeated as a burst, and the outcomes are listed step after
        step. If it collects, nothing is measured, and the words are the lanes' numbers of arrivals.
        If any state has too few copies left, `BudgetError` is raised and nothing is spent. A
        repeated request gets its stored answer.
        """
        lanes: Ints = step.chosen.nonzero()[0]
        check_step(step, len(lanes), self._account.read_copies)
        check_ages(self._first_deposit, step, len(lanes))
        digest = digest_of_step(apparatus.digest, step)
        word_bits = step.word_bits(apparatus.sets.width)
        with self._step_lock:
            if earlier := self._log.find_step(step.request_id):
                if not is_same_request(earlier.digest, digest, apparatus.sets, step):
                    raise InputError(
                        "that request id belongs to another measurement. Use a new id."
                    )
                return unpack_outcomes(earlier.words, earlier.lost, word_bits)
            self._log.check_not_acknowledged(step.request_id)
            if step.collects:
                outcomes, use = self._collect(apparatus.lane_states[lanes])
            else:
                draw = self._draw_burst if step.watch else self._draw
                states, outcomes = draw(apparatus, lanes, step)
                use = Use(states, outcomes.lost_count)
            logged = LoggedStep(digest, *pack_outcomes(outcomes, word_bits))
            self._commit(step.request_id, logged, use)
            if not step.collects:
                self._source.spend(len(use.states))
            return outcomes

    def _commit(self, request_id: str, step: LoggedStep, use: Use) -> None:
        """Count a step's copies against their states and log it, or else leave all as it was."""
        with self._lock:
            # Bob may have acknowledged the step's batch while its outcomes were being drawn.
            self._log.check_not_acknowledged(request_id)
            self._account.enter(use)
            try:
                self._account.check(use.states)
                self._log.store_step(request_id, step, use)
            except BaseException:
                self._account.enter(use, times=-1)
                raise
            self._random_streams.spend(use.states)

    def _draw(self, apparatus: Apparatus, lanes: Ints, step: Step) -> tuple[Ints, Outcomes]:
        """Draw the outcomes of the next copy in each of these lanes, without spending it.

        It returns each copy's state number, and the outcomes after readout errors and loss.
        """
        states = apparatus.lane_states[lanes]
        streams = self._random_streams
        noise = self._noise
        numbers = streams.numbers(states)
        draws = Draws(streams.keys("outcome", states), numbers)
        words = apparatus.sampler(NextCopies(lanes, states, draws, streams, step))
        if noise.readout:
            keys = streams.keys("readout", states)
            for member in range(apparatus.sets.width):
                # Each member of each copy has a number of its own in the readout's random stream.
                readout_draws = Draws(keys, numbers * caps.SET_WIDTH + member)
                misread = readout_draws.fractions() < noise.readout
                words ^= misread.astype(np.uint32) << member
        loss_rate = noise.loss_rate(self._qubits)
        if not loss_rate or self._account.read_copies:  # A collected copy has already arrived.
            return states, Outcomes(words, None)
        lost = Draws(streams.keys("loss", states), numbers).fractions() < loss_rate
        words[lost] = 0
        return states, Outcomes(words, lost)

    def _collect(self, states: Ints) -> tuple[Outcomes, Use]:
        """Draw how many copies arrive of the next read of each of these states."""
        streams = self._random_streams
        read_copies = self._account.read_copies
        draws = Draws(streams.keys("loss", states), streams.numbers(states))
        arrivals = draws.binomials(read_copies, arrival_chance(self._noise, self._qubits))
        return Outcomes(arrivals, None), collected(states, arrivals, read_copies)

    def _draw_burst(self, apparatus: Apparatus, lanes: Ints, step: Step) -> tuple[Ints, Outcomes]:
        """Draw the outcomes of a burst, which are the same as its steps would give one by one.

        It draws the longest burst allowed, and keeps the steps up to and including the first by
        which all the watched parities of some lane have changed. The later steps are never shown to
        anyone, so they spend no copies. The result has the same form as that of `_draw`.

        For each watched parity, `watch.positions` has its lane's index in `lanes`,
        `watch.coordinates` the members whose product it is, and `watch.minus` its sign so far.
        """
        watch = step.watch
        assert watch is not None
        by_step = (watch.steps, len(lanes))
        states, outcomes = self._draw(apparatus, np.tile(lanes, watch.steps), step)
        words = outcomes.words.reshape(by_step)[:, watch.positions]
        changed = parity(words & watch.coordinates) != watch.minus  # By [step, parity].
        if outcomes.lost is not None:
            changed &= ~outcomes.lost.reshape(by_step)[:, watch.positions]
        changed[-1] = True  # A parity that never changes counts as changing at the last step.
        first_changes = changed.argmax(axis=0)
        closing_steps = np.zeros(len(lanes), np.int64)  # When each lane's last parity changes.
        np.maximum.at(closing_steps, watch.positions, first_changes)
        steps_taken = int(closing_steps.min()) + 1
        end = steps_taken * len(lanes)
        return states[:end], outcomes.part(0, end)
