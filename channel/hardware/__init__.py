"""Spending a device's time with care: its queue, its bill, and its habits.

A *circuit* is a state with the commuting set that is measured on it, a *shot* is one run of it, and
a *job* is some circuits that wait in the device's queue together. The modules here import no
Qiskit, which is in `backends.qiskit_backend`. Each uses only those below it.

    bookings     books a device for a protocol session, once however often it is asked
    calibration  measures a device's errors, or those of its model for a plan
    stock        hands out shots as Bob's copies, and has more run ahead of his steps
    job_runner   runs one protocol session's jobs, within its cap, and keeps its bill
    job_sizes    fits the shots that are wanted into jobs
    job_checks   refuses results that cannot be trusted
    one_job      waits for one job's result, or has it cancelled
    attendance   tells whether anybody is still waiting for a job
    loading      imports Qiskit when it is first needed
"""
