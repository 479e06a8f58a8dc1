"""The simulators.

`interface` has `Backend`, and `common.code.parts.BACKENDS` names its implementations: `stabilizer`
on bit masks, and `qutip_backend` on the vectors and density matrices that `circuits` builds, by way
of their `expectations`. `qiskit_backend` runs the real circuits.
"""
