"""The success of any codebook of kets again, from density matrices in QuTiP and by brute force."""

import functools
import itertools
import math

import numpy as np
import qutip

import cqrac

PAULIS = {"I": qutip.qeye(2), "X": qutip.sigmax(), "Y": qutip.sigmay(), "Z": qutip.sigmaz()}
TWO_QUBIT_COUPLES = [("ZX", "XY"), ("ZZ", "YX"), ("YZ", "ZY"), ("YY", "XX")]


@functools.cache
def pauli(name):
    return qutip.tensor([PAULIS[letter] for letter in name])


def random_ket(qubits, seed):
    """QuTiP 5.1 gives a random ket other `dims` than a basis ket, so they are set here."""
    amplitudes = qutip.rand_ket([2] * qubits, seed=seed).full()
    return qutip.Qobj(amplitudes, dims=qutip.basis([2] * qubits).dims)


def kraus_stages(noise):
    """The Kraus operators of each kind of noise on one qubit, written out from their equations."""
    one, x, y, z = PAULIS.values()
    stages = []
    if p := noise.get("depolarizing"):
        stages.append([math.sqrt(1 - p) * one, *(math.sqrt(p / 3) * s for s in (x, y, z))])
    for kind, error in (("dephasing", z), ("bit_flip", x)):
        if p := noise.get(kind):
            stages.append([math.sqrt(1 - p) * one, math.sqrt(p) * error])
    if p := noise.get("amplitude_damping"):
        stages.append(_damping(p))
    if "kraus" in noise:
        stages.append([qutip.Qobj(matrix) for matrix in noise["kraus"]])
    if held := noise.get("held"):
        stages.append(_damping(1 - math.exp(-held / noise["t1"])))
        coherence = math.exp(-held / noise["t2"] + held / (2 * noise["t1"]))
        stages.append([math.sqrt((1 + coherence) / 2) * one, math.sqrt((1 - coherence) / 2) * z])
    return stages


def _damping(p):
    return [qutip.Qobj([[1, 0], [0, math.sqrt(1 - p)]]), qutip.Qobj([[0, math.sqrt(p)], [0, 0]])]


def arriving(ket, noise):
    """The density matrix that reaches Bob."""
    rho = qutip.ket2dm(ket)
    dims = ket.dims[0]
    for stage, qubit in itertools.product(kraus_stages(noise), range(len(dims))):
        operators = [qutip.expand_operator(one, dims=dims, targets=qubit) for one in stage]
        rho = sum(one * rho * one.dag() for one in operators)
    return rho


def data_bits(book):
    return np.unpackbits(np.frombuffer(book.data.packed, np.uint8))[: book.data.bit_count].tolist()


def wanted_operator(book, bit, repetition=0):
    """The block of a bit, and the operator that should give +1 if the bit is to be read right."""
    couple = book.couple(bit, repetition)
    sign = (-1) ** (data_bits(book)[bit] ^ couple.masked)
    return couple.block, sign * pauli(couple.first) * pauli(couple.second)


def chances_right(book, noise):
    """By [bit, repetition]: the chance that a scheme's copy, if it arrives, gives the right bit."""
    by_amplitudes = {}
    states = {}
    for state in book.states():
        if state.ket not in by_amplitudes:
            by_amplitudes[state.ket] = arriving(cqrac.state_qobj(state), noise)
        states[state.repetition, state.block] = by_amplitudes[state.ket]
    chances = np.zeros((book.data.bit_count, book.repetitions))
    for bit, repetition in np.ndindex(chances.shape):
        block, operator = wanted_operator(book, bit, repetition)
        chances[bit, repetition] = (1 + (operator * states[repetition, block]).tr().real) / 2
    return chances


def majority(chances, arrival=1):
    """The success of a majority in which a lost copy casts no vote, and a coin settles a tie."""
    by_lead = np.ones(1)
    for chance in chances:
        by_lead = np.convolve(by_lead, [arrival * (1 - chance), 1 - arrival, arrival * chance])
    tied = len(chances)
    return by_lead[tied] / 2 + by_lead[tied + 1 :].sum()


def best_success(strings):
    """The mean of ½ + λ/(2m) over all the patterns of a block's bits."""
    tops = [
        sum(sign * pauli(name) for sign, name in zip(signs, strings, strict=True))
        .eigenenergies()
        .max()
        for signs in itertools.product([1, -1], repeat=len(strings))
    ]
    return 0.5 + np.mean(tops) / (2 * len(strings))
