"""The distribution of the parities' means, against density matrices."""

import numpy as np
import pytest
import qutip
from channels import KINDS, random_noise, rotation

import oracles
from cqrac import Noise
from cqrac.channel.backends import circuits
from cqrac.common.physics.noise_model import NoiseModel
from cqrac.common.physics.parity_means import means_of_all, means_of_pairs
from cqrac.common.physics.states import all_states, eigenvalues, parameters
from helpers import random_states

BIN = 1 / 128  # The most that a mean moves when it is put in a bin.
ONE_FACTOR = (0.0, 1.0)


def true_means(states, qubits, noise, arrive):
    """The means of the fixed parities, signed to be positive, and the sizes of the rest."""
    operators = np.array([oracles.operator(name).full() for name in oracles.names(qubits)])
    means = []
    for state in states:
        rho = arrive(*(part.tolist() for part in parameters(state, qubits)))
        means.append(
            np.einsum(
                "oij,ji->o", operators, qutip.ket2dm(rho).full() if rho.isket else rho.full()
            ).real
        )
    means = np.array(means) * (1 - 2 * noise.readout)
    ideal = eigenvalues(states[:, None], np.arange(3**qubits), qubits)
    return (means * ideal)[ideal != 0], np.abs(means[ideal == 0])


def assert_cautious_and_close(found, fixed, unbiased, noise):
    """Compare quantiles. Gate errors under damping are only bounded, and so are allowed more."""
    model = NoiseModel.of(noise)
    slack = BIN + 2 * (1 - model.intact(4)) * np.abs(model.matrix[1:, 0]).max()
    for (means, shares), true, harmful in ((found.fixed, fixed, -1), (found.unbiased, unbiased, 1)):
        levels = (np.arange(len(true)) + 0.5) / len(true)
        ours = means[np.searchsorted(shares.cumsum(), levels)]
        excess = harmful * (ours - np.sort(true))
        assert -1e-6 < excess.min() <= excess.max() < slack


@pytest.mark.parametrize("kind", KINDS)
def test_the_means_of_all_states_at_n_2(kind):
    noise = random_noise(kind, 1, 0.3)
    true = true_means(all_states(2), 2, noise, lambda a, b: oracles.arriving_state(a, b, noise))
    assert_cautious_and_close(means_of_all(NoiseModel.of(noise), 2, ONE_FACTOR), *true, noise)


def test_the_means_of_all_states_at_n_4():
    noise = Noise(kraus=[rotation([1, 2, 3], 0.3)], amplitude_damping=0.1)
    true = true_means(all_states(4), 4, noise, circuits.transmission(noise, 4))
    assert_cautious_and_close(means_of_all(NoiseModel.of(noise), 4, ONE_FACTOR), *true, noise)


@pytest.mark.parametrize("kind", KINDS)
def test_the_means_of_some_pairs(kind):
    noise, states = random_noise(kind, 2, 0.2), random_states(4, 6)
    true = true_means(states, 4, noise, lambda a, b: oracles.arriving_state(a, b, noise))
    pairs = np.repeat(states, 81), np.tile(np.arange(81), 6), np.ones(6 * 81, int)
    assert_cautious_and_close(means_of_pairs(NoiseModel.of(noise), 4, *pairs), *true, noise)


def test_dephasing_spares_each_z_and_readout_errors_add_up_over_the_factors():
    model = NoiseModel.of(Noise(dephasing=0.1, readout=0.05))
    means, shares = means_of_all(model, 18, (0, 0.25, 0, 0.75)).fixed
    expected = ((1 + 2 * 0.8) / 3) ** 18 * (0.25 * 0.9 + 0.75 * 0.9**3)
    assert expected - BIN / 2 < means @ shares <= expected + 1e-12
