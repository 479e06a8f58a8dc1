"""A protocol session, as its user sees it.

- `entry` has the ways in. Each makes an `opening`, which is the data and its settings, checked.
- `session` and `lab` are the asyncio library, and `blocking` wraps them through a `portal`.
- `ports` reach Bob over gRPC, and `local` joins the three parties in this process instead.
- `trials` runs trials in batches, and `planner` forecasts what a success takes.
- `processes` runs parties, `results` has what comes back, `workloads` has what to ask, and
  `testing` is for users' own tests.
"""
