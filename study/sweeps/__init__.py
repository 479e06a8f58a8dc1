"""Sweeps: the success measured over a grid of settings.

`sweep_spec` reads the grid, `running` measures its points here or on a Dask `cluster`, and
`sweep_file` stores them.
"""
