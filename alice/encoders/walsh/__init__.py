"""The default encoder: a greedy search that scores states by a Walsh–Hadamard transform.

A *selection* is the states that encode one block. Each state *votes* its eigenvalue on every
observable that it fixes. The search maximises a *score*, which says how well the votes carry the
block's bits. An observable's *situation* is all that a score needs to know of it: the bit that its
couple should carry, and the votes so far on both observables of that couple.

A selection has a *place* for each of its states. A *move* fills one place with the best state that
can be found, and a *revision* makes a move at every place in turn.

Each module uses only those below it. Read `tally` before `scan`. Importing the modules loads numba.

    encoder       the schedule: how many states and revisions, how wide a scan, and by which score
    small_blocks  the same schedule for many small exact encodings, in one compiled function
    search        the search for one selection, with its buffers and threads
    moves         one move: empty a place, scan, check the best few exactly, and fill the place
    scan          scores millions of states at once, approximately, and keeps a shortlist
    scores        what is maximised, as a table by situation
    tally         the votes so far, each observable's situation, and one state's exact gain
    vectors       32 small integers that the processor treats as one, for the scan

`benchmarks/plain_scan.py` is a plain version of the scan, with which tests compare the fast one.
"""
