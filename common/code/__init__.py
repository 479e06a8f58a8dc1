"""The random access code that Alice and Bob agree on.

- `data` holds the bits that Alice stores, and `queries` parses Bob's requests for parts of them.
- `orderings` says which two observables form each couple, and `layout` says which couple carries
  each data bit.
- `ties` turns the states' votes on an observable into its parity, even when there is no majority.
- `amplification` gives the success of a majority over repeated encodings.
- `agreement` is all that Alice tells Bob in ordinary bits, with the ledger of what she sends.
- `label` has a protocol session's name, and says whether two people play it.
- `conditions` is the noise that the agreement declares.
- `clock` has the agreement's terms about simulated time, and `timetable` works out from them when
  copies arrive and when Bob can answer.
- `received_shipments` knows when each copy arrived, and when it gets too old to trust.
- `request_ids` is how Bob's requests to the channel name the batch that they belong to.
- `bounds` has the limits that information theory sets on the success.
"""
