"""Sweeps: the success measured over a grid of settings.

- `sweep_spec` reads the grid, as a `sweep_point` for each combination.
- `run_points` measures the points, in a `process_pool` or on a Dask `cluster`. A cluster can also
  run an encoding.
- `sweep_file` stores the results, and `sweep_rows` unpacks them for users.
"""
