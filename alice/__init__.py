"""Alice, who holds the data.

- `encoders` choose the states for one block. `encoding` does so for all the data, on `workers`,
  and keeps a `scorecard`.
- `codebook` holds the result, and `codebook_file` stores it.
- `forecast` says what an encoding is likely to achieve, and `delivery` how much of it reaches Bob.
- `shipping` makes the deposits for the channel. `service` is Alice over gRPC, and `records` is her
  stored state.
"""
