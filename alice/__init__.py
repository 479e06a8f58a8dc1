"""Alice, the party who holds the data, encodes it in states, and ships copies of those states.

- `session_request` holds what a user asks of her. `sender` carries the request out: it opens the
  protocol session, and makes its shipments.
- `encoders` choose the states for one block. `encode_data` has them encode every block, on the
  threads of `workers`, and counts in a `scorecard` how many bits will read right.
- `codebook` holds the chosen states, and `codebook_file` is the format in which they are saved.
  `given_states` makes a codebook of states that the user has chosen.
- `forecast` says what an encoding is likely to achieve. `promised_success` works out whether that
  reaches the success that the user asked for. `planned_age` chooses the age of copy to plan for.
- `service` is Alice as a gRPC service, `remote_links` has her calls to the channel and to Bob, and
  `stored_state` is what the service keeps on disk.
"""
