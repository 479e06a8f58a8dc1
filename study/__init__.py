"""Tools for research on the code, built on top of protocol sessions.

- `plans` forecasts what storing and reading some data will take. It is behind `cqrac.plan`.
- `run_sweep` has `cqrac.sweep`, which measures the success over a grid of settings.
- `sweeps` has the parts of a sweep: its specification, its file, and the running of its points.
- `compare` has `cqrac.compare`, which finds the best settings of each code within a budget of k/m.
- `comparison` has the parts of that search.
- `run_flags` writes settings as the flags of `cqrac run`.
- `measure_amplification` measures the effect of repetitions, and `amplification` compares that with
  the binomial law.
- `paper` recomputes the paper's results, and judges its claims.
- `pages` draws results as figures and web pages.
- `export` writes the code's states in the forms that other tools take.
"""
