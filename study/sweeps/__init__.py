"""The parts of a sweep, which measures the success at every point of a grid of settings.

The function `cqrac.sweep`, which puts these parts together, is in `study/run_sweep.py`.

- `sweep_spec` reads the grids from a TOML file or from dicts.
- `sweep_point` has one point of a grid, which is one combination of settings.
- `new_point` makes a point and checks it.
- `swept_data`, `swept_schemes` and `swept_workloads` give a point those three things.
- `tags` names the values that are too long to write out.
- `function_tags` tells the versions of a user's function apart.
- `run_points` runs the trials or the workload at each point.
- `stopping_rule` says when a point has had enough trials.
- `workers` chooses where the points are run.
- `process_pool` shares that work among this machine's cores.
- `cluster` shares it among the workers of a Dask cluster, which can also run an encoding.
- `parcels` makes sure that a worker runs the very function that the user has.
- `sweep_file` defines the CSV file of the results, and reads it.
- `sweep_writer` appends to that file.
- `sweep_rows` unpacks the file's rows into the columns that users get.
"""
