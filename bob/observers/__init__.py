"""The optional features that follow Bob's reading. A plain query has none of them.

- `observer` has their base class, and `attach` makes those that a call has asked for.
- `recorder` lists every outcome that Bob measures.
- `tracer` follows single bits through their reading, step by step.
- `spending_watch` tells whether a batch that failed had spent any copy.

The simulated clock's timers are observers too, and are in `bob/clock`.
"""
