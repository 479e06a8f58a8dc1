"""Recomputing the paper's results, and judging its claims, for `cqrac reproduce`.

- `reproduce` runs the whole study, and writes its results into a folder.
- `model` has the paper's statistical model of the code's cost and success at large n.
- `contextuality` has the paper's results on the magic square and on contexts.
- `rival_codes` simulates the other random access codes that the paper compares its own with.
- `experiments` encodes and reads real data at the paper's settings.
- `claims` sets each of the paper's claims beside our result, and gives a verdict.
- `figures` draws the results.
- `model_as_plan` puts the model's prediction into the form that `cqrac.plan` returns.
"""
