"""The forecast success beside that of trials, from T = 1 upward.

    python benchmarks/success_forecast.py

For each reader it prints the worst case in which the forecast is above the trials, in standard
errors, and how far below them it lies at most. It takes about five minutes.
"""

import itertools
import math
import warnings

import cqrac

ENCODINGS = (
    {"qubits": 2},
    {"qubits": 2, "states": 1},
    {"qubits": 4},
    {"qubits": 4, "states": 1},
    {"qubits": 4, "states": 3},
    {"qubits": 4, "states": 12, "ties": "coin"},
    {"qubits": 4, "states": 5, "ordering": "alphabetical"},
    {"qubits": 6},
    {"qubits": 6, "states": 8},
    {"qubits": 8, "states": 35},
)
NOISES = ({}, {"depolarizing": 0.03}, {"loss": 0.1, "readout": 0.02})
STEPS = (1, 2, 3, 4, 6, 9, 14, 20)
TRIALS = {2: 6000, 4: 3000, 6: 300, 8: 60}  # By n, since a trial checks more bits at a larger n.
DATA = cqrac.Data.random(13_120, seed=1)


def leads_of_trials(reader, books):
    """For each case, yield how far the trials are above the forecast, and its standard error."""
    for book, noise, steps in itertools.product(books, NOISES, STEPS):
        named = {"reader": reader, "steps": steps, "noise": noise}
        with cqrac.launch(book, in_process=True, **named) as session:
            measured = session.trials(TRIALS[session.agreement.qubits])
            expected = session.report().expected
        # The codebook's own luck counts too, since the forecast is for an average one.
        variance = expected * (1 - expected) * (1 / measured.bits_checked + 1 / DATA.bit_count)
        yield measured.success - expected, math.sqrt(variance)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    codebooks = [cqrac.encode(DATA, seed=1, **encoding) for encoding in ENCODINGS]
    for name in ("filter", "identify"):
        cases = list(leads_of_trials(name, codebooks))
        worst = max(-lead / error for lead, error in cases)
        widest = max(lead for lead, _ in cases)
        print(
            f"{name}: in {len(cases)} cases the forecast is at most {worst:.1f} standard errors "
            f"above the trials, and at most {widest:.2f} below them"
        )
