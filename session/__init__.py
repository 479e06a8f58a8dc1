"""A protocol session, as its user sees it.

- `entry` has the ways in. Each makes an `opening`, which is the data and its settings, checked.
- `session` and `lab` are the asyncio library, and `blocking` wraps them through a `portal`.
- `ports` reach Bob over gRPC, and `local` joins the three parties in this process instead.
- `trials` runs trials in batches, `planner` forecasts what a success takes, and `device_time` how
  long a device will.
- `processes` runs parties, `results` has what comes back, `explaining` makes a run's page,
  `workloads` has what to ask, and `testing` is for users' own tests.
"""
