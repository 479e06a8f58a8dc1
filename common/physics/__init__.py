"""The quantum mechanics of the code, which knows nothing of the data that it carries.

- `observables` defines the Pauli observables, and `states` the states on which they are measured.
- `state_parameters` checks a state as users give it.
- `pauli_strings` adds the letter I to the observables, and `kets` holds states of any other form.
- `state_kernels` has the states' closed forms for code that numba compiles, and so loads numba.
- `gates` lists the gates of the paper's circuits.
- `noise` describes the noise on a copy as users give it, and `noise_model` as Bob is told it.
- `parity_means` has the distribution of the parities' means under noise.
- `parity_errors` bounds those means in the worst case.
- `measurement` has the dataclasses that Alice and Bob exchange with the channel.
"""
