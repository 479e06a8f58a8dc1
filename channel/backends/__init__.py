"""The back ends, which work out the outcomes of the channel's measurements.

`interface` defines a simulator's `Backend`, and `common.configuration.registry.BACKENDS` lists the
three kinds:

- `stabilizer` simulates Pauli strings as bit masks, which is fast at any n.
- `qutip_backend` applies the Born rule to state vectors and density matrices. `circuits` builds
  those states in QuTiP, and `expectations` computes their expectation values. `damping` computes
  the same values for copies that decay while Bob holds them.
- `ket_backend` applies the same rule to states that Alice gives as kets. It stands in for
  `qutip_backend` in a shipment of such states.
- `qiskit_backend` runs the real circuits, on Aer or on hardware. It is not a `Backend`, and the
  channel reaches it through `channel.hardware`.
"""
