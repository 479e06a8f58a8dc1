"""Ways to run the product that several test files share."""

import contextlib
import dataclasses
import io
import math
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np

from cqrac.channel.hardware.bookings import Bookings
from cqrac.channel.new_shipment import new_shipment
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.cli.main import run_command
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.settings import Settings
from cqrac.common.physics.measurement import Deposit, Sets, Step
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.states import eigenvalues
from cqrac.common.rpc.access import fresh_tokens
from cqrac.common.rpc.base_service import Options
from cqrac.common.rpc.client import Peer
from cqrac.common.rpc.server import serving
from cqrac.common.wording import PARTIES
from cqrac.session.entry_points import local_lab
from cqrac.session.lab import AsyncLab
from cqrac.session.processes.hosting import make_service
from cqrac.session.transports.remote import Remote

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "tests" / "samples"
PI_OVER_4 = "1100100100001111110110101010001000100001"
CQRAC = [sys.executable, "-P", "-m", "cqrac"]
SIGMAS = 4.5  # One honest comparison in 150,000 strays this far.


def tolerance(probability, samples):
    return SIGMAS * math.sqrt(probability * (1 - probability) / samples) + 1 / samples


def cqrac_cli(*arguments, **options):
    command = [*CQRAC, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, **options)


def cqrac_here(*arguments):
    """As `cqrac_cli`, but in this process, which spares a second or two of imports."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["cqrac", *map(str, arguments)]),
        mock.patch.object(warnings, "formatwarning"),  # The command sets its own.
        warnings.catch_warnings(record=True, action="default") as caught,
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            run_command()
        except SystemExit as ending:
            status = ending.code
    warned = "".join(
        f"warning: {one.message}\n" for one in caught if one.category is not ResourceWarning
    )
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), warned + err.getvalue())


async def local(data, **settings):
    return await local_lab().open(data, **{"seed": 1} | settings)


def random_states(qubits, count, seed=0):
    random = np.random.default_rng(seed)
    betas, alphas = random.integers(3**qubits, size=count), random.integers(2 << qubits, size=count)
    return ((betas << 32) | alphas).astype(np.uint64)


def deposit_of(states, qubits, copies, backend="stabilizer", noise=None, name="shipment"):
    words = np.asarray(states, np.uint64)
    return Deposit(name, "0", qubits, words, copies, backend, noise or Noise(), seed=7)


def empty_shipment(deposit, log):
    return new_shipment(deposit, log, Bookings())


def shipment_of(*arguments, **named):
    deposit = deposit_of(*arguments, **named)
    shipment = empty_shipment(deposit, ShipmentLog())
    shipment.add(deposit)
    return shipment


def repeated_sets(observables, states, times=1):
    """One commuting set, on all the states, `times` over."""
    rows = np.tile(np.asarray(observables, np.int64), (times, 1))
    return Sets(rows, np.zeros(times, int), np.full(times, states))


def measure_all(shipment, sets, request_id="1", watch=None):
    return shipment.measure(
        shipment.set_up(sets), Step(request_id, np.ones(sets.lane_count, bool), watch)
    )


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

        lab, sender, receiver = [
            await stack.enter_async_context(AsyncLab(Remote(addresses, credentials[role])))
            for role in ("user", "sender", "receiver")
        ]
        yield SimpleNamespace(
            lab=lab,
            sender=sender,
            receiver=receiver,
            addresses=addresses,
            credentials=credentials,
            peer=peer,
            **services,
        )


def identify_random_states(qubits, count, all_steps, noise=None, backend="stabilizer"):
    """By number of steps: which states are wrong, and their posterior errors. None stops early."""

    from cqrac.bob.readers.identifying.adaptive_steps import Identification

    choices = resolve(
        Settings(qubits=qubits, noise=noise, reader="identify", steps=1, backend=backend)
    )
    states = random_states(qubits, count, seed=qubits)
    shipment = shipment_of(states, qubits, max(all_steps), choices.backend, choices.noise)
    search, by_steps = Identification(choices.conditions, np.arange(count), stopping_error=-1), {}
    for step in range(1, max(all_steps) + 1):
        sets, chosen = search.next_step()
        search.observe(shipment.measure(shipment.set_up(sets), Step(str(step), chosen)))
        if step in all_steps:
            by_steps[step] = (
                ~same_states(search.states, states, qubits),
                search.posterior_errors.copy(),
            )
    return SimpleNamespace(by_steps=by_steps, conditions=choices.conditions)


def same_states(first, second, qubits):
    if qubits > 2:
        return first == second
    values = [eigenvalues(states[:, None], np.arange(9), 2) for states in (first, second)]
    return (values[0] == values[1]).all(axis=1)
