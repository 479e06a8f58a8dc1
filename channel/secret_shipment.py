"""The shipment of a two-person session, from which Bob learns nothing but the outcomes he pays for.

The receiver may run Bob himself, and so may send the channel any request and read any reply. This
shipment differs from the usual one in three ways:

- Its outcomes come from Alice's secret (see `secret_streams`), and not from a seed that Bob knows.
- An error of its simulator or device does not tell Bob the cause, which may depend on the states.
- It refuses a *burst*, a step that is repeated until some parities change, unless there are copies
  for the longest that the burst can be. Otherwise a refusal would show that a parity had stayed
  steady, and would cost no copy.
"""

import contextlib

import numpy as np

from cqrac.channel.copy_account import Use
from cqrac.channel.outcome_source import NextCopies, OutcomeSource, StepSampler
from cqrac.channel.secret_streams import SecretStreams
from cqrac.channel.shipment import Apparatus, Shipment
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Copies, Deposit, Outcomes, Step
from cqrac.common.runtime.withheld_causes import cause_withheld


class SecretShipment(Shipment):
    """The copies of a deposit that has a secret."""

    def __init__(self, deposit: Deposit, log: ShipmentLog, source: OutcomeSource) -> None:
        if deposit.trial_seeds:
            raise InputError("a shipment with a secret holds no trials. Leave one of the two out.")
        super().__init__(deposit, log, _DiscreetSource(source))
        self._random_streams = SecretStreams(deposit.secret, self.state_count)

    def _draw_burst(self, apparatus: Apparatus, lanes: Ints, step: Step) -> tuple[Ints, Outcomes]:
        """Draw a burst as any shipment does, but first refuse it if it might run out of copies."""
        longest = Use(np.tile(apparatus.lane_states[lanes], step.most_steps), lost=0)
        with self._lock:
            self._account.check_would_fit(longest)
        return super()._draw_burst(apparatus, lanes, step)


def discreetly() -> contextlib.AbstractContextManager[None]:
    """A block that works with the states, and so whose errors must not tell Bob their cause."""
    return cause_withheld("channel", "measure these copies")


class _DiscreetSource(OutcomeSource):
    """A source that gives the outcomes of another, but withholds the causes of its failures."""

    def __init__(self, source: OutcomeSource) -> None:
        self._source = source
        self.runs_jobs = source.runs_jobs
        self.checked_sets = source.checked_sets

    def sampler(self, observables: Ints, lane_sets: Ints, lane_places: Ints) -> StepSampler:
        """Prepare to measure some lanes, and return the function that draws their outcomes."""
        with discreetly():
            sample = self._source.sampler(observables, lane_sets, lane_places)

        def sample_discreetly(copies: NextCopies) -> Ints:
            with discreetly():
                return sample(copies)

        return sample_discreetly

    def work_per_lane(self, width: int) -> int:
        """The other source's estimate."""
        return self._source.work_per_lane(width)

    def spend(self, copies: int) -> None:
        """Tell the other source that Bob has been given the outcomes of so many copies."""
        self._source.spend(copies)

    def reported(self, copies: Copies) -> Copies:
        """The count of the copies, with whatever the other source adds to it."""
        return self._source.reported(copies)
