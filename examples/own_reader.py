"""A reader of your own, which works out each state once, and answers from its notes after that.

It is for n = 2 or 4, without noise. Run it, or use it from the command line in this folder:

    python own_reader.py
    cqrac run --text hi --reader own_reader:eliminate --steps 30 --reads 1 --query "bytes 0:2"
"""

import functools
import itertools

import numpy as np

import cqrac


@functools.cache
def all_states(qubits):
    """The observables' names, and by [state, observable] every state's parity, or 0 if unbiased."""
    names = ["".join(letters) for letters in itertools.product("XYZ", repeat=qubits)]
    alphas = itertools.product(range(2), repeat=qubits + 1)
    betas = itertools.product(range(3), repeat=qubits)
    states = [cqrac.state_parities(alpha, beta) for alpha, beta in itertools.product(alphas, betas)]
    table = [[fixed.get(name, 0) for name in names] for fixed in states]
    return np.array(names), np.unique(np.array(table, np.int8), axis=0)


def identify(copies, state, names, candidates):
    """Measure the context of a guess, drop the states that the outcomes rule out, and repeat."""
    while copies.left[state] and len(candidates) > 1:
        # Each step takes another guess, since a state is never ruled out by its own context.
        context = candidates[copies.left[state] % len(candidates)] != 0
        (outcomes,) = copies.measure(names[context], states=[state])
        candidates = candidates[(candidates[:, context] * outcomes >= 0).all(axis=1)]
    return candidates[0]


def eliminate(copies, observables):
    """Identify the states at the first call, and count their votes with no copies at later ones."""
    names, table = all_states(len(observables[0]))
    if "votes" not in copies.notes:
        found = [identify(copies, state, names, table) for state in range(copies.states)]
        copies.notes["votes"] = dict(zip(names, np.sum(found, axis=0), strict=True))
    return [copies.notes["votes"][name] for name in observables]


if __name__ == "__main__":
    text = b"one shipment answers every query"
    with cqrac.launch(text, reader=eliminate, steps=30, seed=1, in_process=True) as session:
        print(session.read_bytes(0, len(text)))
        print(f"k/m is {session.ledger.ratio:.1f}")
