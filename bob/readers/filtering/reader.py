"""The paper's reader, which measures a page on copy after copy and lets the steady states vote.

It hands the outcomes to one of two filters, which agree in their results. The *table* filter
(`table_filter`) keeps a count for each state and observable, and follows any rule. The *subspace*
filter (`subspace_filter`) is compiled, and is faster for the strict rule on large pages.

The class methods forecast before anything is shipped. They take a `ReadingTask`, which holds N_s
(`states`), F (`success`), the conditions, the filter rule and the tie rule. Its `crowding` is how
many times more states may vote on one bit than would in a full block.
"""

import numpy as np

from cqrac.bob.readers.filtering import rules
from cqrac.bob.readers.filtering.earlier_rules import make_earlier_rule
from cqrac.bob.readers.filtering.forecast import vote_errors
from cqrac.bob.readers.filtering.table_filter import Filter, TableFilter
from cqrac.bob.readers.page_reader import STATES_TRACED, Marks, PageReader, Pass
from cqrac.common import caps
from cqrac.common.numerics.arrays import Floats
from cqrac.common.planning.reading_task import ReadingTask
from cqrac.common.reading.trace_view import TraceView
from cqrac.common.reading.traces import StateTrace
from cqrac.common.runtime.background import off_loop

_BYTES_PER_PARITY = 48  # The memory that a `TableFilter` takes for each state and observable.
_WORK_PER_ENTRY_OF_A_RULE = 64
_MOST_LANES_WITH_SUBSPACES = 2**21
# Below this many (state, observable) pairs, the table filter finishes before numba would have
# loaded. The second number is for the pairs of a whole batch of trials.
_SUBSPACES_FROM = 2**17
_SUBSPACES_FOR_TRIALS_FROM = 2**20


class FilteringReader(PageReader):
    """The `filter` reader, which tells fixed parities from unbiased ones by the agreed rule.

    Attributes:
        unused_settings: The settings that have no effect on this reader, of which there are none.
        trace_view: The wording with which its traces are shown.
    """

    unused_settings = ()
    trace_view = TraceView(
        in_brief="one copy a step, until a state is decided",
        in_full="At each step Bob measures one copy of each state. A state whose outcomes keep "
        "changing is filtered out, and one whose outcomes hold steady votes.",
        without_vote="filtered out",
    )

    async def vote(self, one_pass: Pass) -> Floats:
        """Take the steps of a pass, and return the sums of the votes, by [set, product].

        Each lane is measured until the rule has decided all its parities, or it has no steps left.
        Until then the lane is *open*. `off_loop` calls a function, in a thread if `work` is large.
        """
        by_subspaces = self._uses_subspaces(one_pass.trials)
        work = one_pass.sets.lane_count * (1 if by_subspaces else len(one_pass.plan.coordinates))
        # The rule's tables, by [outcomes seen, how many were −1], may have to be built again.
        to_make = work + self.agreement.most_steps**2 * _WORK_PER_ENTRY_OF_A_RULE
        filter = await off_loop(to_make, self._make_filter, one_pass, by_subspaces)
        while (steps_left := one_pass.steps_left(filter.open_lanes)).any():
            lanes = filter.open_lanes.nonzero()[0]
            watch = filter.watch(int(steps_left.min())) if steps_left.all() else None
            for outcomes in await one_pass.measure(filter.open_lanes, watch):
                arrived = outcomes.arrived
                await off_loop(work, filter.observe, lanes[arrived], outcomes.words[arrived])
        return await off_loop(work, filter.votes)

    def trace_states(self, marks: Marks) -> list[StateTrace]:
        """Choose a few states to trace, preferring voters, with their outcomes until decided.

        `marks` has one observable's outcomes, by [state, step]: "+", "-", "?" for a lost copy, or
        "" if the state was not measured.
        """
        rule = self._rule
        is_minus = marks == "-"
        has_arrived = np.isin(marks, ["+", "-"])
        stops = rule.stop[has_arrived.cumsum(axis=1), is_minus.cumsum(axis=1)]
        is_counted = stops.cumsum(axis=1) == stops  # True up to and including the first stop.
        votes = rule.vote[
            (has_arrived & is_counted).sum(axis=1), (is_minus & is_counted).sum(axis=1)
        ]
        voters_first = np.argsort(np.abs(votes) < 0.5, kind="stable")
        return [
            StateTrace(state, "".join(marks[state, is_counted[state]]), float(votes[state]))
            for state in np.sort(voters_first[:STATES_TRACED]).tolist()
        ]

    def most_lanes(self, for_trials: bool) -> int:
        """The most lanes in a pass, which is far more with the subspace filter."""
        with_subspaces = self._can_use_subspaces if for_trials else self._uses_subspaces()
        return _MOST_LANES_WITH_SUBSPACES if with_subspaces else super().most_lanes(for_trials)

    def check_room(self) -> None:
        """Refuse an agreement under which the table of one page would not fit in memory."""
        members = self.agreement.layout.ordering.members
        states = int(self.agreement.sizes.max())
        if not self._uses_subspaces():
            caps.check_memory(
                f"filtering {members:,} observables on {states:,} states under noise",
                _BYTES_PER_PARITY * states * members,
                "Use --filter strict, --ordering alphabetical or a smaller n.",
            )

    def warm_up(self) -> None:
        """Load the kernels of the subspace filter, if it will be used."""
        if self._uses_subspaces():
            from cqrac.bob.readers.filtering.subspace_filter import load_kernels

            load_kernels()

    @classmethod
    def choose_steps(cls, task: ReadingTask) -> int:
        """The least T at which the chance that filtering makes a data bit wrong is below 1 − F."""
        return vote_errors.choose_steps(task)

    @classmethod
    def most_steps(cls, task: ReadingTask, steps: int) -> int:
        """The most copies of a state that are worth measuring, of those that arrive."""
        return vote_errors.most_steps(task, steps)

    @classmethod
    def success_after(cls, encoded: float, task: ReadingTask, steps: int) -> float:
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

    @property
    def _rule(self) -> rules.Rule:
        """The agreed rule's tables, `stop` and `vote`, by [outcomes seen, how many were −1]."""
        agreement = self.agreement
        make = make_earlier_rule if agreement.has_earlier_rule else rules.make_rule
        return make(agreement.filter, agreement.most_steps, agreement.conditions)

    @property
    def _can_use_subspaces(self) -> bool:
        """Whether the subspace filter applies: the rule is strict, and a page has several bits."""
        return self.agreement.layout.page_bits > 1 and self.agreement.filter == "strict"

    def _uses_subspaces(self, trials: int = 1) -> bool:
        """Whether the subspace filter applies, and one page in so many trials is large enough."""
        layout = self.agreement.layout
        parities = self.agreement.states // layout.blocks * layout.ordering.members
        is_large = parities >= _SUBSPACES_FROM or parities * trials >= _SUBSPACES_FOR_TRIALS_FROM
        return is_large and self._can_use_subspaces

    def _make_filter(self, one_pass: Pass, by_subspaces: bool) -> Filter:
        """Make the subspace filter or the table filter, to follow the outcomes of one pass."""
        if by_subspaces:
            from cqrac.bob.readers.filtering.subspace_filter import SubspaceFilter

            return SubspaceFilter(one_pass.sets, one_pass.plan.coordinates)
        is_strict = self.agreement.filter == "strict"
        return TableFilter(one_pass.sets, one_pass.plan.coordinates, self._rule, bursts=is_strict)
