"""For users' own tests: `assertions`, on a `sequential_test`, and the `pytest_plugin`."""
