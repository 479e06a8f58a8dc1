"""The requests that Alice and Bob make of the channel, converted to and from protobuf.

The channel is the party that holds the copies and gives Bob the outcomes of measuring them. Alice
hands it her copies as a *deposit*. Bob first sends the *sets* of commuting observables that he will
measure, each with a range of states. One set with one state is a *lane*. He then sends a request
for each *step*, which measures one copy in each lane that he chooses.

To save round trips, a request may carry a *watch*, which is a list of parities. The channel then
repeats the step, as a *burst*, until the listed parities of some lane have all changed.
`common.physics.measurement` defines the plain objects.
"""

from collections.abc import AsyncIterator

import numpy as np

from cqrac.common import caps
from cqrac.common.configuration.settings import check_setting
from cqrac.common.devices.shipments import BilledCopies, booking_of
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import from_narrowed, narrowed, pack_bits, unpack_bits
from cqrac.common.physics.measurement import Copies, Deposit, Sets, Step, Watch
from cqrac.common.rpc.device_messages import (
    booking_in,
    with_device_fields,
    write_booking,
    write_device_fields,
)
from cqrac.common.rpc.label_messages import read_secret
from cqrac.common.rpc.messages import (
    pieces,
    read_noise,
    read_states,
    refuse_unknown_fields,
    write_noise,
    write_states,
)
from cqrac.proto import cqrac_channel_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb

SETS_WORTH_PACKING = 1000  # With so many sets in one message, packing them as bytes is quicker.
_LISTS_OF_SETS = ("observables", "first_states", "state_counts")
_AGE = np.dtype("<f4")  # A copy's age, which is the seconds for which Bob has held it.
_MOST_AGE_BYTES_IN_A_REQUEST = 2**17  # The sets may fill most of the rest of gRPC's 4 MiB.


def write_deposit(deposit: Deposit) -> pb.DepositRequest:
    """The message with which Alice hands copies of her states to the channel."""
    return pb.DepositRequest(
        shipment_id=deposit.shipment_id,
        request_id=deposit.request_id,
        qubits=deposit.qubits,
        **write_states(deposit.states, deposit.kets),
        copies=deposit.copies,
        backend=deposit.backend,
        noise=write_noise(deposit.noise),
        seed=deposit.seed,
        top_up=deposit.top_up,
        trial_seeds=deposit.trial_seeds,
        read_copies=deposit.read_copies,
        ageing=deposit.ageing,
        secret=deposit.secret,
        **write_device_fields(deposit),
    )


def read_deposit(message: pb.DepositRequest) -> Deposit:
    """Alice's deposit, from its message. It refuses an invalid n, state, noise or device."""
    refuse_unknown_fields(message)
    qubits = message.qubits if message.ket_count else check_setting("qubits", message.qubits)
    states, kets = read_states(message, qubits)  # This checks the n of kets, which may be odd.
    deposit = Deposit(
        message.shipment_id,
        message.request_id,
        qubits,
        states,
        message.copies,
        message.backend,
        read_noise(message.noise),
        message.seed,
        message.top_up,
        tuple(message.trial_seeds),
        message.read_copies,
        message.ageing,
        kets,
        read_secret(message.secret),
    )
    return with_device_fields(deposit, message)


def write_sets(shipment_id: str, sets: Sets, may_pack: bool = False) -> pb.Sets:
    """The message that tells the channel which sets Bob will measure, and on which states.

    `may_pack` means that the channel has said that it accepts the lists as packed bytes, which are
    far quicker to write and to read than protobuf's repeated fields.
    """
    message = pb.Sets(shipment_id=shipment_id, width=sets.width)
    lists = {name: getattr(sets, name).ravel() for name in _LISTS_OF_SETS}
    # Larger observables would take more room when packed, and might not fit in a message.
    if may_pack and sets.observables.max() < 2**16:
        message.packed.count = len(sets.observables)
        for name, values in lists.items():
            setattr(message.packed, name, narrowed(values).tobytes())
    else:
        for name, values in lists.items():
            getattr(message, name).extend(values.tolist())
    return message


