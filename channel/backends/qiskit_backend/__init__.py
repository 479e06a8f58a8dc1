"""Running real circuits through Qiskit, on its Aer simulator or on hardware.

Nothing outside this package imports Qiskit. `channel.hardware` decides which jobs to run, and when.
Each module in this list uses only those below it.

    catalogue      opens a device by its name
    device         compiles and submits circuits for n qubits of one device
    simulation     simulates a device in Aer, with its published errors
    jobs           submits circuits to a back end or a sampler, and takes in its results
    shot_rounding  foresees how many more shots a sampler runs than it is asked for
    wiring         chooses the qubits, and the directions of the gates between them
    basis_changes  finds the circuit that measures a commuting set
"""
