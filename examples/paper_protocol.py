"""The contextual quantum random access code on one page, at n = 4, with QuTiP and NumPy alone.

This follows "Random access codes via quantum contextual redundancy", by Giancarlo Gatti, Daniel
Huerga, Enrique Solano and Mikel Sanz. Alice stores m = 40 bits in a few states, and sends Bob
copies of them. Bob then chooses any one bit, and reads it by measuring those copies.

    python examples/paper_protocol.py

The script does not import cqrac. Each step names the module that does the same job at scale.
"""

import itertools
import math

import numpy as np
import qutip

QUBITS = 4  # n
STATES = 9  # N_s, the states in one selection. The paper tries 9 to 14.
STEPS = 20  # T, the copies of each state that Bob may measure for one observable.
REPETITIONS = 5  # r. It is odd, so that a vote among the repetitions is never tied.
DATA = [int(digit) for digit in f"{int(np.pi / 4 * 2**40):040b}"]  # The binary digits of π/4.


# Step 1. The couples.  At scale: common/code/orderings.py
#
# An observable is a product of X, Y or Z on every qubit, so there are 3ⁿ = 81 of them. Measuring
# one gives its parity, +1 or −1. Alice and Bob agree to pair them off into m = 40 couples. A couple
# stores the bit 0 if its two parities are equal, and 1 if they differ.

PAULIS = {"X": qutip.sigmax(), "Y": qutip.sigmay(), "Z": qutip.sigmaz()}
NAMES = ["".join(letters) for letters in itertools.product("XYZ", repeat=QUBITS)]
OBSERVABLES = [qutip.tensor([PAULIS[letter] for letter in name]) for name in NAMES]


def make_couples(order):
    """Pair off the observables in this order of their numbers. The last one is left over."""
    return np.reshape(order[:-1], (-1, 2))


# Step 2. The states.  At scale: common/physics/states.py
#
# Every state is a GHZ state, changed by one-qubit gates that its parameters α and β choose. It has
# a fixed parity on 9 of the observables, which are its context. On the other 72 it gives +1 and −1
# at random.

IDENTITY = qutip.qeye(2)
H = qutip.gates.hadamard_transform()
S = qutip.gates.s_gate()
GAMMA = [IDENTITY, H * PAULIS["Z"] * S, S * H]  # Γ(β), which permutes X, Y and Z.
GHZ = qutip.ghz_state(QUBITS)  # This is what the H and the CNOT gates of the paper's circuit make.


def prepare(alpha, beta):
    """The ket that the paper's circuit prepares, from the n + 1 bits α and the n trits β."""
    phase = PAULIS["Z"] ** alpha[1] * S ** alpha[0]  # This acts on the first qubit.
    flips = [PAULIS["X"] ** bit for bit in alpha[2:]]  # These act on the other qubits.
    gates = [GAMMA[trit] * gate for trit, gate in zip(beta, [phase, *flips], strict=True)]
    return qutip.tensor(gates) * GHZ


ALPHAS = itertools.product((0, 1), repeat=QUBITS + 1)
BETAS = itertools.product((0, 1, 2), repeat=QUBITS)
PARAMETERS = list(itertools.product(ALPHAS, BETAS))  # There are 2·6ⁿ = 2592 states.
KETS = [prepare(alpha, beta) for alpha, beta in PARAMETERS]

# By [state, observable]: the state's vote, which is its fixed parity, or 0 if it has none.
VOTES = np.rint(qutip.expect(OBSERVABLES, KETS)).T


# Step 3. Alice finds a few states for her data.  At scale: alice/encoders/walsh/
#
# The majority of the states' votes decides each observable's parity. Alice wants those parities to
# spell her data. She adds the state that helps most, again and again, and then tries to replace
# each state by a better one. This search is much simpler than the paper's, which first chooses
# target parities and then states for them, and gets more bits right: see alice/encoders/paper.py.


def encoded_success(vote_sums, couples, data):
    """The share of the bits that some sums of votes get right. A tied parity is half right.

    `vote_sums` has a sum for each observable. If it has many such rows, each gets its own result.
    """
    parities = np.sign(vote_sums)
    products = parities[..., couples[:, 0]] * parities[..., couples[:, 1]]
    wanted_products = 1 - 2 * np.array(data)  # The bit 0 wants +1, and the bit 1 wants −1.
    return np.mean((1 + products * wanted_products) / 2, axis=-1)


def find_selection(couples, data):
    """The numbers of N_s states whose votes get most of the data right."""

    def best_addition(others):
        votes_of_others = VOTES[others].sum(axis=0)
        with_each_state = votes_of_others + VOTES  # One row for each state that could be added.
        return int(np.argmax(encoded_success(with_each_state, couples, data)))

    selection = []
    for _ in range(STATES):
        selection.append(best_addition(selection))
    for _ in range(3 * STATES):  # Choose each state three more times, given all the others.
        selection.pop(0)
        selection.append(best_addition(selection))
    return selection


