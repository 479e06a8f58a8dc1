"""The paper's reader: measure a page on copy after copy, and let the steady states vote.

- `reader` takes the steps, and forecasts its own errors.
- `rules` has the filter rules, which say when a parity is decided and how it votes.
- `table_filter` follows any rule. `subspace_filter` is its fast twin for the strict rule on large
  pages.
"""
