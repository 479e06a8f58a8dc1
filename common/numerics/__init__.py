"""Tools for fast and reproducible work on arrays, which know nothing of the protocol.

- `arrays` has names for array types, and small functions on bits and index ranges.
- `seeded_random` gives random numbers that are the same in every release and on every machine.
- `kernels` has numba compile fast loops, called *kernels*, and `kernel_cache` keeps them on disk.
- `threads` shares a kernel's loop among the cores.
- `caches` holds large tables, within a bound on their total size.
"""
