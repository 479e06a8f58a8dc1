"""Bob with the simulated clock: queries that arrive over time, and copies that age meanwhile.

In the paper's protocol nothing takes any time. With the clock on, Alice sends her copies at a
finite rate, and shipping, waiting and measuring take simulated seconds. Begin with
`timed_receiver`, which is Bob's side of such a protocol session, and takes one call at a time.

These modules answer the queries of a call:

- `serving` decides when each query is measured, and when Bob needs a further shipment.
- `query_queue` holds the queries that wait for Bob, and notes when each is answered.
- `on_arrival` identifies the states as their copies arrive, before any query.

These work out the ages of the copies:

- `timed_steps` follows a reader's measurements, and tells the channel the age of each copy.
- `timers` has the formulas for those ages, in each of the ways in which Bob may measure.
- `page_ages` remembers the age of the oldest copy on which each answer rests.

These let a call survive a crash or a broken connection:

- `call_log` has the records that Bob logs of each call, and `stored_calls` writes them to disk.
- `kept_replies` keeps his recent replies, in case a call is repeated.
"""
