"""An encoder of your own, which improves random states one at a time.

Compare it with cqrac's, or use it from the command line in this folder:

    python own_encoder.py
    cqrac run --text hi --encoder own_encoder:climb --query "bytes 0:2"
"""

import numpy as np

import cqrac


def climb(block, tries=400):
    """Swap in random states, and keep each swap that does no harm."""
    random = np.random.default_rng(block.seed)

    def random_state():
        return random.integers(2, size=block.qubits + 1), random.integers(3, size=block.qubits)

    states = [random_state() for _ in range(block.states or 1)]
    while True:
        best = block.score(states)
        for _ in range(tries):
            changed = states.copy()
            changed[random.integers(len(states))] = random_state()
            if (score := block.score(changed)) >= best:
                states = changed
                best = score
        # If block.states is None, every bit has to be right, with as many states as that takes.
        if block.states or best == 1:
            return states
        states.append(random_state())


if __name__ == "__main__":
    data = cqrac.Data.random(400, seed=1)
    for name, encoder in [("climb", climb), ("walsh", "walsh")]:
        book = cqrac.encode(data, encoder=encoder, states=3, seed=1)
        print(f"with 3 states a block, {name} gets {book.success:.1%} of the bits right")
