"""The gRPC plumbing that the three services and their clients share.

- Plain objects to and from protobuf: `messages`, `channel_messages` and `bob_messages`.
  `versions` keeps an older release from misreading them.
- Calling: `client`, what its `failures` mean, `uploads`, `forking`, and the `wire`'s conventions.
- Serving: `server`, `reflection`, the base `service`, its `registry`, and `access` by role.
- A party's stored state: `journal` and `stored_journal`.
- Work that must not block the event loop: `offloading`.
"""
