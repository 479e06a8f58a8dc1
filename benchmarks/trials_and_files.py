"""Trials and bytes encoded a second, as JSON. It uses only what every release has."""

import json
import time

import cqrac

FILE_BYTES = 50_000
SECONDS = 2


def rate_of_trials(session):
    """The trials a second, from a run of them that is long enough to time."""
    count = 10
    seconds = 0
    while seconds < SECONDS:
        count *= 3
        started = time.perf_counter()
        session.trials(count)
        seconds = time.perf_counter() - started
    return count / seconds


def trials_per_second(data, **settings):
    with cqrac.launch(data, seed=1, **settings) as session:
        return rate_of_trials(session)


if __name__ == "__main__":
    cqrac.encode(b"warm" * 500, seed=1)
    started = time.perf_counter()
    book = cqrac.encode(cqrac.Data.random(8 * FILE_BYTES, seed=1), seed=1)
    seconds = time.perf_counter() - started
    states = list(book.states())
    figures = {
        "bytes encoded": FILE_BYTES / seconds,
        "states in a block": len(states) / (states[-1].block + 1),
        "trials, n = 4": trials_per_second(cqrac.Data.random(40, seed=1)),
        "trials, n = 8, r = 9": trials_per_second(
            cqrac.Data.random(3280, seed=1), qubits=8, states=35, repetitions=9
        ),
    }
    print(json.dumps(figures))
