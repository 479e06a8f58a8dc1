"""Bob, who answers queries by measuring copies.

- `receiver` is his side of one protocol session. It keeps a `memory` of the pages read, a `budget`
  of reads, and a `batch_log` from which to recover after a crash.
- `trials` reads random pages from fresh shipments, and touches none of those three.
- `readers` measure and count the states' votes, and `decoding` turns the votes into bits.
- `links` is what he needs of Alice and the channel, and `remote_links` provides that over gRPC.
- `service` is Bob as a gRPC service, and `stored_state` is what he keeps on disk.
"""
