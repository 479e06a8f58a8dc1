"""The code that Alice and Bob agree on.

- What is stored and asked for: `data` and `queries`.
- Where a bit lives: `orderings` and `layout`.
- How votes become a bit: `ties`, and `amplification` over repetitions.
- What Bob is told: the `agreement`, with the ledger, and the `conditions` of noise that it states.
- What information theory allows: `bounds`.
"""
