"""The `identify` reader, which works out which states Bob holds and then computes their votes.

There are only 2·6ⁿ states. At each step Bob measures, on one copy, the whole context of his best
*guess*. The *outcome* is one of that context's 2ⁿ states, with a probability that is its squared
overlap with the true state. His *observations* of a state are its outcomes so far, and his next
guess is the state that makes them likeliest. The *posterior error* is the probability that this
guess is wrong. He identifies the state as his last guess.

Each module or folder uses only those below it. Each folder has a map of its own.

    tracing/        records Bob's guesses for a trace, and shows them (a `StateTracer`)
    reader          identifies the states that a batch needs, and remembers them
    round_trips     takes the steps through the channel, for two halves of the states by turns
    adaptive_steps  the steps: guess, measure, guess again
    voting          how identified states vote on a page
    inference/      the likeliest state given the observations, and its posterior error
    forecast/       how often the reader errs, and the T that a success takes (a `ReadingForecast`)
    on_device/      its calibration circuits, jobs and shots on a device (a `ReaderOnDevice`)

The modules from `round_trips` to `inference` load numba, so `reader` imports them only on first
use.

After a crash Bob must make the very same requests, perhaps on another machine. So log-likelihoods
are whole numbers, from tables made in decimal arithmetic, and a tie goes to the state found first.
The posterior error and the choice of a context take only sums, products, quotients and square roots
of floats, which IEEE 754 rounds alike everywhere.
"""
