"""The paper's reader, which measures copy after copy and lets the states with steady outcomes vote.

A state either fixes the parity of an observable, or gives +1 and −1 at random. In T-step filtering
(the paper's section "Retrieval") Bob measures up to T copies of each state. He drops a state as
soon as its outcomes differ, and a state whose outcomes all agree votes for that parity. That is the
*strict* rule. Under noise, a more lenient rule decides.

Bob reads a *page* of bits at a time, whose observables are *products* of the members of one
commuting *set*, and so are measured on the same copies. A *pass* measures many such sets side by
side, and a *lane* of the pass is one set with one of the states.

The outcomes go to one of two filters, which agree in their results. The *table* filter
(`table_filter`) keeps a count for each state and observable, and follows any rule. The *subspace*
filter (`subspace_filter`) is compiled, and is faster for the strict rule on large pages.
"""

from cqrac.bob.readers.filtering import rules
from cqrac.bob.readers.filtering.earlier_rules import make_earlier_rule
from cqrac.bob.readers.filtering.table_filter import Filter, TableFilter
from cqrac.bob.readers.page_reader import PageReader, Pass
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.numerics.arrays import Floats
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
    """

    unused_settings = ()

    async def vote(self, one_pass: Pass) -> Floats:
        """Take the steps of a pass, and return the sums of the votes, by [set, product].

        Each lane is measured until the rule has decided all its parities, or it has no steps left.
        Until then the lane is *open*. `off_loop` calls a function, in a thread if `work` is large.
        """
        by_subspaces = self._uses_subspaces(one_pass.trials)
        work_per_lane = 1 if by_subspaces else len(one_pass.plan.coordinates)
        work = one_pass.sets.lane_count * work_per_lane
        # The rule's tables, by [outcomes seen, how many were −1], may have to be built again.
        work_to_make = work + self.agreement.most_steps**2 * _WORK_PER_ENTRY_OF_A_RULE
        filter = await off_loop(work_to_make, self._make_filter, one_pass, by_subspaces)
        while (steps_left := one_pass.steps_left(filter.open_lanes)).any():
            lanes = filter.open_lanes.nonzero()[0]
            # A `watch` lets the channel take several steps before it replies.
            watch = filter.watch(int(steps_left.min())) if steps_left.all() else None
            for outcomes in await one_pass.measure(filter.open_lanes, watch):
                arrived = outcomes.arrived
                await off_loop(work, filter.observe, lanes[arrived], outcomes.words[arrived])
        return await off_loop(work, filter.votes)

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
                "Use [[filter strict]], [[ordering alphabetical]] or a smaller n.",
            )

    def warm_up(self) -> None:
        """Load the kernels of the subspace filter, if it will be used."""
        if self._uses_subspaces():
            from cqrac.bob.readers.filtering.subspace_filter import load_kernels

            load_kernels()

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
        return TableFilter(
            one_pass.sets, one_pass.plan.coordinates, agreed_rule(self.agreement), bursts=is_strict
        )


def agreed_rule(agreement: Agreement) -> rules.Rule:
    """The agreed rule's tables, `stop` and `vote`, by [outcomes seen, how many were −1]."""
    make = make_earlier_rule if agreement.has_earlier_rule else rules.make_rule
    return make(agreement.filter, agreement.most_steps, agreement.conditions)
