"""The library through which a user opens a protocol session, queries it and sees the results.

- `entry_points` has `launch`, `connect` and `encode`, with which a user starts.
- `lab` and `session` are the asyncio library. `blocking_lab` and `blocking_session` wrap them for
  ordinary code, by running them on the event loop of `event_loop_thread`, from which
  `progress_relay` brings their progress back.
- `connection` makes one client's calls to Bob, over one of the `transports`, which reach the
  parties by gRPC or in this process. `processes` runs the parties as services.
- `two_person` is the sender's side of a protocol session that two people play.
- `cut_off_calls` lets a call that the user repeats keep its request id.
- `early_checks` refuses, before anything is encoded, queries that are sure to pass a limit.
- `trials` runs trials and checks them against the data.
- `observers` has the optional features, such as the simulated clock's timeline and a device's bill.
- `device_errors` brings a quantum device's measured errors into the user's request.
- `results` has the estimates and reports that come back, and `explaining` shows them to a person.
- `workloads` has lists of queries, and `testing` is for users' own tests.
"""
