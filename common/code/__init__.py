"""The code that Alice and Bob agree on.

- What the user gives: `data`, `settings` (with the `declarations` that check them), `queries`, and
  a `couples_file`. `choices` works out what the settings leave open, and `parts` names the
  encoders, readers and back ends.
- Where a bit lives: `orderings` and `layout`.
- How it is read: `filters`, `ties`, and `amplification` over repetitions.
- What reading takes: `reader_costs`, with `misnaming` for `identify`, and a device's `calibration`.
- What Bob is told, and what he tells: `agreement`, with the ledger, and `replies`.
- What information theory allows: `bounds`.
"""