def read_sets(message: pb.Sets) -> Sets:
    """The sets that Bob will measure, from their message, whose lengths must be consistent."""
    refuse_unknown_fields(message)
    width = caps.check_whole("the width of a set", message.width, 1, caps.SET_WIDTH)
    if message.HasField("packed"):
        packed = message.packed
        count = packed.count
        observables = from_narrowed(packed.observables, count * width, most_bytes=4)
        first_states = from_narrowed(packed.first_states, count, most_bytes=4).astype(np.int64)
        state_counts = from_narrowed(packed.state_counts, count, most_bytes=4).astype(np.int64)
    else:
        observables = np.array(message.observables, np.int64)
        first_states = np.array(message.first_states, np.int64)
        state_counts = np.array(message.state_counts, np.int64)
    set_count = len(first_states)
    lengths_match = len(state_counts) == set_count and len(observables) == width * set_count
    if set_count == 0 or not lengths_match:
        raise InputError("each set needs `width` observables, a first state and a state count.")
    return Sets(observables.reshape(-1, width), first_states, state_counts)


def write_step(step: Step) -> list[pb.MeasureRequest]:
    """The messages that ask for one step in the chosen lanes, or with a watch for a burst.

    The last message is the request itself. Any before it are pieces of the copies' ages. A watched
    parity is a product of some observables of a lane's set. For each one the request gives the
    lane, the bit mask of those observables (as `products`), and whether the sign so far is minus.
    """
    request = pb.MeasureRequest(
        request_id=step.request_id, lanes=pack_bits(step.chosen), collect=step.collects
    )
    if watch := step.watch:
        request.watch.steps = watch.steps
        request.watch.lanes.extend(watch.positions.tolist())
        request.watch.products.extend(watch.coordinates.tolist())
        request.watch.minus.extend(watch.minus.tolist())
    if step.ages is None:
        return [request]
    ages = step.ages.astype(_AGE).tobytes()
    if len(ages) <= _MOST_AGE_BYTES_IN_A_REQUEST:
        request.ages = ages
        return [request]
    sent_ahead = [pb.MeasureRequest(ages=piece, more=True) for piece in pieces(ages)]
    return [*sent_ahead, request]


async def whole_requests(
    requests: AsyncIterator[pb.MeasureRequest],
) -> AsyncIterator[pb.MeasureRequest]:
    """The requests on a stream, each joined with the pieces of its ages that came ahead of it."""
    earlier_ages = b""
    async for request in requests:
        if request.more:
            earlier_ages += request.ages
            count = len(earlier_ages) // _AGE.itemsize
            caps.check("the number of ages", count, caps.LANES, "Measure fewer.")
            continue
        if earlier_ages:
            request.ages = earlier_ages + request.ages
            earlier_ages = b""
        yield request


def read_step(message: pb.MeasureRequest, lane_count: int) -> Step:
    """A step that chooses among so many lanes, from its message."""
    refuse_unknown_fields(message)
    lanes = unpack_bits(message.lanes, lane_count, "the choice of lanes").view(np.bool_)
    watch = None
    ages = None
    if message.HasField("watch"):
        watch = Watch(
            message.watch.steps,
            np.array(message.watch.lanes, np.int64),
            np.array(message.watch.products, np.int64),
            np.array(message.watch.minus, np.bool_),
        )
    if packed := message.ages:
        if len(packed) % _AGE.itemsize:
            raise InputError(f"each age takes {_AGE.itemsize} bytes.")
        ages = np.frombuffer(packed, _AGE)
    return Step(message.request_id, lanes, watch, message.collect, ages)


def write_copies(copies: Copies) -> types_pb.Copies:
    """The message for the numbers of copies sent, measured, lost and left.

    If the copies are measured on a quantum device, the message has the booking of that device too.
    """
    booking = booking_of(copies)
    return types_pb.Copies(
        sent=copies.sent,
        measured=copies.measured,
        lost=copies.lost,
        left=copies.left,
        booking=write_booking(booking) if booking else None,
    )


def read_copies(message: types_pb.Copies) -> Copies:
    """The numbers of copies sent, measured, lost and left, with any booking, from their message."""
    if booking := booking_in(message):
        return BilledCopies(message.sent, message.measured, message.lost, message.left, booking)
    return Copies(message.sent, message.measured, message.lost, message.left)
