"""The code that Alice, the channel and Bob all share.

The list is in layers: no item imports from an item above it. Each package has a map of its own.

- `rpc`: the gRPC plumbing, the protobuf messages, and the journal that stores a party's state.
- `configuration`: the user's settings, and the registry of the components that they can choose.
- `reading`: the base class of Bob's readers, and the answers that he gives.
- `devices`: the calibration of quantum hardware, and the forecast and the bill of its use.
- `planning`: what Alice needs in order to choose T, the copies of each state that one read has.
- `code`: the random access code that Alice and Bob agree on, from the data to each bit's place.
- `tracing`: the records that show, step by step, how Bob read one bit.
- `web`: the frame, the style, the tables and the pictures of web pages.
- `physics` (states, observables and noise) and `files` (reading and writing the user's files).
- `numerics`: array types, reproducible random numbers, compiled loops and threads.
- `caps`: the largest sizes that cqrac accepts, and the checks that enforce them.
- `runtime`: what a running party needs of its process and its machine, such as threads and memory.
- `time_spans`: turning a `timedelta` into seconds.
- `errors` (the exceptions that users see) and `wording` (how messages write numbers).
- `spelling`: writing a setting in a message as a command-line flag or as a Python argument.
"""
