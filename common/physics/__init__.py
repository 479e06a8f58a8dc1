"""The quantum mechanics of the code, which knows nothing of the data that it carries.

- `observables` defines the Pauli observables, and `states` the states on which they are measured.
- `state_parameters` checks a state as users give it.
- `state_kernels` has the states' closed forms for use in kernels. Importing it loads numba.
- `gates` lists the gates of the paper's circuits.
- `noise` describes the noise on a copy as users give it, and `noise_model` as Bob is told it.
- `parity_means` has the distribution of its effect on parities, and `parity_errors` the worst case.
- `measurement` has the dataclasses that Alice and Bob exchange with the channel.
"""
