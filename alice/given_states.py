"""Making a codebook from states that the user has chosen already, for `Codebook.from_states`.

The states are checked, and are sorted into *selections*, one for each block of the data in each
repetition. The usual encoding then runs, with these states in place of an encoder's search. So
their success is worked out just as it is for the states of any encoder.

The states are the parameters of the paper's circuit, or else kets of any form. `cqrac.schemes`
has the subclass of `GivenStates` for those.
"""

import dataclasses
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cqrac.alice.codebook import Codebook
from cqrac.alice.encoders.block_groups import EncodedBlocks, encode_blocks
from cqrac.alice.encoders.task import Task
from cqrac.alice.encoders.users_states import summed_votes
from cqrac.alice.session_request import SessionRequest
from cqrac.alice.workers import BlockGroup, Runner
from cqrac.common import caps
from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Listed
from cqrac.common.configuration.registry import Entry
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import ordering_of
from cqrac.common.configuration.user_functions import GIVEN_STATES, UserFunction
from cqrac.common.errors import InputError, shorten, warn
from cqrac.common.numerics.arrays import Ints, Words
from cqrac.common.physics.state_parameters import check_parameters, state_word
from cqrac.common.wording import counted

_GIVEN_KETS = Entry("cqrac.schemes.given_kets:GivenKets")
_CHECK_SCHEME = Entry("cqrac.schemes.refusals:check_takes_given_states")
_PLACE_KEYS = ("block", "repetition")
Selections = dict[tuple[int, int], list[int]]  # The states' words, by (repetition, block).


class GivenStates:
    """A user's states that are given as the parameters (alpha, beta) of the paper's circuit.

    Attributes:
        keys: The keys that a state must have if it is given as a dict.
        qubits: n, once the first state has shown it.
    """

    keys: tuple[str, ...] = ("alpha", "beta")
    qubits: int | None = None

    def word_of(self, state: Any) -> int:
        """Check one more state, which must have the first one's n, and pack it into an integer."""
        given = (state["alpha"], state["beta"]) if isinstance(state, Mapping) else state
        alpha, beta = check_parameters(given, self.qubits)
        self.qubits = len(beta)
        return state_word((alpha, beta))

    def votes_of(self, words: Words, qubits: int) -> NDArray[Any]:
        """The sum of these states' votes on each of the 3ⁿ observables."""
        return summed_votes(words, qubits)

    def codebook(self, data: Data, settings: Settings, selections: Selections) -> Codebook:
        """The codebook of these selections, with any warning that it may not reach the success."""
        request = SessionRequest.of(data, settings)
        return request.encode(runner=self.judge(selections, request.layout))

    def judge(self, selections: Selections, layout: Layout) -> Runner:
        """A runner that scores these selections, in place of an encoder's search for states.

        The selections are refused unless they have states for every block of every repetition.
        """
        _check_every_selection_has_states(selections, layout)

        def states_and_votes(repetition: int, blocks: range) -> Iterator[tuple[Words, Ints]]:
            """Yield each block's states, and the sum of their votes on each observable."""
            for block in blocks:
                words = np.array(selections[repetition, block], np.uint64)
                caps.check(
                    "the number of states in a selection", len(words), caps.STATES, "Give fewer."
                )
                yield words, self.votes_of(words, layout.qubits)

        def judge_groups(
            task: Task, groups: Sequence[BlockGroup], advance: Callable[[float], None]
        ) -> Iterator[EncodedBlocks]:
            """Work out which bits the given states get right, for each group of blocks in turn."""
            for repetition, blocks in groups:
                given = states_and_votes(repetition, blocks)
                yield encode_blocks(task, repetition, blocks, advance, chosen=given)

        return judge_groups


