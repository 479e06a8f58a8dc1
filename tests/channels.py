"""Random channels of every kind, at strengths from the mildest to the edge of refusal."""

import warnings
from types import SimpleNamespace

import numpy as np
from scipy.linalg import expm
from scipy.stats import binom

import cqrac
from cqrac.alice.session_request import SessionRequest
from cqrac.common.physics.observables import PAULIS

KINDS = ("pauli", "damping", "rotation", "coupling", "gates", "mixture")
RISK = 1e-5  # Of calling a kept success missed, in each case.


def rotation(axis, angle):
    """The unitary that turns the Bloch sphere by this angle about this axis."""
    unit = np.array(axis) / np.linalg.norm(axis)
    return expm(-0.5j * angle * np.einsum("a,aij->ij", unit, PAULIS[1:]))


def random_noise(kind, seed, strength):
    """A seed fixes the noise's shape. A strength of 0 is none, and one of 1 is about the worst."""
    random = np.random.default_rng(seed)
    shares, axis = random.dirichlet(np.ones(4) / 2), random.normal(size=3)
    matrix = random.normal(size=(4, 4)) + 1j * random.normal(size=(4, 4))
    coupled = expm(0.3j * strength * (matrix + matrix.conj().T))  # To a second qubit.
    turn, levels = [rotation(axis, 2 * strength)], 0.5 * strength * shares
    fields = {
        "pauli": dict(
            zip(("depolarizing", "dephasing", "bit_flip", "readout"), levels, strict=True)
        ),
        "damping": {
            "amplitude_damping": strength * shares[0],
            "held": strength,
            "t1": 1.5,
            "t2": 1 + shares[1],
        },
        "rotation": {"kraus": turn},
        "coupling": {"kraus": [coupled[:2, :2], coupled[2:, :2]]},
        "gates": {"gate": 0.9 * strength, "readout": levels[0] / 4},
        "mixture": {
            **dict(zip(("gate", "amplitude_damping", "readout", "dephasing"), levels, strict=True)),
            "kraus": [rotation(axis, strength)],
            "loss": random.choice([0.02, 0.3, 0.9]),
        },
    }
    return cqrac.Noise(**fields[kind])


def is_accepted(source, **settings):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            SessionRequest.of(source, cqrac.Settings(**settings))
    except (cqrac.InputError, UserWarning):
        return False
    return True


def edge_of_refusal(book, kind, seed, halvings=7, **settings):
    """Nearly the greatest strength at which the codebook is still shipped without a warning."""
    accepted, refused = 0.0, 1.0
    for _ in range(halvings):
        middle = (accepted + refused) / 2
        if is_accepted(book, noise=random_noise(kind, seed, middle), **settings):
            accepted = middle
        else:
            refused = middle
    return accepted


def try_out(book, copies, success, **settings):
    """Run trials that measure up to so many copies, and say if they show the success to be missed.

    The bits of a page fail together, so each trial counts as one sample, however many it has.
    By Hoeffding, the mean of such samples strays little more often than a binomial count does.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with cqrac.launch(book, success=success, in_process=True, **settings) as session:
            terms = session.agreement
            trials = copies * terms.blocks // (terms.states * terms.most_steps)
            trials = min(max(trials, 20), round(100 / (1 - success)))
            measured = session.trials(trials).success
    is_missed = (1 - measured) * trials > binom.isf(RISK, trials, 1 - success)
    return SimpleNamespace(success=measured, terms=terms, trials=trials, is_missed=is_missed)
