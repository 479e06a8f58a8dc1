"""The facts from which a reader works out T, the copies of each state that one read needs.

Before Alice ships anything, she describes the reading to come in a `ReadingTask`: how many states
there are, the noise and the loss, and the success to aim for. A reader's `ReadingForecast` turns
that into a curve of its error against the copies measured. The task's methods then find T from the
curve, allowing for lost copies, or explain to the user why no T is enough.
"""

from dataclasses import dataclass

from cqrac.common import caps
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.ties import TieRule
from cqrac.common.errors import InputError
from cqrac.common.planning import read_length
from cqrac.common.planning.codebook_sample import CodebookSample
from cqrac.common.planning.read_length import ErrorCurve

NO_FILTER = "none"  # Stands in for the name of a filter rule, with a reader that uses none.


@dataclass(frozen=True)
class ReadingTask:
    """What a reader will face, as far as it is known before anything is shipped.

    Attributes:
        states: N_s, the most states that encode any one block of the data.
        success: F, the success per bit to aim for.
        conditions: n, and the noise that is declared to Bob.
        filter: The name of the filter rule, or `NO_FILTER` if the reader is not the filter.
        ties: What a parity counts as if its votes give no majority.
        crowding: How many times more states may vote on one bit than would in a full block.
        arrival: The probability that a copy arrives.
        skips_lost_copies: Whether a lost copy takes no step, so that T may exceed the cap on steps.
        steps_are_given: Whether the user has fixed T.
        sample: Once the data is encoded, a sample of the codebook, if the noise may treat its
            states and observables worse than the average.
        when_new: If copies age, `conditions` are those at the planned age, and these are the
            conditions of a copy that has only just arrived.
    """

    states: int
    success: float
    conditions: Conditions
    filter: str
    ties: TieRule
    crowding: float
    arrival: float = 1.0
    skips_lost_copies: bool = False
    steps_are_given: bool = False
    sample: CodebookSample | None = None
    when_new: Conditions | None = None

    # Each `curve` gives a reader's error by the number of copies measured, and `steps` is T.

    def most_steps(self, curve: ErrorCurve, steps: int) -> int:
        """The most copies of a state that Bob measures, of the T = `steps` that are sent."""
        if not self.skips_lost_copies:
            return steps
        if self.steps_are_given:  # No promise then says how small an error is small enough.
            return read_length.most_arrivals(steps, self.arrival)
        return read_length.most_steps(curve, steps, self.arrival)

    def read_error(self, curve: ErrorCurve, steps: int) -> float:
        """The mean error of a read, over the number of its copies that arrive."""
        return read_length.read_error(curve, steps, self.arrival, self.most_steps(curve, steps))

    def least_steps(self, curve: ErrorCurve, allowed: float) -> int:
        """The least T at which a read's error is below `allowed`. It raises if there is none."""
        steps = read_length.least_copies(curve, allowed, self.arrival)
        if steps is None:
            raise self.out_of_reach()
        return steps

    def out_of_reach(self) -> InputError:
        """Build the error which says that no T reaches F, and how bad the noise is."""
        of_arrivals = ", lost copies apart," if self.conditions.loss else ""
        return InputError(
            f"no T up to {caps.STEPS:,}{of_arrivals} reads well enough for success {self.success}: "
            f"at worst {', and '.join(self.causes_of_errors())}. {self.remedy()} n or [[success]]. "
            "To measure the success that is left, set [[steps]] yourself."
        )

    def causes_of_errors(self) -> list[str]:
        """What the noise does to the outcomes, as clauses of the message of `out_of_reach`."""
        conditions = self.conditions
        causes = []
        if conditions.flip:
            or_more = " or more" if conditions.flip == 0.5 else ""  # The flip rate stops at ½.
            causes.append(f"a fixed parity reads wrong {conditions.flip:.1%} of the time{or_more}")
        if conditions.bias:
            alike = (1 + conditions.bias) / 2
            causes.append(f"an unbiased parity reads alike {alike:.1%} of the time")
        return causes

    def remedy(self) -> str:
        """The start of the sentence in which `out_of_reach` says what to lower."""
        # A bias misleads the filter, but identification allows for it if the noise is known.
        is_misled = self.filter != NO_FILTER and self.conditions.bias and self.conditions.model
        return "Try [[reader identify]], or lower the noise," if is_misled else "Lower the noise,"


def reading_method(reader: str, filter: str) -> str:
    """The name by which reports call a way of reading.

    >>> reading_method("filter", "strict"), reading_method("identify", NO_FILTER)
    ('strict filter', 'identify reader')
    """
    return f"{reader} reader" if filter == NO_FILTER else f"{filter} filter"
