"""The `identify` reader, which works out which states Bob holds and then computes their votes.

There are only 2·6ⁿ states. At each step Bob measures, on one copy, the whole context of his best
*guess*. The *outcome* is one of that context's 2ⁿ states, with a probability that is its squared
overlap with the true state. His *observations* of a state are its outcomes so far, and his next
guess is the state that makes them likeliest. The *posterior error* is the probability that this
guess is wrong. He identifies the state as his last guess.

Each module uses only those below it.

    reader                identifies the states that a batch needs, and remembers them
    trace_view            how a trace shows the guesses
    calibration_circuits  the circuits on which a device is calibrated for this reader
    device_rounds         the jobs and the shots that it takes on a device
    round_trips           taking the steps through the channel, with two halves by turns
    adaptive_steps        the steps: guess, measure, guess again
    voting                how identified states vote on a page
    posterior             the likeliest state given the observations, and its posterior error
    noisy_posterior       the same under a known noise, with the choice of what to measure next
    posterior_table       the table of observations and guesses that both of those fill
    noiseless             the same as `exhaustive` without noise, context by context
    exhaustive            tries every state, up to n = 4
    beam                  finds likely states where there are too many to try them all
    noisy_likelihood      the probability of an outcome given a state, under a known noise
    likelihood            the same in closed form: without noise, and roughly on a device
    state_masks           a state as bit masks, and the observables that generate its context
    forecast              what misidentified states cost, and the T that a success takes
    misidentification     how often a state is misidentified, by the number of steps
    rivals                how well one copy tells a state from those nearest to it
    outcome_factors       an outcome's probability as products over the qubits

The modules from `round_trips` to `state_masks` load numba, so `reader` imports them only on
first use.

After a crash Bob must make the very same requests, perhaps on another machine. So log-likelihoods
are whole numbers, from tables made in decimal arithmetic, and a tie goes to the state found first.
The posterior error and the choice of a context take only sums, products, quotients and square roots
of floats, which IEEE 754 rounds alike everywhere.
"""
