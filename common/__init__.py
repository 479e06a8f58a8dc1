"""What all three parties share. Imports run down this list.

- `rpc`: the gRPC plumbing, the protobuf messages, and the journal of a party's state.
- `configuration`: the settings, and the registry of what they can choose.
- `reading`: the base class of Bob's readers, and his answers and traces.
- `code`: the agreed code, from the data to the place of each bit.
- `web`: the frame, the look and the pictures of web pages.
- `physics` and `files`, side by side: states, observables and noise; users' files.
- The modules here: `errors` and `wording` for messages, `caps` for limits on input,
  `arrays`, `seeded_random`, `kernels` and `threads` for speed, `background` for work beside an event
  loop, `tables` for notebooks, and what `machine` and `release` this is, with the `environment` that
  suits it.
"""
