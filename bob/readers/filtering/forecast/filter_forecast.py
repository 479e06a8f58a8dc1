"""The forecasts for the paper's filter: the T that it needs, and the success that is then left.

Each method takes a `ReadingTask`, which holds N_s (`states`), F (`success`), the noise, the filter
rule and the tie rule. The probabilities of the filter's errors are worked out in `vote_errors`.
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
        """A cautious value for one repetition's success, from its `encoded` one and T = `steps`.

        The filter may *miss* the vote of a fixed parity, or *admit* a stray vote from an unbiased
        one. Stray votes dilute the success's lead over ½, which is divided by 1 + 2·N_s·admitted. A
        missed vote can end the lead, which needs both of a bit's observables to keep their votes,
        or with agreed ties often just one. So the lead is also multiplied by (1 − missed)², or by
        the power 1.5 with agreed ties. The exponents and the factor 2 are not derived: they are on
        the cautious side of measurements at n = 2 to 8.

        Where errors are rare, the union bound gives a higher success, and that is then the result.
        That bound is rigorous.
        """
        missed, admitted = vote_errors.vote_errors(task, steps).max(axis=0).tolist()
        kept = max(1 - missed, 0) ** (2 if task.ties.tosses_coin else 1.5)
        likely: float = 0.5 + (encoded - 0.5) * kept / (1 + 2 * task.states * admitted)
        return max(likely, encoded - vote_errors.spoil_chance(task, steps))
