"""The quantum mechanics of the code, which knows nothing of the data that it carries.

- `observables` defines the Pauli observables, and `states` the states on which they are measured.
- `state_kernels` has the states' closed forms for use in kernels. Importing it loads numba.
- `gates` lists the gates of the paper's circuits.
- `noise` describes the noise on a copy, and `parity_errors` bounds its effect on a parity.
- `measurement` has the dataclasses that Alice and Bob exchange with the channel.
"""
