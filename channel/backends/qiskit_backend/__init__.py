"""The back end that runs real circuits through Qiskit, on Aer or on the operator's hardware.

`basis_changes` finds the circuit that measures a commuting set, `devices` transpiles and runs
circuits, and `backend` hands out their shots. Nothing outside this package imports Qiskit.
"""
