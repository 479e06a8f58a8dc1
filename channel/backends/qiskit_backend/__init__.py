"""The back end that runs real circuits through Qiskit, on its Aer simulator or on hardware.

`basis_changes` finds the circuit that measures a commuting set, and `devices` transpiles and runs
circuits. `backend` hands out the resulting shots, one for each copy that Bob measures. Nothing
outside this package imports Qiskit.
"""
