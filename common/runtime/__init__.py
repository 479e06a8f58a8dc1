"""What a running party needs of its process and its machine.

- `background` runs long computations without blocking an event loop.
- `turns` lets a party work on only a few requests at once.
- `traffic` counts the calls that the parties make to one another.
- `withheld_causes` keeps from Bob the errors that could tell him something of Alice's states.
- `machine` finds the cores and the memory that are available.
- `operating_system` has all that differs between Linux, macOS and Windows.
- `environment` has the environment variables of cqrac's own processes.
- `release` has cqrac's version.
"""
