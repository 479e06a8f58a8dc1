"""Alice, who holds the data.

- `session_request` is what a user asks of her, and `sender` carries that out: it opens the
  protocol session, and makes its shipments.
- `encoders` choose the states for one block. `encode_data` does so for all the data, on `workers`,
  and keeps a `scorecard`.
- `codebook` holds the result, and `codebook_file` stores it.
- `forecast` says what an encoding is likely to achieve, and `promised_success` whether that keeps
  the success that was asked for.
- `service` is Alice over gRPC, `remote_links` has her calls to the others, and `stored_state` is
  what she keeps on disk.
"""
