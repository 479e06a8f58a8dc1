"""Traces, which show step by step how Bob read one bit.

- `traces` has the records of which a trace is made.
- `trace_view` shows the states of a trace as text or as HTML.

Bob makes traces in `bob/observers/tracer.py`, and `session/explaining` puts them before the user.
"""
