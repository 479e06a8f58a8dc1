"""Sweeps: the success measured over a grid of settings.

`sweep_spec` reads the grid, `run_points` measures its points, and `sweep_file` stores the results.
`cluster` runs points, or an encoding, on a Dask cluster instead of this machine.
"""
