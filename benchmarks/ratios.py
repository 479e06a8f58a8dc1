"""Each speed figure beside its peer or baseline, in one run: make bench"""

import asyncio
import itertools
import json
import statistics
import subprocess
import sys
import time

import grpc
import numpy as np
import qutip
import stim
from releases import ROOT, environment_for

import cqrac
from cqrac.alice.encoders.walsh import encoder
from cqrac.alice.encoders.walsh.scores import Scores
from cqrac.channel.backends import circuits
from cqrac.channel.backends.qutip_backend import QutipBackend
from cqrac.channel.random_streams import Draws
from cqrac.common.code.bounds import paper_states
from cqrac.common.code.orderings import built_in
from cqrac.common.code.ties import TIE_RULES
from cqrac.common.physics.observables import block_bits, observable_name
from cqrac.common.physics.states import parameters
from plain_scan import best_in_context

FIRST_RELEASE = "7f6785c"
LAST_RELEASE = "ade3277"
TARGETS = {"trials, n = 4": 30, "trials, n = 8, r = 9": 10, "bytes encoded": 3}
RANDOM = np.random.default_rng(1)
ECHO_SERVER = """
import asyncio, grpc, sys
async def echo(requests, context):
    async for request in requests:
        await context.write(request)
async def main():
    server = grpc.aio.server()
    handlers = {"Echo": grpc.stream_stream_rpc_method_handler(echo)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("Bare", handlers)])
    print(server.add_insecure_port("127.0.0.1:0"), flush=True)
    await server.start()
    await asyncio.sleep(60)
asyncio.run(main())
"""


def timed(work):
    started = time.perf_counter()
    result = work()
    return result, time.perf_counter() - started


def show(what, ours, peer, theirs, target):
    print(
        f"{what}: {ours:.3g}/s; {peer}: {theirs:.3g}/s; ratio {ours / theirs:.2f} (target {target})"
    )


def random_states(qubits, count):
    betas = RANDOM.integers(3**qubits, size=count)
    alphas = RANDOM.integers(2 << qubits, size=count)
    return ((betas << 32) | alphas).astype(np.uint64)


def search(qubits):
    """A whole real encoding, bookkeeping included, against the twin's scoring alone."""
    states = paper_states(qubits)
    effort = 0.5
    data = cqrac.Data.random(block_bits(qubits), seed=1)
    cqrac.encode(b"warm", qubits=10, states=1)
    _, seconds = timed(lambda: cqrac.encode(data, qubits=qubits, paper=True, effort=effort, seed=1))
    breadth = encoder.choose_breadth(qubits, effort * encoder.BUDGET[qubits])
    tuned = states * breadth.states_scored(qubits) / seconds

    kinds = len(Scores(TIE_RULES["agreed"], 6).faults)
    situations = RANDOM.integers(kinds, size=3**qubits, dtype=np.uint16)
    odd = RANDOM.integers(-9, 10, kinds).astype(np.int16)
    even = RANDOM.random(kinds, np.float32)
    contexts = RANDOM.integers(3**qubits, size=2**27 >> qubits)
    best_in_context(situations, odd, even, qubits, 0, 0)
    _, seconds = timed(
        lambda: [best_in_context(situations, odd, even, qubits, c, 0) for c in contexts]
    )
    show(
        f"states scored, n = {qubits}", tuned, "plain twin", len(contexts) * 2**qubits / seconds, 8
    )


def stim_rate(states, qubits, observables):
    """One seeded compiled sampler for each state, 16 shots. Writing the circuits is not timed."""
    products = ("*".join(map("{}{}".format, name, itertools.count())) for name in observables)
    chain = " ".join(f"{qubit} {qubit + 1}" for qubit in range(qubits - 1))
    measure = "MPP " + " ".join(products)
    written = []
    for alpha, beta in zip(*parameters(states, qubits), strict=True):
        lines = ["H 0", f"CX {chain}", *["S 0"] * alpha[0], *["Z 0"] * alpha[1]]
        for gate, where in (("X", np.r_[0, alpha[2:]]), ("C_XYZ", beta == 1), ("C_ZYX", beta == 2)):
            lines.append(f"{gate} {' '.join(map(str, np.flatnonzero(where)))}")
        written.append(stim.Circuit("\n".join([*lines, measure])))
    _, seconds = timed(
        lambda: [c.compile_sampler(seed=1).sample(16, bit_packed=True) for c in written]
    )
    return 16 * len(states) / seconds


