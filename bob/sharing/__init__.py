"""The scheduling by which many callers share one Bob, so that none of them holds up the rest.

- `call_turns` lets the calls to one protocol session read one at a time.
- `pacing` bounds how much is read at once, and has that wait its turn among all protocol sessions.
- `device_pacing` replaces `pacing` on a quantum device, which has a queue and a bill of its own.
"""
