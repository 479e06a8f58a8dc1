"""Making a codebook from states that the user has chosen already, for `Codebook.from_states`.

The states are checked, and are sorted into *selections*, one for each block of the data in each
repetition. The usual encoding then runs, with these states in place of an encoder's search. So
their success is worked out just as it is for the states of any encoder.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cqrac.alice.codebook import Codebook
from cqrac.alice.encoders.block_groups import EncodedBlocks, encode_blocks
from cqrac.alice.encoders.task import Task
from cqrac.alice.encoders.users_states import check_selection, summed_votes
from cqrac.alice.session_request import SessionRequest
from cqrac.alice.workers import BlockGroup
from cqrac.common import caps
from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Listed
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import ordering_of
from cqrac.common.configuration.user_functions import GIVEN_STATES, UserFunction
from cqrac.common.errors import InputError, shorten, warn
from cqrac.common.numerics.arrays import Ints, Words
from cqrac.common.physics.state_parameters import Parameters, check_parameters
from cqrac.common.wording import counted

_KEYS = ("block", "repetition", "alpha", "beta")
Selections = dict[tuple[int, int], list[Parameters]]  # The states, by (repetition, block).


def codebook_from_states(data: Data, states: Any, settings: Settings) -> Codebook:
    """The codebook in which these states stand for the data, with the success that they give."""
    selections = _sorted_into_selections(states)
    request = SessionRequest.of(data, _settings_for(selections, settings))
    layout = request.layout
    _check_every_selection_has_states(selections, layout)
    is_masked = layout.ordering.scrambles_first_repetition or layout.repetitions > 1
    if is_masked and settings.seed is None:
        warn(
            "no seed is given, so the bits get a fresh shuffle and mask, for which these states "
            "were not chosen. Give the seed that they were chosen for, or use the alphabetical "
            "ordering or a list of couples, whose first repetition needs none."
        )

    def states_and_votes(repetition: int, blocks: range) -> Iterator[tuple[Words, Ints]]:
        """Yield each block's states, and the sum of their eigenvalues on each observable."""
        for block in blocks:
            words = check_selection(selections[repetition, block], layout.qubits)
            yield words, summed_votes(words, layout.qubits)

    def judge_groups(
        task: Task, groups: Sequence[BlockGroup], advance: Callable[[float], None]
    ) -> Iterator[EncodedBlocks]:
        """Work out which bits the given states get right, for each group of blocks in turn."""
        for repetition, blocks in groups:
            given = states_and_votes(repetition, blocks)
            yield encode_blocks(task, repetition, blocks, advance, chosen=given)

    return request.encode(runner=judge_groups)


def _sorted_into_selections(states: Any) -> Selections:
    """Check a user's states, and group them by selection. Each must have the first one's n."""
    if not isinstance(states, Iterable) or isinstance(states, str | bytes | Mapping):
        raise InputError(
            f"{shorten(repr(states))} is not a list of states. Give a list of (alpha, beta) pairs, "
            "or of State objects."
        )
    selections: Selections = defaultdict(list)
    qubits = None
    for number, state in enumerate(states):
        try:
            block, repetition, parameters = _fields_of(state)
            alpha, beta = check_parameters(parameters, qubits)
            block = _as_whole(block)
            block = caps.check_whole("its block", block, 0, caps.TOTAL_STATES)
            repetition = _as_whole(repetition)
            repetition = caps.check_whole("its repetition", repetition, 0, caps.REPETITIONS - 1)
        except InputError as error:
            raise InputError(f"state {number}: {error}") from None
        selections[repetition, block].append((alpha, beta))
        qubits = len(beta)
    if not selections:
        raise InputError("the list of states is empty. Give at least one.")
    return dict(selections)


def _fields_of(state: Any) -> tuple[Any, Any, Any]:
    """The block, repetition and unchecked parameters of a `State`, a dict of its fields, or a pair.

    Where the block or the repetition is not given, it is 0.
    """
    if not isinstance(state, Mapping):
        return getattr(state, "block", 0), getattr(state, "repetition", 0), state
    if not {"alpha", "beta"} <= set(state) <= set(_KEYS):
        raise InputError(
            f"it has the keys {shorten(', '.join(map(str, state)))}. Give alpha and beta, and if "
            "need be block and repetition."
        )
    return state.get("block", 0), state.get("repetition", 0), (state["alpha"], state["beta"])


def _as_whole(number: Any) -> Any:
    """A float such as 2.0 as an integer, since pandas, MATLAB and R may write one in that way."""
    is_whole_float = isinstance(number, float | np.floating) and float(number).is_integer()
    return int(number) if is_whole_float else number


def _settings_for(selections: Selections, settings: Settings) -> Settings:
    """The settings with the n, N_s and r of the states. Any other value for those is refused."""
    first_selection = next(iter(selections.values()))
    _, beta = first_selection[0]
    sizes = {len(states) for states in selections.values()}
    found = {
        "qubits": len(beta),
        "states": min(sizes) if len(sizes) == 1 else None,
        "repetitions": 1 + max(repetition for repetition, _ in selections),
    }
    asked = vars(settings).copy()
    if isinstance(settings.ordering, Listed):
        asked["qubits"] = ordering_of(settings).qubits
    for name, value in found.items():
        if asked[name] not in (None, value):
            raise InputError(
                f"the settings have {name} = {asked[name]}, but the states that are given have "
                f"{value or 'several values'}. Leave that setting out, or give states that fit it."
            )
    changes: dict[str, Any] = found | {"encoder": UserFunction(GIVEN_STATES, "encoder")}
    return dataclasses.replace(settings, **changes)


def _check_every_selection_has_states(selections: Selections, layout: Layout) -> None:
    """Refuse states for a block that the data does not have, and a selection with no state."""
    size = (
        f"at n = {layout.qubits}, {counted(layout.data_bits, 'bit')} of data take "
        f"{counted(layout.blocks, 'block')}"
    )
    last = max(block for _, block in selections)
    if last >= layout.blocks:
        raise InputError(
            f"{size}, but a state is for block {last}. Give the data that they encode."
        )
    for repetition in range(layout.repetitions):
        for block in range(layout.blocks):
            if (repetition, block) not in selections:
                raise InputError(
                    f"{size}, but block {block} of repetition {repetition} has no state. Give each "
                    "state's block and repetition, as a State does. If your data is a string of "
                    "bits, give it with [[bits]]."
                )
