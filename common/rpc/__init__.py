"""The gRPC code that the three services and their clients share.

A service is one party (Alice, the channel or Bob) running as a gRPC server.

- Messages: `messages`, `agreement_messages`, `channel_messages` and `bob_messages` convert plain
  objects to and from protobuf. `versions` keeps an older release from misreading them.
- Calling: `client` makes the calls, `failures` explains those that fail, and `forking` guards
  against using gRPC after a fork.
- Serving: `base_service` is the services' base class, and `session_table` holds what a service has
  open. `server` puts a service on a port, and `reflection` describes it to gRPC tools.
- Both sides: `wire` has the conventions that they share, `uploads` splits a large request into
  pieces, and `access` says who may call whom.
- Storage: `journal` keeps a party's state on disk.
"""
