"""The Walsh–Hadamard encoder. Importing its modules loads numba."""
