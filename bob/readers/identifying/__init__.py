"""The reader that works out which state each one is, and then computes every vote itself.

There are only 2·6ⁿ states. At each step Bob measures the whole context of his best *guess*. The
*outcome* is one of that context's states, with a probability that is its squared overlap with the
true one. His *record* of a state is the outcomes so far, and his guess is the state that makes them
likeliest. His *doubt* is the chance that the guess is wrong. The last guess is the state's *name*.

Each module uses only those below it, and all but `reader` load numba.

    reader       names the states that a batch needs, remembers them, and counts their votes
    naming       the steps: guess, measure, guess again
    voting       how named states vote on a page
    guessing     the likeliest state given a record, and the doubt
    exhaustive   tries every state, up to n = 4
    beam         finds likely states where there are too many to try them all
    likelihood   the chance of an outcome given a state, in closed form
    masks        a state as bit masks, its context's observables, and their outcome as a state

After a crash Bob must make the very same requests, perhaps on another machine. So likelihoods are
whole numbers from tables made in decimal arithmetic, and ties go to the first found. The doubt
takes only sums and one quotient of floats, which IEEE 754 rounds alike everywhere.
"""
