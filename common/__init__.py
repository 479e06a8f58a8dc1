"""What all three parties share. Imports run down this list.

- `rpc`: the gRPC plumbing, the protobuf messages, and the journal of a party's state.
- `code`: the agreed code, from the settings to the place of each bit.
- `physics` and `files`, side by side: states, observables and noise; users' files.
- The modules here: `errors` and `wording` for messages, `caps` and `checks` for limits, `arrays`,
  `hashing` for seeded randomness, `kernels` and `threads` for speed, `tables` for notebooks, and
  what `machine` and `release` this is, with the `environment` that suits it.
"""
