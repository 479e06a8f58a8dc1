"""The encoders, which choose the states that encode one block of up to (3ⁿ − 1)/2 data bits.

- `task` describes what an encoder is asked to do, and defines the `Encoder` interface.
- `walsh` is the default encoder, and `paper` is the paper's own. Both are listed in
  `common.configuration.registry.ENCODERS`.
- `from_function` makes an encoder of a user's function, whose states `users_states` checks.
- `block_groups` runs the chosen encoder on a group of blocks, and checks which bits read right.
"""
