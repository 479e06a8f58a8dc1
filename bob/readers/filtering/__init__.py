"""The paper's reader: measure a page on copy after copy, and let the steady states vote.

- `reader` takes the steps, and forecasts its own errors.
- `rules` has the filter rules, which say when a state's parity is decided and how the state votes.
  `earlier_rules` has those of earlier releases, for their stored state.
- `count_chances` has the laws of the outcomes that the rules rest on, and `vote_errors` works out
  from them how often a rule errs, and so T.
- `table_filter` applies any rule to the outcomes. `subspace_filter` gives the same results faster,
  for the strict rule on large pages.
"""
