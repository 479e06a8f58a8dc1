"""The random access code that Alice and Bob agree on.

- `data` is what Alice stores, and `queries` are Bob's requests for parts of it.
- `orderings` says which observables are coupled, and `layout` which couple carries each data bit.
- `ties` turns votes into parities, and `amplification` gives the success of repeated encodings.
- `agreement` is what Alice tells Bob, with the ledger of what she sends. `conditions` is the noise
  that the agreement declares.
- `clock` has the agreement's terms about time, and `timetable` the times that follow from them.
- `read_length` finds how many copies a read needs, and `codebook_sample` draws the votes on which
  that is checked.
- `bounds` has the limits that information theory sets on the success.
"""
