"""Choosing the states that encode a block.

`task` says what is wanted, and has the `Encoder` interface. `walsh` and `paper` implement it, and
`common.configuration.registry.ENCODERS` names them. `block_groups` calls the chosen one for some blocks.
"""
