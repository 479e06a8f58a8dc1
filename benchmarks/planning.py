"""The planned T against what trials show: python benchmarks/planning.py [PART…]

Parts: targets, devices, time, links, channels. `channels` is a longer run of the property test in
tests/alice/planning/test_any_noise.py.
"""

import itertools
import statistics
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

from channels import KINDS, edge_of_refusal, is_accepted, random_noise, rotation, try_out

import cqrac

READERS = ("filter", "identify")
_, Y, Z = np.eye(3)
CASES = {
    "depolarizing 0.02": (4, 0.99, cqrac.Noise(depolarizing=0.02)),
    "amplitude damping 0.06": (4, 0.99, cqrac.Noise(amplitude_damping=0.06)),
    "Rz(0.12)": (4, 0.99, cqrac.Noise(kraus=[rotation(Z, 0.12)])),
    "Ry(0.15)": (4, 0.99, cqrac.Noise(kraus=[rotation(Y, 0.15)])),
    "Ry(0.3)": (4, 0.99, cqrac.Noise(kraus=[rotation(Y, 0.3)])),
    "n = 2, damping 0.28": (2, 0.999, cqrac.Noise(amplitude_damping=0.28)),
    "gate 0.02": (4, 0.99, cqrac.Noise(gate=0.02)),
    "n = 6, a mixture": (6, 0.99, cqrac.Noise(gate=0.01, bit_flip=0.005, readout=0.005)),
}


def measure(book, trials, **settings):
    with cqrac.launch(book, seed=1, in_process=True, **settings) as session:
        return session.agreement.steps, session.trials(trials)


def compare(name, book, trials, success, **settings):
    """Print the chosen T, its success, and the least T whose 95 % interval lies above F."""
    try:
        chosen, found = measure(book, trials, success=success, **settings)
    except cqrac.InputError:
        print(f"{name}: refused")
        return
    too_few = chosen // 3
    enough = chosen
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A T below the chosen one gets a warning.
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if measure(book, trials, success=success, steps=middle, **settings)[1].low >= success:
                enough = middle
            else:
                too_few = middle
    print(
        f"{name}: T = {chosen} gives {found.success:.5f} (at least {found.low:.5f}) "
        f"in {trials:,} trials; the least T that shows {success} is {enough}"
    )


def targets():
    for name, (qubits, success, noise) in CASES.items():
        book = cqrac.encode(cqrac.Data.random(400, 1), qubits=qubits, seed=1)
        for reader in READERS:
            trials = {2: 40_000, 4: 5000}.get(qubits, 800) * (10 if reader == "filter" else 1)
            compare(f"{name}, {reader}", book, trials, success, noise=noise, reader=reader)


def devices():
    book = cqrac.encode(cqrac.Data.random(40, 1), seed=1)
    for reader in READERS:
        compare(f"fake_fez, {reader}", book, 2000, 0.99, device="fake_fez", reader=reader)


def planning_time():
    """The time that a fresh process takes to plan, first for the data and then for its codebook."""
    program = """
import sys, time
sys.path.append("tests")
import cqrac, cqrac.bob.readers.filtering.reader, cqrac.bob.readers.identifying.reader
from channels import random_noise
from cqrac.alice.session_request import SessionRequest
noise = random_noise({kind!r}, 1, {strength})
book = cqrac.encode(cqrac.Data.random(400, 1), qubits={qubits}, seed=1)
started = time.perf_counter()
SessionRequest.of(book.data, cqrac.Settings(qubits={qubits}, noise=noise, **{settings}))
SessionRequest.of(book, cqrac.Settings(noise=noise, **{settings}))
print(time.perf_counter() - started)
"""
    for qubits, reader in itertools.product((2, 4, 6), READERS):
        book = cqrac.encode(cqrac.Data.random(400, 1), qubits=qubits, seed=1)
        settings = {"reader": reader, "success": 0.999}
        seconds = {0.1: [], 0.97: []}
        for kind in KINDS:
            edge = edge_of_refusal(book, kind, 1, **settings)
            for share, found in seconds.items():
                code = program.format(
                    kind=kind, strength=share * edge, qubits=qubits, settings=settings
                )
                found.append(float(subprocess.check_output([sys.executable, "-P", "-c", code])))
        mild, strong = map(max, seconds.values())
        print(f"n = {qubits}, {reader}: at most {mild:.2f} s if mild, {strong:.2f} s near refusal")