# Step 4. Alice sends copies.  At scale: alice/sender.py and channel/shipment.py
#
# Bob needs up to T copies of each state for one observable. The two observables of a couple often
# anticommute, so each gets its own T copies.


def make_copies(selection):
    """For each state of a selection, a pile of enough copies to read one bit."""
    return [[KETS[state]] * (2 * STEPS) for state in selection]


def measure(pile, observable, rng):
    """Measure an observable on one copy from a pile, by the Born rule. That destroys the copy.

    In a laboratory, the paper's circuit collects the parity on one further qubit, and measures
    that.
    """
    chance_of_plus = (1 + qutip.expect(OBSERVABLES[observable], pile.pop())) / 2
    return +1 if rng.random() < chance_of_plus else -1


# Step 5. Bob reads a bit by T-step filtering.  At scale: bob/readers/filtering/reader.py
#
# Bob does not know which states he holds. He measures one copy of each at every step, and drops a
# state as soon as its outcome changes. A state with a fixed parity always stays, and any other
# stays only with the probability 2^(1 − T). The states that are left then vote.


def read_parity(piles, observable, rng):
    """The parity of an observable, as the states that pass the filter have it."""
    steady = [(pile, measure(pile, observable, rng)) for pile in piles]
    for _ in range(STEPS - 1):
        steady = [
            (pile, parity) for pile, parity in steady if measure(pile, observable, rng) == parity
        ]
    vote_sum = sum(parity for _, parity in steady)
    return np.sign(vote_sum) if vote_sum != 0 else toss_coin(rng)


def toss_coin(rng):
    """A parity for an observable on which the votes are tied."""
    return rng.choice([+1, -1])


def read_couple(piles, couple, rng):
    """The bit that a couple stores: 0 if its parities are equal, and 1 if they differ."""
    first, second = (read_parity(piles, observable, rng) for observable in couple)
    return int(first != second)


# Step 6. Repeat and vote.  At scale: common/code/layout.py and bob/decoding.py
#
# So few states get some bits wrong. Alice therefore encodes the data r times, each time with other
# couples, so that different bits go wrong. Bob reads his bit from each, and takes the majority.


def agree_on_couples(rng):
    """The couples of each repetition: first in alphabetical order, and then in random orders."""
    alphabetical = np.arange(len(NAMES))
    shuffled = [rng.permutation(len(NAMES)) for _ in range(REPETITIONS - 1)]
    return [make_couples(order) for order in [alphabetical, *shuffled]]


def read_bit(shipment, agreed_couples, position, rng):
    """The data bit at a position, as most of the repetitions have it."""
    readings = [
        read_couple(piles, couples[position], rng)
        for piles, couples in zip(shipment, agreed_couples, strict=True)
    ]
    return int(sum(readings) > REPETITIONS / 2)


def amplified(success):
    """How often the majority is right, if each repetition has this success: the binomial law."""
    return sum(
        math.comb(REPETITIONS, right) * success**right * (1 - success) ** (REPETITIONS - right)
        for right in range(REPETITIONS // 2 + 1, REPETITIONS + 1)
    )


# Step 7. Count k against m.  At scale: the Ledger in common/code/agreement.py
#
# k counts every qubit that Alice sends, whether or not Bob comes to measure it. The code would
# compress if k/m were below 1. At n = 4 it is far above.


def qubits_in(shipment):
    """k, which is n for each copy in a shipment."""
    return QUBITS * sum(len(pile) for piles in shipment for pile in piles)


def main():
    rng = np.random.default_rng(1)
    agreed_couples = agree_on_couples(rng)
    selections = [find_selection(couples, DATA) for couples in agreed_couples]
    one_repetition = encoded_success(VOTES[selections[0]].sum(axis=0), agreed_couples[0], DATA)

    def ship():
        return [make_copies(selection) for selection in selections]

    # One shipment lets Bob read one bit. To try every bit, we give him a fresh shipment for each.
    bits_read = [read_bit(ship(), agreed_couples, position, rng) for position in range(len(DATA))]
    right = sum(read == stored for read, stored in zip(bits_read, DATA, strict=True))
    k = qubits_in(ship())
    m = len(DATA)

    print("Alice's data:", "".join(map(str, DATA)))
    print("Bob reads:   ", "".join(map(str, bits_read)))
    print(f"One selection of {STATES} states gets {one_repetition:.0%} of the bits right.")
    print(f"The majority of {REPETITIONS} should get about {amplified(one_repetition):.0%}.")
    print(f"This time Bob got {right} of {m}.")
    print(f"To read one bit, Bob was sent k = {k} qubits for m = {m} bits, so k/m = {k / m:g}.")


if __name__ == "__main__":
    main()
