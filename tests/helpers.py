"""Ways to run the product that several test files share."""

import contextlib
import dataclasses
import math
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from cqrac.channel.shipment import Shipment
from cqrac.common import messages
from cqrac.common.journal import Journal
from cqrac.common.measurement import Sets
from cqrac.common.noise import Noise
from cqrac.common.rpc.access import PARTIES, fresh_tokens
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.server import serving
from cqrac.common.rpc.service import Options
from cqrac.common.settings import Settings
from cqrac.common.states import states_to_bytes
from cqrac.proto.cqrac_channel_pb2 import DepositRequest
from cqrac.session.hosting import make_service
from cqrac.session.lab import AsyncLab
from cqrac.session.local import open_locally
from cqrac.session.order import Order

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "tests" / "samples"
PI_OVER_4 = "1100100100001111110110101010001000100001"
CQRAC = [sys.executable, "-P", "-m", "cqrac"]
SIGMAS = 4.5  # One honest comparison in 150,000 strays this far.


def tolerance(probability, samples):
    return SIGMAS * math.sqrt(probability * (1 - probability) / samples) + 1 / samples


def cqrac_cli(*arguments, **options):
    command = [*CQRAC, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


async def local(data, **settings):
    return await open_locally(Order(data, Settings(**{"seed": 1} | settings), settings))


def random_states(qubits, count, seed=0):
    random = np.random.default_rng(seed)
    betas, alphas = random.integers(3**qubits, size=count), random.integers(2 << qubits, size=count)
    return (betas << 32 | alphas).astype(np.uint64)


def deposit_of(states, qubits, copies, backend="stabilizer", noise=None, name="shipment"):
    return DepositRequest(
        shipment_id=name,
        request_id="0",
        qubits=qubits,
        copies=copies,
        backend=backend,
        noise=messages.write_noise(noise or Noise()),
        seed=7,
        states=states_to_bytes(np.asarray(states, np.uint64)),
    )


def shipment_of(*arguments, journal=None, **named):
    deposit = deposit_of(*arguments, **named)
    shipment = Shipment(deposit, journal or Journal())
    shipment.add(deposit)
    return shipment


def repeated_sets(observables, states, times=1):
    """One commuting set, on all the states, `times` over."""
    rows = np.tile(np.asarray(observables, np.int64), (times, 1))
    return Sets(rows, np.zeros(times, int), np.full(times, states))


def measure_all(shipment, sets, request_id="1", watch=None):
    request = messages.write_step(request_id, np.ones(sets.lanes, bool), watch)
    reply = shipment.measure(shipment.set_up(sets), request)
    return messages.read_outcomes(reply.outcomes, reply.lost, sets.width)


@contextlib.asynccontextmanager
async def serve_all(credentials=None, **options):
    credentials = credentials or fresh_tokens()
    services = {p: make_service(p, Options(credentials[p], **options)) for p in PARTIES}
    async with contextlib.AsyncExitStack() as stack:
        addresses = {
            party: await stack.enter_async_context(serving(service, "127.0.0.1:0"))
            for party, service in services.items()
        }
        for service in services.values():
            service.link(addresses)

        def peer(party, holder, **changes):
            """A connection to a party, with some holder's credentials."""
            made = Peer(
                party, addresses[party], dataclasses.replace(credentials[holder], **changes)
            )
            stack.push_async_callback(made.close)
            return made

        lab = await stack.enter_async_context(AsyncLab(addresses, credentials["user"]))
        yield SimpleNamespace(
            lab=lab, addresses=addresses, credentials=credentials, peer=peer, **services
        )
