"""A protocol session, as its user sees it.

- `entry_points` has `launch`, `connect` and `encode`.
- `lab` and `session` are the asyncio library. `blocking` wraps them, on an `event_loop_thread`.
- `transports` reach the parties, over gRPC or in this process, and `processes` runs the services.
- `trials` runs trials in batches. `planner` forecasts what a success takes, and `device_time` how
  long a device will take.
- `results` has what comes back, and `explaining` shows it to a person.
- `workloads` has lists of queries, and `testing` is for users' own tests.
"""
