"""Bob's Bayesian inference of which state he holds, from the outcomes on its copies so far.

The result is his guess, which is the likeliest state, and its posterior error, which is the
probability that the guess is wrong. Each module uses only those below it, and all load numba.

    posterior             updates the guess, without noise or if only its worst effects are known
    noisy_posterior       updates the guess under a known noise, and chooses what to measure next
    posterior_table       the table of outcomes and guesses that both of those fill
    noiseless_posterior   the exact posterior up to n = 4 without noise, context by context
    exhaustive_posterior  the exact posterior up to n = 4 under any noise, state by state
    beam_search           finds likely states where there are too many to try them all
    noisy_likelihood      the probability of an outcome given a state, under a known noise
    likelihood            that probability in closed form: without noise, and roughly on a device
    state_masks           a state as bit masks, and the observables that generate its context
"""
