"""Alice's calls to the channel and to Bob, over gRPC.

The channel is the service that holds the copies of her states, and gives Bob his outcomes. Alice
hands it those copies as a *deposit*, and first has it *book* a quantum device if one is to be used.
To Bob she sends the *agreement*, which is the little that he is told in ordinary bits.
"""

from dataclasses import dataclass

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.label import Label
from cqrac.common.configuration.settings import Settings
from cqrac.common.devices.calibration import Booked
from cqrac.common.physics.measurement import Deposit
from cqrac.common.rpc import agreement_messages, client, messages
from cqrac.common.rpc.channel_messages import write_deposit
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.device_messages import read_booked
from cqrac.common.rpc.label_messages import write_label
from cqrac.common.rpc.uploads import upload
from cqrac.common.rpc.versions import protocol_for
from cqrac.proto.cqrac_bob_pb2 import AgreeRequest
from cqrac.proto.cqrac_channel_pb2 import BookRequest


@dataclass(frozen=True)
class RemoteAliceLinks:
    """Alice's links to the channel and to Bob when they are gRPC services.

    It implements `sender.AliceLinks`, the interface through which she opens protocol sessions and
    ships. `client.LONG` is the deadline of a call that may be slow.

    Attributes:
        peers: Her connections, by the name of the party.
    """

    peers: dict[str, Peer]

    async def book(self, session_id: str, settings: Settings) -> Booked:
        """Have the channel choose the qubits of the settings' device, and calibrate them."""
        request = BookRequest(session_id=session_id, settings=messages.write_settings(settings))
        return read_booked(await self.peers["channel"].call("Book", request, client.LONG))

    async def deposit(self, deposit: Deposit) -> None:
        """Give the channel copies of some states, which are uploaded in pieces."""
        channel = self.peers["channel"]
        head = write_deposit(deposit)
        # The first message, the head, has every field but the states, which follow it in pieces.
        states = head.states
        head.ClearField("states")

        async def attempt() -> None:
            """Upload the whole deposit once, and wait for the channel to accept it."""
            call = channel.start("Deposit", deadline=client.LONG, protocol=protocol_for(head))
            await upload(channel, call, head, "states", states)
            reply = await call
            await channel.count_call(call, [reply])

        await channel.retrying(attempt)

    async def agree(self, session_id: str, agreement: Agreement, label: Label) -> None:
        """Give Bob the agreement, and the label under which to list the protocol session."""
        request = AgreeRequest(
            session_id=session_id,
            agreement=agreement_messages.write_agreement(agreement),
            label=write_label(label),
        )
        # The deadline is long because Bob may have to compile his numba code before he replies.
        await self.peers["bob"].call("Agree", request, client.LONG)