def codebook_from_states(data: Data, states: Any, settings: Settings) -> Codebook:
    """The codebook in which these states stand for the data, with the success that they give."""
    _CHECK_SCHEME.load()(settings)
    listed = _as_list(states)
    given: GivenStates = _GIVEN_KETS.load()() if _is_ket(listed[0]) else GivenStates()
    selections = _sorted_into_selections(listed, given)
    book = given.codebook(data, _settings_for(selections, given.qubits, settings), selections)
    is_masked = book._layout.ordering.scrambles_first_repetition or book.repetitions > 1
    if is_masked and settings.seed is None:
        warn(
            "no seed is given, so the bits get a fresh shuffle and mask, for which these states "
            "were not chosen. Give the seed that they were chosen for, or use the alphabetical "
            "ordering or a list of couples, whose first repetition needs none."
        )
    return book


def _is_ket(state: Any) -> bool:
    """Whether a user means a state as a ket, valid or not, rather than as (alpha, beta)."""
    if isinstance(state, Mapping):
        return "ket" in state
    if isinstance(state, np.ndarray):
        return bool(state.dtype != object)
    if hasattr(state, "ket") or hasattr(state, "full"):  # The second is a method of QuTiP's.
        return True
    if hasattr(state, "alpha") or not (isinstance(state, list | tuple) and state):
        return False
    # An alpha that has lost its beta is a list of numbers too, but has an odd number of bits.
    is_an_alpha = len(state) % 2 == 1 and all(type(one) is int and one in (0, 1) for one in state)
    return isinstance(state[0], numbers.Number | str) and not is_an_alpha


def _as_list(states: Any) -> list[Any]:
    """A user's states as a list, which must not be empty."""
    is_one_thing = isinstance(states, str | bytes | Mapping) or hasattr(states, "full")
    if is_one_thing or not isinstance(states, Iterable):
        raise InputError(
            f"{shorten(repr(states))} is not a list of states. Give a list of (alpha, beta) pairs, "
            "of State objects, or of kets."
        )
    listed = list(states)
    if listed and isinstance(listed[0], numbers.Number):
        raise InputError(
            f"{shorten(repr(states))} is a list of numbers, and not of states. If it is one ket, "
            "put it in a list."
        )
    if not listed:
        raise InputError("the list of states is empty. Give at least one.")
    return listed


def _sorted_into_selections(states: list[Any], given: GivenStates) -> Selections:
    """Check a user's states, and group their words by selection."""
    selections: Selections = defaultdict(list)
    are_kets = _is_ket(states[0])
    for number, state in enumerate(states):
        try:
            if _is_ket(state) != are_kets:
                raise InputError(
                    "some of the states are kets, and some are not. Give all of them as kets: "
                    "cqrac.state_qobj makes one from (alpha, beta)."
                )
            block, repetition = _place_of(state, given.keys)
            selections[repetition, block].append(given.word_of(state))
        except InputError as error:
            raise InputError(f"state {number}: {error}") from None
    return dict(selections)


def _place_of(state: Any, keys: tuple[str, ...]) -> tuple[int, int]:
    """The block and the repetition of a state, each of which is 0 if it is not given.

    If the state is a dict, it must also have these `keys`, and no others.
    """
    if not isinstance(state, Mapping):
        block, repetition = (getattr(state, key, 0) for key in _PLACE_KEYS)
    elif set(keys) <= set(state) <= {*keys, *_PLACE_KEYS}:
        block, repetition = (state.get(key, 0) for key in _PLACE_KEYS)
    else:
        raise InputError(
            f"it has the keys {shorten(', '.join(map(str, state)))}. Give {' and '.join(keys)}, "
            "and if need be block and repetition."
        )
    return (
        caps.check_whole("its block", _as_whole(block), 0, caps.TOTAL_STATES),
        caps.check_whole("its repetition", _as_whole(repetition), 0, caps.REPETITIONS - 1),
    )


def _as_whole(number: Any) -> Any:
    """A float such as 2.0 as an integer, since pandas, MATLAB and R may write one in that way."""
    is_whole_float = isinstance(number, float | np.floating) and float(number).is_integer()
    return int(number) if is_whole_float else number


def _settings_for(selections: Selections, qubits: int | None, settings: Settings) -> Settings:
    """The settings with the n, N_s and r of the states. Any other value for those is refused."""
    sizes = {len(states) for states in selections.values()}
    found = {
        "qubits": qubits,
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