def retrieval():
    """Each side is timed for under a second, so they take turns, and the medians are compared."""
    qubits = 16
    repetitions = 243
    size = paper_states(16)
    states = random_states(qubits, repetitions * size)
    settings = cqrac.Settings(qubits=qubits, paper=True, repetitions=repetitions, reads=5, seed=1)
    data = cqrac.Data.random(block_bits(qubits), seed=1)
    book = cqrac.Codebook(data, settings, repetitions, 0.5, 0.5, np.full(repetitions, size), states)
    turns = []
    for _ in range(9):
        with cqrac.launch(book) as session:
            for page in range(5):
                session.read_bit(10_000 * page)
            rate = session.report().copies_per_second
        # Bob measures a page's 16 generators on each copy. Stim is given just one observable.
        turns.append((rate, stim_rate(states[:20_000], qubits, [observable_name(12345, qubits)])))
    ours, theirs = np.median(turns, axis=0)
    show(f"copies through the services, n = 16, {len(states):,} states", ours, "Stim", theirs, 20)


def qutip_backend():
    qubits = 8
    steps = 14
    states = random_states(8, 420)
    observable = built_in("paged", qubits).observables(np.array([[3]]), np.array([1]))
    backend = QutipBackend(qubits, cqrac.Noise())
    lanes = np.arange(len(states))
    # Neither side is timed while it builds states.
    backend.sampler(observable + 1, np.zeros(len(states), int), states)

    def measure_all():
        sampler = backend.sampler(observable, np.zeros(len(states), int), states)
        return [
            sampler(lanes, Draws(np.ones(1, np.uint64), lanes + step * len(states)))
            for step in range(steps)
        ]

    ours = steps * len(states) / timed(measure_all)[1]
    operator = circuits.observable_operator(observable[0, 0], qubits)
    projectors = [(qutip.qeye_like(operator) + sign * operator) / 2 for sign in (1, -1)]
    kets = [circuits.prepare(*map(np.ndarray.tolist, parameters(s, qubits))) for s in states[:60]]
    _, seconds = timed(lambda: [qutip.measurement.measure(ket, projectors) for ket in kets * steps])
    show("copies in QuTiP, n = 8", ours, "measurement.measure", steps * len(kets) / seconds, 20)


async def bare_round_trip():
    with subprocess.Popen([sys.executable, "-c", ECHO_SERVER], stdout=subprocess.PIPE) as server:
        address = f"127.0.0.1:{int(server.stdout.readline())}"
        async with grpc.aio.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            call = channel.stream_stream("/Bare/Echo")(wait_for_ready=True)
            times = []
            for _ in range(500):
                started = time.perf_counter()
                await call.write(b"step")
                await call.read()
                times.append(time.perf_counter() - started)
        server.kill()
    return statistics.median(times)


def latency():
    bare = 1000 * asyncio.run(bare_round_trip())
    for settings in ({}, {"paper": True}):
        with cqrac.launch(cqrac.Data.random(4000, seed=1), reads=10, seed=1, **settings) as session:
            times = [timed(lambda b=bit: session.read_bit(b))[1] for bit in range(0, 800, 4)]
            steps = session.agreement.steps
        ours = 1000 * statistics.median(times)
        print(
            f"one bit, n = 4, T = {steps}: {ours:.1f} ms (target 15); {steps} empty gRPC round "
            f"trips: {steps * bare:.1f} ms; ratio {ours / steps / bare:.1f}"
        )


def medians_in_turn(program, release, turns):
    """A program's figures under this release and an earlier one, as medians of turns taken."""
    command = [sys.executable, "-P", ROOT / "benchmarks" / program]
    ours = []
    theirs = []
    for _ in range(turns):
        ours.append(json.loads(subprocess.check_output(command)))
        theirs.append(json.loads(subprocess.check_output(command, env=environment_for(release))))
    return [
        {what: statistics.median(run[what] for run in runs) for what in runs[0]}
        for runs in (ours, theirs)
    ]


def against_the_first_release():
    ours, theirs = medians_in_turn("trials_and_files.py", FIRST_RELEASE, turns=3)
    for what, target in TARGETS.items():
        show(what, ours[what], f"release {FIRST_RELEASE}", theirs[what], target)
    print(f"states in a block: {ours['states in a block']:.3f} (target: at most 5.72)")


def against_the_last_release():
    for program, turns in (("query_rates.py", 7), ("trials_and_files.py", 3)):
        ours, theirs = medians_in_turn(program, LAST_RELEASE, turns)
        for what in ours:
            if what != "states in a block":
                show(what, ours[what], f"release {LAST_RELEASE}", theirs[what], target=1)


PARTS = {
    "search": lambda: [search(14), search(16)],
    "retrieval": retrieval,
    "qutip": qutip_backend,
    "latency": latency,
    "release": against_the_first_release,
    "last": against_the_last_release,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