def links():
    """k and the time of reading 400 bits and 5,000 trials, through the services."""
    book = cqrac.encode(cqrac.Data.random(400, 1), seed=1)
    for reader in READERS:
        settings = {"reader": reader} | ({"reads": 10} if reader == "filter" else {})
        rounds = {km: [] for km in (0, 50, 100)}
        found = {}
        for _, km in itertools.product(range(5), rounds):
            with cqrac.launch(book, noise={"fibre_km": km}, seed=1, **settings) as session:
                session.trials(2000)  # The parties finish loading.
                started = time.perf_counter()
                (answer,) = session.query("bits 0:400")
                read = time.perf_counter()
                success = session.trials(5000).success
                rounds[km].append((read - started, time.perf_counter() - read))
                found[km] = session.agreement, session.ledger.qubits_sent, answer.right, success
        for km, (terms, sent, right, success) in found.items():
            reading, trying = map(statistics.median, zip(*rounds[km], strict=True))
            print(
                f"{reader}, {km} km: T = {terms.steps:,} in {terms.most_steps} steps; k times the "
                f"share that arrives is {sent * 10 ** (-0.08 * km) / found[0][1]:.3f} of the "
                f"perfect link's; reading {reading:.3f} s, right: {right}; "
                f"trials {trying:.2f} s, {success:.6f}"
            )


def channels(seeds=(100, 101)):
    """An even seed has random data in the default ordering, and an odd one unmasked zeros."""
    results = []
    for qubits, copies in ((2, 1_500_000), (4, 500_000), (6, 40_000)):
        for kind, reader, seed in itertools.product(KINDS, READERS, seeds):
            random = np.random.default_rng([seed, qubits, KINDS.index(kind)])
            success = random.choice([0.9, 0.99, 0.999] if qubits < 6 else [0.9, 0.99])
            bits = int(random.choice([4, 40, 400] if qubits < 6 else [4, 40]))
            data = cqrac.Data.from_bits("0" * bits) if seed % 2 else cqrac.Data.random(bits, seed)
            ordering = "alphabetical" if seed % 2 else "paged"
            book = cqrac.encode(data, qubits=qubits, ordering=ordering, seed=seed)
            edge = edge_of_refusal(book, kind, seed, reader=reader, success=success)
            budget = copies * (20 if reader == "filter" else 1)
            for share in (1e-3, 0.2, 0.6, 1):
                noise = random_noise(kind, seed, share * edge)
                if not is_accepted(book, noise=noise, reader=reader, success=success):
                    continue  # A weaker rotation can be the more confusing one.
                found = try_out(book, budget, success, noise=noise, reader=reader, seed=seed)
                results.append(
                    (
                        found.trials * (1 - success),
                        found.trials * (1 - found.success),
                        found.is_missed,
                    )
                )
                print(
                    f"n = {qubits}, {bits} bits, {ordering}, {kind} {share * edge:.4f}, {reader}, "
                    f"F = {success}: {found.terms.most_steps} steps, {found.trials} trials, "
                    f"{(1 - found.success) / (1 - success):.2f} of the errors allowed"
                    + (", MISSED" if found.is_missed else "")
                )
    allowed, made, missed = np.array(results).T
    well_sampled = allowed >= 30
    print(
        f"{missed.sum():.0f} of {len(results)} cases missed F. In all they made "
        f"{made.sum() / allowed.sum():.2f} of the errors allowed. Of the {well_sampled.sum()} with "
        f"30 or more allowed, the worst made {(made / allowed)[well_sampled].max():.2f} of them."
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (targets, devices, links, channels)}
    parts["time"] = planning_time
    sys.stdout.reconfigure(line_buffering=True)
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
