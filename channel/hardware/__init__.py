"""Running Bob's measurements on a quantum device, with its queue, its limits and its bill.

A *circuit* is a state with the commuting set that is measured on it, a *shot* is one run of a
circuit, and a *job* is some circuits that wait in the device's queue together. The modules here do
not import Qiskit. The code that does is in `channel.backends.qiskit_backend`. Each module in this
list uses only those below it.

    offer_device      lets the channel's operator add hardware of their own
    bookings          chooses and calibrates a device's qubits, once for each protocol session
    booking_attempts  keeps a calibration that was cut off, for a later call to continue
    rehearsal         forecasts a booking from a simulation, for a plan
    calibration       measures a device's errors, or those of its model for a plan
    shot_store        hands out shots as Bob's copies, and has more run ahead of his steps
    job_runner        runs one protocol session's jobs, within its cap on shots, and keeps its bill
    job_sizes         fits the shots that are wanted into jobs
    job_checks        refuses results that cannot be trusted
    job_polling       waits for one job's result, or has the job cancelled
    provider_errors   tells an outage of the device's provider from a refusal
    job_waiters       tells whether any caller is still waiting for a job
    qiskit_import     imports Qiskit when it is first needed
"""
