"""How near `cqrac.compare` comes to the best settings of the paper's code, and how long it takes.

The baseline is a scan that tries every n up to 8, every N_s, and every reader and filter rule. It
also tries a T of a half and three quarters of what the budget pays for. The best few of its
settings are then measured afresh, on the data and with the seed of the comparison.

    python benchmarks/comparison.py
"""

import time
import warnings

import cqrac

CASES = [
    ("none", 0.1),
    ("none", 0.5),
    ("none", 2),
    ("depolarizing=0.02", 0.5),
    ("dephasing=0.1", 1),
    ("fibre_km=10", 1),
]
WAYS_TO_READ = [
    {"filter": "strict"},
    {"filter": "threshold"},
    {"filter": "sequential"},
    {"reader": "identify"},
]
MOST_QUBITS_TO_IDENTIFY = 6
MOST_STATES = {2: 3, 4: 4, 6: 60, 8: 60}
BITS_IN_THE_SCAN = 6_000
BITS_IN_THE_RESULT = 50_000
SETTINGS_MEASURED_AFRESH = 4


def whole_blocks(qubits, bits):
    """About so many bits, rounded up to whole blocks."""
    block = (3**qubits - 1) // 2
    return -(-bits // block) * block


def settings_within(budget):
    """Yield all the settings that the scan tries."""
    for qubits, most_states in MOST_STATES.items():
        copies = int(budget * (3**qubits - 1) / 2 / qubits)
        for states in range(1, min(copies, most_states) + 1):
            most_steps = copies // states
            if copies // (states + 1) == most_steps and states < most_states:
                continue  # One more state would be free.
            for steps in {most_steps, max(most_steps * 3 // 4, 1), max(most_steps // 2, 1)}:
                for reading in WAYS_TO_READ:
                    if "filter" in reading or qubits <= MOST_QUBITS_TO_IDENTIFY:
                        yield {"qubits": qubits, "states": states, "steps": steps} | reading


def measured(all_settings, bits, **shared):
    """Each of these settings with its measured success, from the best to the worst."""
    grids = [one | {"bits": whole_blocks(one["qubits"], bits)} for one in all_settings]
    rows = cqrac.sweep(grids, **shared)
    pairs = zip(all_settings, (row["measured"] for row in rows), strict=True)
    return sorted(pairs, key=lambda pair: -pair[1])


def main():
    """Print a line for each case."""
    warnings.simplefilter("ignore")
    for noise, budget in CASES:
        started = time.perf_counter()
        (row,) = cqrac.compare(budget, noise=noise, schemes="contextual")
        seconds = time.perf_counter() - started
        tried = list(settings_within(budget))
        scan = measured(tried, BITS_IN_THE_SCAN, noise=noise, seed=7, width=0.02)
        finalists = [settings for settings, _ in scan[:SETTINGS_MEASURED_AFRESH]]
        best, success = measured(finalists, BITS_IN_THE_RESULT, noise=noise, width=0.005)[0]
        print(f"{noise}, k/m ≤ {budget}")
        print(f"  compare  {row['measured']:.4f} in {seconds:.0f} s: {row['flags']}")
        print(f"  scan     {success:.4f} from {len(tried)} settings: {best}", flush=True)


if __name__ == "__main__":
    main()
