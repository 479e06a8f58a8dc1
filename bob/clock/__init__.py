"""Bob with the simulated clock: queries that arrive over time, and copies that age meanwhile.

- `timed_receiver` is his side of such a protocol session. It takes one call at a time, and notes
  each in a `call_log`, from which it recovers after a crash.
- `serving` answers the queries of one call. `query_queue` works out their batches and times, and
  `stock` follows the shipments that he has been sent, and which of their copies are stale.
- `on_arrival` identifies the states before any query.
- `timers` say how old each copy is when he measures it, and `page_ages` remembers the oldest copy
  behind each page.
"""
