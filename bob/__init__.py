"""Bob, who answers queries by measuring copies.

- `receiver` is his side of one protocol session. It is an `untimed_receiver`, unless the simulated
  clock runs, which the folder `clock` deals with.
- `batches` reads pages for either kind. It keeps a `memory` of the pages read and a `budget` of
  reads, and `batch_log` has what he needs to recover those after a crash.
- `trials` reads random pages from fresh shipments, and touches none of those three.
- `readers` measure and count the states' votes, and `decoding` turns the votes into bits.
- `links` is what he needs of Alice and the channel, and `remote_links` provides that over gRPC.
- `service` is Bob as a gRPC service, and `stored_state` is what he keeps on disk, with
  `stored_batches` and `stored_calls`.
"""
