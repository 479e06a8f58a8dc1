"""Measure the encoder afresh for cqrac plan: python benchmarks/calibrate.py [N…]

It rewrites those n's rows of alice/planning/forecast.json. Run it after any change to the search.
"""

import json
import sys
import time

import cqrac
from cqrac.alice.planning.encoding_forecast import MEASUREMENTS
from cqrac.common.code.bounds import paper_states
from cqrac.common.physics.observables import block_bits

BLOCKS = {2: 200, 4: 200, 6: 20, 8: 4}
# Each list stops short of the states that an exact encoding takes.
STATES = {
    "agreed": {2: [1], 4: [1, 2, 3, 4], 6: [2, 8, 16, 32], 8: [4, 16, 35, 140], 10: [8, 80, 320]},
    "coin": {
        2: [1, 2],
        4: [2, 4, 7, 10],
        6: [4, 16, 32, 56],
        8: [8, 35, 140],
        10: [8, 30, 80, 320],
    },
}


def measure(qubits, ties, states):
    blocks = BLOCKS.get(qubits, 1)
    data = cqrac.Data.random(blocks * block_bits(qubits), seed=1)
    started = time.perf_counter()
    book = cqrac.encode(data, qubits=qubits, ties=ties, states=states, seed=1)
    return {
        "qubits": qubits,
        "ties": ties,
        "exact": states is None,
        "states": len(book) / blocks,
        "success": round(book.success, 6),
        "seconds": round((time.perf_counter() - started) / blocks, 5),
    }


def main():
    chosen = [int(n) for n in sys.argv[1:]] or list(range(2, 19, 2))
    stored = json.loads(MEASUREMENTS.read_text(encoding="utf-8"))["encodings"]
    encodings = [one for one in stored if one["qubits"] not in chosen]
    for qubits in (2, 4, 10):  # Load the kernels before anything is timed.
        cqrac.encode(b"warm", qubits=qubits, states=1)
    for qubits in chosen:
        for ties, sizes in STATES.items():
            if qubits in sizes:
                encodings += [measure(qubits, ties, states) for states in [*sizes[qubits], None]]
            elif ties == "agreed":
                encodings.append(measure(qubits, ties, paper_states(qubits)))
    encodings.sort(key=lambda one: (one["qubits"], one["ties"], one["states"]))
    MEASUREMENTS.write_text(
        '{"encodings": [\n' + ",\n".join(map(json.dumps, encodings)) + "\n]}\n", encoding="utf-8"
    )


if __name__ == "__main__":
    main()
