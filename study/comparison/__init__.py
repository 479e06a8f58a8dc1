"""The parts of a comparison, which finds the best settings of each code within a budget of qubits.

The function `cqrac.compare`, which puts these parts together, is in `study/compare.py`.

- `families` reads which families of schemes are to be compared.
- `compared_data` has the data on which they are measured.
- `budget` has a budget of k/m, and the copies that it pays for.
- `contextual_candidates` lists the settings to try for the paper's code.
- `scheme_candidates` lists those for the other schemes.
- `candidate_points` turns such settings into the points of a sweep.
- `search` finds the best of them, in rounds of trials.
- `ranking` sorts the results.
"""
