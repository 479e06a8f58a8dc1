"""The store of copies. Each copy is measured once, or lost, or still left."""

import hashlib
import threading
from dataclasses import dataclass

import numpy as np

from cqrac.channel.backends import Sampler, open_backend
from cqrac.common import caps, messages
from cqrac.common.agreement import Copies
from cqrac.common.arrays import Ints, expand_ranges, parity, unpack_bits
from cqrac.common.errors import BudgetError, InputError, unknown
from cqrac.common.hashing import derive_key, random_fractions
from cqrac.common.journal import Journal
from cqrac.common.measurement import Outcomes, Sets, Watch
from cqrac.common.noise import Noise
from cqrac.common.observables import observable_name, pauli_masks
from cqrac.common.settings import Choices, Settings, check_whole
from cqrac.common.states import states_from_bytes
from cqrac.proto import cqrac_channel_pb2 as pb

_DEPOSIT, _STEP = "deposit ", "step "


@dataclass(frozen=True)
class Apparatus:
    """Sets that were checked against a shipment and made ready for any number of steps."""

    width: int
    lane_states: Ints
    sampler: Sampler
    digest: bytes


class Shipment:
    """Copies of some states. Untouched copies are only a count.

    Every change is written to the journal before it takes effect, so a change that was
    acknowledged survives a crash, and a repeated request finds its first answer there.
    """

    def __init__(self, deposit: pb.DepositRequest, journal: Journal) -> None:
        """Check a deposit and prepare for its states. It has no copies until `add` or `restore`."""
        if deposit.backend not in ("qutip", "stabilizer"):
            raise unknown("back end", deposit.backend, ("qutip", "stabilizer"))
        self.id, self._journal = deposit.shipment_id, journal
        self._qubits, self._noise = deposit.qubits, messages.read_noise(deposit.noise)
        Choices(Settings(qubits=self._qubits, backend=deposit.backend, noise=self._noise, steps=1))
        self._states = states_from_bytes(deposit.states, self._qubits)
        check_whole("the number of states", len(self._states), 1, caps.TOTAL_STATES)
        self._backend_name, self._identity = deposit.backend, _identity(deposit)
        self._backend = open_backend(deposit.backend, self._qubits, self._noise, self._identity[-1])
        self._backend.check_room(self._states)
        self._keys = {use: derive_key(deposit.seed, use) for use in ("outcome", "loss", "readout")}
        self._spent = np.zeros(len(self._states), np.int64)
        self._each = self._used = self._lost = 0
        self._lock = threading.Lock()

    @classmethod
    def restore(cls, shipment_id: str, journal: Journal) -> "Shipment":
        entries = journal.entries(shipment_id)
        first = messages.parse(pb.DepositRequest, next(entries)[1])
        shipment = cls(first, journal)
        shipment._each = first.copies
        for name, body in entries:
            if name.startswith(_DEPOSIT):
                shipment._each += messages.parse(pb.DepositRequest, body).copies
            else:
                record = messages.parse(pb.MeasureRecord, body)
                states = np.frombuffer(record.states, "<u4")
                np.add.at(shipment._spent, states, 1)
                shipment._count(len(states), record.reply)
        return shipment

    @property
    def copies(self) -> Copies:
        with self._lock:
            left = self._each * len(self._states) - int(self._spent.sum())
            return Copies(self._each * len(self._states), self._used - self._lost, self._lost, left)

    def add(self, deposit: pb.DepositRequest) -> None:
        """Add copies of the same states, unless this request has been seen before."""
        with self._lock:
            if _identity(deposit) != self._identity:
                raise InputError(f"shipment {self.id} holds other states. Use a new shipment id.")
            name = _DEPOSIT + deposit.request_id
            if self._journal.get(self.id, name) is None:
                check_whole("the number of copies", deposit.copies, 1, caps.COPIES - self._each)
                if self._each:
                    top_up = pb.DepositRequest(copies=deposit.copies)
                    self._journal.put(self.id, name, top_up.SerializeToString())
                else:
                    self._journal.start(self.id, name, deposit.SerializeToString())
                self._each += deposit.copies

    def set_up_work(self, sets: Sets) -> int:
        """Roughly the array elements that `set_up` goes through."""
        return sets.lanes * (4**self._qubits if self._backend_name == "qutip" else sets.width)

    def set_up(self, sets: Sets) -> Apparatus:
        """Refuse sets that do not commute or do not fit this shipment."""
        qubits, observables = self._qubits, sets.observables
        check_whole("the number of lanes", sets.lanes, 1, caps.LANES)
        if observables.max() >= 3**qubits:
            raise InputError(f"observable {observables.max()} does not exist at n = {qubits}.")
        if (sets.first_states + sets.state_counts).max() > len(self._states):
            raise InputError(f"a set runs past the shipment's {len(self._states)} states.")
        x, z = pauli_masks(observables, qubits)
        for one in range(1, sets.width):
            clashes = parity(x[:, :one] & z[:, one, None] ^ z[:, :one] & x[:, one, None])
            if clashes.any():
                row, other = np.argwhere(clashes)[0]
                first, second = (observable_name(observables[row, i], qubits) for i in (other, one))
                raise InputError(
                    f"{first} and {second} anticommute, so one copy cannot give both. "
                    "Measure them on separate copies."
                )
        lane_states = expand_ranges(sets.first_states, sets.state_counts)
        lane_sets = np.repeat(np.arange(len(observables)), sets.state_counts)
        sampler = self._backend.sampler(observables, lane_sets, self._states[lane_states])
        described = np.column_stack([observables, sets.first_states, sets.state_counts])
        digest = hashlib.blake2b(described.astype("<i8").tobytes()).digest()
        return Apparatus(sets.width, lane_states, sampler, digest)

    def measure(self, apparatus: Apparatus, request: pb.MeasureRequest) -> pb.MeasureReply:
        """Spend a copy a step in each chosen lane: in all, or if one has run out, in none."""
        asked, request_id, watch = request.lanes, request.request_id, None
        chosen = unpack_bits(asked, len(apparatus.lane_states), "the choice of lanes")
        lanes: Ints = chosen.nonzero()[0]
        if not len(lanes):
            raise InputError("no lane is chosen. Choose at least one.")
        if request.HasField("watch"):
            watch = messages.read_watch(request.watch, len(lanes))
            listed = np.r_[watch.steps, watch.lanes, watch.products, watch.minus]
            asked += listed.astype("<u4").tobytes()
        digest = hashlib.blake2b(apparatus.digest + asked, digest_size=16).digest()
        with self._lock:
            if stored := self._journal.get(self.id, _STEP + request_id):
                record = messages.parse(pb.MeasureRecord, stored)
                if record.request_digest != digest:
                    raise InputError(
                        "that request id belongs to another measurement. Use a new id."
                    )
                return record.reply
            if watch:
                lanes, outcomes = self._draw_run(apparatus, lanes, watch)
            else:
                outcomes = self._draw(apparatus, lanes)
            states = apparatus.lane_states[lanes]
            np.add.at(self._spent, states, 1)
            try:
                self._check_supply(states)
                reply = messages.write_outcomes(outcomes, apparatus.width)
                spent = states.astype("<u4").tobytes()
                record = pb.MeasureRecord(request_digest=digest, states=spent, reply=reply)
                self._journal.put(self.id, _STEP + request_id, record.SerializeToString())
            except BaseException:
                np.subtract.at(self._spent, states, 1)
                raise
            self._count(len(states), reply)
            return reply

    def _check_supply(self, states: Ints) -> None:
        if self._spent[states].max() > self._each:
            raise BudgetError(
                f"all {self._each} copies of state {states[self._spent[states].argmax()]} are "
                "spent. Measuring destroys a copy, so Alice must ship more."
            )

    def _draw(self, apparatus: Apparatus, lanes: Ints) -> Outcomes:
        """Copies are numbered as they are spent, and a copy's number decides its luck."""
        words = apparatus.sampler.sample(lanes, self._keys["outcome"], self._used)
        noise = self._noise
        if not (noise.readout or noise.loss):
            return Outcomes(words, None)
        numbers = self._used + np.arange(len(lanes))
        for member in range(apparatus.width if noise.readout else 0):
            luck = random_fractions(self._keys["readout"], numbers * caps.SET_WIDTH + member)
            words ^= (luck < noise.readout).astype(np.uint32) << member
        lost = random_fractions(self._keys["loss"], numbers) < noise.loss_rate(self._qubits)
        words[lost] = 0
        return Outcomes(words, lost)

    def _draw_run(self, apparatus: Apparatus, lanes: Ints, watch: Watch) -> tuple[Ints, Outcomes]:
        """The lanes and outcomes of a run: the very ones that its steps would give one by one."""
        shape, run = (watch.steps, len(lanes)), np.tile(lanes, watch.steps)
        outcomes = self._draw(apparatus, run)
        words = outcomes.words.reshape(shape)[:, watch.lanes]
        changed = parity(words & watch.products) != watch.minus
        if outcomes.lost is not None:
            changed &= ~outcomes.lost.reshape(shape)[:, watch.lanes]
        changed[-1] = True
        last_steps = np.zeros(len(lanes), np.int64)
        np.maximum.at(last_steps, watch.lanes, changed.argmax(axis=0))
        end = (int(last_steps.min()) + 1) * len(lanes)
        return run[:end], outcomes.part(0, end)

    def _count(self, spent: int, reply: pb.MeasureReply) -> None:
        self._used += spent
        self._lost += int.from_bytes(reply.lost).bit_count()


def _identity(deposit: pb.DepositRequest) -> tuple[int, str, int, Noise, bytes]:
    states = hashlib.blake2b(deposit.states).digest()
    return deposit.qubits, deposit.backend, deposit.seed, messages.read_noise(deposit.noise), states
