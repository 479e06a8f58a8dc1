"""Bob, who answers queries by measuring the copies that Alice has sent.

He reads the data in *pages*, which are groups of bits that are read from the same copies. To follow
one query, begin with `untimed_receiver`, which checks the budget, reads and answers.

- `receiver` is the base class of his side of one protocol session. `new_receiver` chooses the
  subclass: the one in `untimed_receiver`, or with the simulated clock the one in `clock`.
- `batches` reads pages for either subclass. It keeps a `memory` of the pages read, and a `budget`
  of the copies left. `query_costs` charges each page to a query.
- `readers` measure and count the states' votes, and `decoding` turns the votes into bits.
- `trials` reads random pages from fresh shipments, and touches neither his memory nor his budget.
- `links` is what he needs of Alice and the channel, and `remote_links` provides that over gRPC.
- `service` is Bob as a gRPC service.

The rest is no part of the paper's protocol.

- `directory` finds a protocol session by its name, and hides some from a sender or a receiver.
  `overview` lists and watches them, as the rows of `listing`, which `listing_messages` converts.
  Each row has the count of the `answered_queries`.
- `clock` simulates the time that shipping, waiting and measuring take.
- `observers` make traces and recordings, and `sharing` lets many callers take turns.
- `logged_batches` writes each batch of pages to a `batch_log`, so that he can complete the batch
  after a crash. `stored_state` and `stored_batches` keep all that on disk.
- `kept_costs` lets a call that is tried again report the copies of all its tries. Like the
  clock's replies, those are held among his `recent_calls`.
"""
