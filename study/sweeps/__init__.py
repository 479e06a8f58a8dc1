"""The parts of a sweep, which measures the success at every point of a grid of settings.

The function `cqrac.sweep`, which puts these parts together, is in `study/run_sweep.py`.

- `sweep_spec` reads the grid from a TOML file or a dict.
- `sweep_point` has one point of the grid, which is one combination of settings.
- `function_tags` tells the versions of a user's function apart.
- `run_points` runs the trials at the points.
- `process_pool` shares that work among this machine's cores.
- `cluster` shares it among the workers of a Dask cluster, which can also run an encoding.
- `parcels` makes sure that a worker runs the very function that the user has.
- `sweep_file` defines the CSV file of the results, and reads it.
- `sweep_writer` appends to that file.
- `sweep_rows` unpacks the file's rows into the columns that users get.
"""
