"""Choosing between the two implementations of T-step filtering, which agree in their results.

The *table* filter keeps a count for each state and observable, and follows any rule. The *subspace*
filter is compiled. It follows only the paper's strict rule, but is faster and smaller where a page
of bits has very many observables. This module is about speed and memory alone.
"""

from cqrac.bob.readers.filtering import rules
from cqrac.bob.readers.filtering.earlier_rules import make_earlier_rule
from cqrac.bob.readers.filtering.table_filter import Filter, TableFilter
from cqrac.bob.readers.page_reader import Pass
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.runtime.background import off_loop

_BYTES_PER_PARITY = 48  # The memory that a `TableFilter` takes for each state and observable.
_WORK_PER_ENTRY_OF_A_RULE = 64
_MOST_LANES_WITH_SUBSPACES = 2**21
# Below this many (state, observable) pairs, the table filter finishes before numba would have
# loaded. The second number is for the pairs of a whole batch of trials.
_SUBSPACES_FROM = 2**17
_SUBSPACES_FOR_TRIALS_FROM = 2**20


class FilterChoice:
    """The choice of a filter under one agreement."""

    def __init__(self, agreement: Agreement) -> None:
        self._agreement = agreement
        self._subspaces_apply = agreement.layout.page_bits > 1 and agreement.filter == "strict"

    async def new_filter(self, one_pass: Pass) -> Filter:
        """Make the filter for one pass, in a thread if that takes long."""
        # The rule's tables, by [outcomes seen, how many were −1], may have to be built again.
        work_on_rule = self._agreement.most_steps**2 * _WORK_PER_ENTRY_OF_A_RULE
        return await off_loop(self.work_per_step(one_pass) + work_on_rule, self._make, one_pass)

    def work_per_step(self, one_pass: Pass) -> int:
        """Roughly how many array elements the filter goes through at each step of a pass."""
        if self._uses_subspaces(one_pass.trials):
            return one_pass.sets.lane_count
        return one_pass.sets.lane_count * len(one_pass.plan.coordinates)

    def most_lanes(self, for_trials: bool) -> int | None:
        """The most lanes in a pass with the subspace filter, or None if that will not be used."""
        with_subspaces = self._subspaces_apply if for_trials else self._uses_subspaces()
        return _MOST_LANES_WITH_SUBSPACES if with_subspaces else None

    def check_room(self) -> None:
        """Refuse an agreement under which the table of one page would not fit in memory."""
        members = self._agreement.layout.ordering.members
        states = int(self._agreement.sizes.max())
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

    def _uses_subspaces(self, trials: int = 1) -> bool:
        """Whether the subspace filter applies, and one page in so many trials is large enough."""
        layout = self._agreement.layout
        parities = self._agreement.states // layout.blocks * layout.ordering.members
        is_large = parities >= _SUBSPACES_FROM or parities * trials >= _SUBSPACES_FOR_TRIALS_FROM
        return is_large and self._subspaces_apply

    def _make(self, one_pass: Pass) -> Filter:
        """Make the subspace filter or the table filter, to follow the outcomes of one pass."""
        if self._uses_subspaces(one_pass.trials):
            from cqrac.bob.readers.filtering.subspace_filter import SubspaceFilter

            return SubspaceFilter(one_pass.sets, one_pass.plan.coordinates)
        is_strict = self._agreement.filter == "strict"
        return TableFilter(
            one_pass.sets, one_pass.plan.coordinates, agreed_rule(self._agreement), bursts=is_strict
        )


def agreed_rule(agreement: Agreement) -> rules.Rule:
    """The agreed rule's tables, `stop` and `vote`, by [outcomes seen, how many were −1]."""
    make = make_earlier_rule if agreement.has_earlier_rule else rules.make_rule
    return make(agreement.filter, agreement.most_steps, agreement.conditions)
