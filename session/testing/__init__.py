"""For users' own tests: `assertions`, and the `pytest_plugin` with its fixtures."""
