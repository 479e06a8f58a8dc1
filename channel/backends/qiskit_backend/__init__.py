"""Running real circuits through Qiskit, on its Aer simulator or on hardware.

Nothing outside this package imports Qiskit. `channel.hardware` decides which jobs to run, and when.
Each module uses only those below it.

    catalogue      the devices that can be opened, by name
    device         n qubits of one device, for which circuits are compiled and submitted
    simulation     Aer, with the published errors of a device
    jobs           submitting circuits to a back end or a sampler, and taking in its results
    wiring         choosing the qubits, and the directions of the gates between them
    basis_changes  the circuit that measures a commuting set
"""
