"""The forecasts for the paper's filter: the copies that it needs, and the success that it gives.

The filter measures up to T copies of each state, and lets a state vote if its outcomes hold steady.
It may *miss* the vote of a fixed parity, or *admit* a stray vote from an unbiased one. Alice asks
this class, before she ships anything, which T makes those errors rare enough. The module
`vote_errors` works out their probabilities, m and a.

If a bit would be right with the probability p under perfect reading, its success is at least p − B,
where B is the union bound on the probability that any vote on the bit is wrong. At a small T that
says little, and the success is estimated as

    ½ + (p − ½)·(1 − m)^γ·(1 − a²)/(1 + N_s·a)².

Here N_s is the number of states that encode a block, and γ is 2 if a coin breaks ties in the vote,
and otherwise 1.5. The estimate is our own fit, which `estimate_success` explains.

The argument `task` holds N_s (`states`), the success F to aim for, the noise, the filter rule and
the tie rule. The argument `steps` is T.
"""

from cqrac.bob.readers.filtering.forecast import stopping_times, vote_errors
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.conditions import Conditions
from cqrac.common.numerics.arrays import Floats
from cqrac.common.planning.reading_forecast import ReadingForecast
from cqrac.common.planning.reading_task import ReadingTask


class FilterForecast(ReadingForecast):
    """The forecasts for the `filter` reader."""

    def choose_steps(self, task: ReadingTask) -> int:
        """The least T at which the chance that filtering makes a data bit wrong is below 1 − F."""
        return vote_errors.choose_steps(task)

    def most_steps(self, task: ReadingTask, steps: int) -> int:
        """The most copies of a state that are worth measuring, of those that arrive."""
        return vote_errors.most_steps(task, steps)

    def error_bound(self, task: ReadingTask, steps: int) -> float:
        """B, the union bound on the probability that filtering makes a bit wrong."""
        return vote_errors.spoil_chance(task, steps)

    def estimate_success(self, encoded: float, task: ReadingTask, steps: int) -> float:
        """A cautious estimate of one repetition's success, if `encoded` is p, that of the encoding.

        A bit's lead over ½ needs the right parity on both of its observables. Each of them gets
        about N_s·a stray votes, which dilute the lead. If nearly every stray vote is admitted, as
        at T = 1, there are also no ties left for the encoder to use, and 1 − a² allows for that. A
        missed vote on either observable can end the lead, or with agreed ties often just a missed
        vote on one of them.

        The powers are not derived. They are on the cautious side of trials from T = 1 upward, at
        n = 2 to 8, which benchmarks/success_forecast.py repeats.
        """
        errors_by_ensemble = vote_errors.vote_errors(task, steps)
        # These are sums of many terms. Rounding keeps one that is certain from being just below 1.
        missed, admitted = errors_by_ensemble.max(axis=0).round(12).tolist()
        exponent = 2 if task.ties.tosses_coin else 1.5
        after_missed = max(1 - missed, 0) ** exponent
        after_admitted = max(1 - admitted**2, 0) / (1 + task.states * admitted) ** 2
        estimate: float = 0.5 + (encoded - 0.5) * after_missed * after_admitted
        return estimate

    def still_measuring(self, agreement: Agreement, actual: Conditions) -> Floats:
        """For each step: the probability that some parity of a state is still undecided."""
        return stopping_times.still_measuring(agreement, actual)
