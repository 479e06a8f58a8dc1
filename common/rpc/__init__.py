"""The gRPC plumbing that the three services and their clients share.

- Plain objects to and from protobuf: `messages`, `channel_messages` and `bob_messages`.
  `versions` keeps an older release from misreading them.
- Calling: `client`, what its `failures` mean, `uploads`, `forking`, and the `wire`'s conventions.
- Serving: `server`, `reflection`, the `base_service`, its `session_table`, and `access` by role.
- A party's stored state: `journal`.
"""
