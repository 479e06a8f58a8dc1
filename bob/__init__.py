"""Bob, who answers queries by measuring copies.

- `receiver` is his side of one protocol session. It keeps a `memory` of the pages read, a `budget`
  of reads, and a `batch_log` to recover from a crash. `trials` are read apart from all three.
- `readers` measure and count the states' votes, and `decoding` turns the votes into bits.
- `links` is what he needs of Alice and the channel, and `remote_links` does that over gRPC.
- `service` is Bob over gRPC, and `stored_state` is what he keeps on disk.
"""
