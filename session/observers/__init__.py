"""The optional features of a user's session. Each is an observer, attached only if it is needed.

- `observer` has their base class, and `attach` chooses those that a protocol session needs.
- `timeline` follows the simulated clock, and warns of stale copies.
- `device_costs` forecasts and reports the bill of a quantum device.
- `recording` keeps every outcome, and `trace_texts` turns Bob's traces into text.
- `own_reader` keeps an eye on a reader that is the user's own function.
"""
