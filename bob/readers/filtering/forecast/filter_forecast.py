"""The forecasts for the paper's filter: the copies that it needs, and the success that it gives.

The filter measures up to T copies of each state, and lets a state vote if its outcomes hold steady.
It may *miss* the vote of a fixed parity, or *admit* a stray vote from an unbiased one. Alice asks
this class, before she ships anything, which T makes those errors rare enough. The module
`vote_errors` works out their probabilities, m and a.

If a bit would be right with the probability p under perfect reading, its success is forecast as

    max( ½ + (p − ½)·(1 − m)^γ/(1 + 2·N_s·a),  p − B ),

where N_s is the number of states that encode a block, and γ is 2 if a coin breaks ties in the vote,
and otherwise 1.5. The first expression is our own fit, which `success_after` explains. In the
second, B is the union bound on the probability that any vote on the bit is wrong.

The argument `task` holds N_s (`states`), the success F to aim for, the noise, the filter rule and
the tie rule. The argument `steps` is T.
"""

from cqrac.bob.readers.filtering.forecast import vote_errors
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

    def success_after(self, encoded: float, task: ReadingTask, steps: int) -> float:
        """A cautious value for one repetition's success, if `encoded` is p, that of the encoding.

        The filter may *miss* the vote of a fixed parity, or *admit* a stray vote from an unbiased
        one. Stray votes dilute the success's lead over ½, which is divided by 1 + 2·N_s·admitted. A
        missed vote can end the lead, which needs both of a bit's observables to keep their votes,
        or with agreed ties often just one. So the lead is also multiplied by (1 − missed)², or by
        the power 1.5 with agreed ties. The exponents and the factor 2 are not derived: they are on
        the cautious side of measurements at n = 2 to 8.

        Where errors are rare, the union bound gives a higher success, and that is then the result.
        That bound is rigorous.
        """
        errors_by_ensemble = vote_errors.vote_errors(task, steps)
        missed, admitted = errors_by_ensemble.max(axis=0).tolist()
        exponent = 2 if task.ties.tosses_coin else 1.5
        kept = max(1 - missed, 0) ** exponent
        likely: float = 0.5 + (encoded - 0.5) * kept / (1 + 2 * task.states * admitted)
        by_union_bound = encoded - vote_errors.spoil_chance(task, steps)
        return max(likely, by_union_bound)
