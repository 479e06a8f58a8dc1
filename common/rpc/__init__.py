"""The gRPC code that the three services and their clients share.

A service is one party (Alice, the channel or Bob) running as a gRPC server.

Converting plain objects to and from protobuf messages:

- `messages` converts the settings, the noise and the data's shape, which all the services exchange.
- `agreement_messages` converts the agreement that Alice sends Bob.
- `label_messages` converts a protocol session's name, and the secret of a two-person one.
- `channel_messages` converts Alice's deposits of copies and Bob's requests to measure them.
- `bob_messages` converts the queries to Bob and his answers.
- `clock_messages`, `device_messages` and `trace_messages` convert what the simulated clock, a
  quantum device and the trace of one bit add to those messages.
- `versions` keeps an older release from misreading any message.

Calling a service:

- `client` makes the calls, and `failures` explains those that fail.
- `forking` guards against using gRPC after a fork.

Being a service:

- `base_service` has the services' base class, and `session_table` holds what a service has open.
- `server` puts a service on a port, and `reflection` describes the service to gRPC tools.
- `current_call` says who has made the call that is being served, and for which protocol session.
- `call_admission` keeps a service responsive when very many calls arrive at once.
- `journal` keeps a party's state on disk.

On both sides of a call:

- `wire` has the conventions that clients and servers share.
- `uploads` splits a large request into pieces, and joins them again.
- `access` says who may call whom.
"""
