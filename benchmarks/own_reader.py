"""Trials a second with the guide's five-line reader, beside the built-in filter."""

import statistics
import time

import numpy as np

import cqrac

ROUNDS = 5


def strict(copies, observables):
    first = copies.measure(observables)
    steady = np.ones(first.shape, bool)
    for _ in range(copies.steps - 1):
        steady &= copies.measure(observables) == first
    return (first * steady).sum(axis=0)


def trials_per_second(reader, in_process, count):
    data = cqrac.Data.random(400, seed=1)
    rates = []
    with cqrac.launch(data, reader=reader, steps=20, seed=1, in_process=in_process) as session:
        session.trials(10)
        for _ in range(ROUNDS):
            started = time.perf_counter()
            session.trials(count)
            rates.append(count / (time.perf_counter() - started))
    return statistics.median(rates)


def success(reader, count):
    data = cqrac.Data.random(400, seed=1)
    with cqrac.launch(data, reader=reader, states=3, steps=5, seed=1, in_process=True) as session:
        found = session.trials(count)
    return f"{found.success:.4f} ({found.low:.4f} to {found.high:.4f})"


if __name__ == "__main__":
    import own_reader  # This file under its own name, by which Bob's process can import it.

    for where, in_process in (("one process", True), ("three services", False)):
        theirs = trials_per_second(own_reader.strict, in_process, 500 if in_process else 100)
        ours = trials_per_second("filter", in_process, 20_000)
        print(f"{where}: {theirs:,.0f} trials a second, and the filter {ours:,.0f}")
    print(f"success: {success(strict, 10_000)}, and the filter {success('filter', 10_000)}")
