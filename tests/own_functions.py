"""Encoders and readers as a user would write them, in a module that other processes can import."""

import itertools

import numpy as np

BELL = ([0, 0, 0], [0, 0])


def strict(copies, observables):  # The paper's filter, as a user would write it.
    first = copies.measure(observables)
    steady = np.ones(first.shape, bool)
    for _ in range(copies.steps - 1):
        steady &= copies.measure(observables) == first
    return (first * steady).sum(axis=0)  # The sum of the votes on each observable.


def idle(copies, observables):
    return [0] * len(observables)


def steady_votes(outcomes):
    """By observable, from outcomes by [step, state, observable], in which 0 is a lost copy."""
    outcomes = np.array(outcomes)
    return ((outcomes > 0).any(axis=0).astype(int) - (outcomes < 0).any(axis=0)).sum(axis=0)


def patient(copies, observables, share=1):
    """The strict filter, on the copies that arrive among a share of the steps."""
    return steady_votes([copies.measure(observables) for _ in range(int(share * copies.steps))])


def remembering(copies, observables):
    """At n = 2, it reads all nine observables at its first call. A stored sample replays it."""
    if not copies.notes:
        for row in (["XX", "YZ", "ZY"], ["XY", "YX", "ZZ"], ["XZ", "YY", "ZX"]):
            copies.notes.update(zip(row, patient(copies, row, share=1 / 3), strict=True))
    return [copies.notes[name] for name in observables]


def dividing(copies, observables):
    copies.measure(observables)
    return len(observables) / 0


def best_of(block, tries=30):
    random, qubits = np.random.default_rng(block.seed), block.qubits
    alphas = random.integers(2, size=(tries, block.states, qubits + 1))
    betas = random.integers(3, size=(tries, block.states, qubits))
    selections = (list(zip(*pair, strict=True)) for pair in zip(alphas, betas, strict=True))
    return max(selections, key=block.score)


def exhaustive(block):
    """An exact encoder for n = 2."""
    alphas, betas = itertools.product(range(2), repeat=3), itertools.product(range(3), repeat=2)
    states = list(itertools.product(alphas, betas))
    for size in itertools.count(1):
        for selection in itertools.combinations(states, size):
            if block.score(selection) == 1:
                return selection
    return None


def looking_up(block):
    return {}["no such key"]


def calling(action):
    """A reader that does something with its copies, and votes for nothing."""

    def reader(copies, observables):
        action(copies, observables)
        return idle(copies, observables)

    return reader
