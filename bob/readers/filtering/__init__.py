"""The paper's reader: measure a page on copy after copy, and let the steady states vote.

- `reader` takes the steps, and forecasts its own errors.
- `rules` has the filter rules, which say when a state's parity is decided and how the state votes.
- `table_filter` applies any rule to the outcomes. `subspace_filter` gives the same results faster,
  for the strict rule on large pages.
"""
