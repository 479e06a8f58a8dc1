"""How many calls and protocol sessions share one Bob, so that none of them holds up the rest.

- `call_turns` lets the calls to one protocol session read one at a time.
- `pacing` bounds the size of a batch, and has it wait for its turn among all protocol sessions.
- `device_pacing` takes its place on a quantum device, which has a queue and a bill of its own.
"""
