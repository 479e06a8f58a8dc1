"""Alice, the party who holds the data, encodes it in states, and ships copies of those states.

Opening a protocol session:

- `session_request` holds what a user asks of her.
- `sender` carries the request out: it opens the protocol session, and makes its shipments.
- `ageing_deposit` adapts a shipment to the simulated clock, and `on_device` adapts a request and a
  shipment to a quantum device.
- `planning` forecasts what an encoding will achieve, and chooses the number of repetitions and the
  age of the copies to plan for.

Encoding:

- `encoders` choose the states for one block of the data.
- `encode_data` has an encoder encode every block, on the threads of `workers`, as an
  `encoding_job`. `scorecard` collects the states, and counts how many bits will read right.
- `codebook` holds the chosen states, and `codebook_file` is the format in which they are saved.
- `given_states` makes a codebook of states that the user has chosen.

Running as a gRPC service:

- `service` handles the calls that Alice receives, and `open_messages` converts her replies.
- `two_person` has her rules for a protocol session that a sender has opened.
- `remote_links` has her calls to the channel and to Bob.
- `stored_state` is what the service keeps on disk.
"""
