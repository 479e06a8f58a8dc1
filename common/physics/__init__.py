"""Quantum mechanics, with no data in sight.

`observables` and `states` define what is measured and on what, `noise` what befalls a copy,
`parity_errors` what that does to a parity, and `measurement` what the channel is given, is asked
and answers. `state_kernels` has the states' closed forms for use in kernels, and importing it loads
numba. `gates` lists the circuits.
"""
