"""The paper's reader: measure a page on copy after copy, and let the steady states vote.

- `reader` takes the steps, and `passes` groups pages so that they share round trips.
- `table_filter` follows any rule of `common.code.filters`. `subspace_filter` is its fast twin for
  the strict rule on large pages.
- `tracing` replays the steps for one observable.
"""
