"""`ReaderCopies`, the object through which a user's own reader function measures Bob's copies.

Bob calls such a reader as `function(copies, observables)`. The `copies` object is its only access
to the quantum states. It checks each request: the observables must commute, and no state may be
measured more than T times. It then passes the request on, as one *step* or several, each of which
measures one copy of some of the states.
"""

import functools
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from cqrac.common.code.conditions import Conditions
from cqrac.common.errors import BudgetError, InputError, shorten
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Products
from cqrac.common.physics.observables import commute, observable_index, span

# The function that takes one step. Its arguments are the independent observables to measure, the
# user's observables as products of those, and some distinct states in ascending order. It spends a
# copy of each state, and returns the outcomes of the user's observables.
TakeStep = Callable[[Ints, Products, Ints], Ints]


class ReaderCopies:
    """What your own reader is given: Bob's copies of the states of one block in one repetition.

    Attributes:
        states: How many states there are, N_s. They are numbered from 0.
        steps: T, the most copies of each state that this call of your function may measure.
        qubits: n.
        flip_rate: How often a fixed parity of a page reads wrong, at worst. This and the next two
            are what the agreement declares of the noise.
        bias: How far the mean of an unbiased parity may be from 0.
        loss_rate: How often a copy is lost.

    Examples:
        >>> def sum_of_outcomes(copies, observables):
        ...     return sum(copies.measure(observables).sum(axis=0) for _ in range(copies.steps))
        >>> with cqrac.launch(b"own", reader=sum_of_outcomes, T=9, in_process=True) as session:
        ...     session.trials(200).success > 0.5
        True
    """

    def __init__(
        self,
        conditions: Conditions,
        states: int,
        steps: int,
        take_step: TakeStep,
        open_notes: Callable[[], dict[Any, Any]],
    ) -> None:
        self.states = states
        self.steps = steps
        self.qubits = conditions.qubits
        self.flip_rate = conditions.flip
        self.bias = conditions.bias
        self.loss_rate = conditions.loss
        self._take_step = take_step
        self._open_notes = open_notes
        self._left = np.full(states, steps)

    def __repr__(self) -> str:
        return f"ReaderCopies(states={self.states}, steps={self.steps})"

    @property
    def notes(self) -> dict[Any, Any]:
        """A dict in which to keep what you have learnt of these states, for later calls.

        It can hold numbers, text, lists, tuples, sets, dicts and numpy arrays. Each trial starts
        with an empty one.
        """
        return self._open_notes()

    @property
    def left(self) -> Ints:
        """By state: how many more copies this call may measure."""
        return self._left.copy()

    def measure(self, observables: Iterable[str], states: Iterable[int] | None = None) -> Ints:
        """Measure commuting observables on one fresh copy of each state, which destroys that copy.

        Args:
            observables: Pauli strings, like "XXZY". There may be any number, if they all commute.
            states: The numbers of the states to measure, or a boolean for each state. By default
                all are measured. A state that is listed twice spends two copies.

        Returns:
            An array by [state, observable], in the order of the arguments. Each outcome is +1 or
            −1, or 0 if the copy was lost.

        Raises:
            InputError: If an observable or a state is not valid, or two observables anticommute.
            BudgetError: If a state has too few copies left.
        """
        names = _as_names(observables)
        numbers = np.arange(len(self._left)) if states is None else self._as_numbers(states)
        if not (names and len(numbers)):
            return np.zeros((len(numbers), len(names)), np.int32)
        members, wanted = _as_one_set(names, self.qubits)
        counts = np.bincount(numbers, minlength=len(self._left))
        if (counts > self._left).any():
            raise BudgetError(
                f"state {np.argmax(counts > self._left)} has too few copies left. One call may "
                f"measure each state copies.steps = {self.steps} times, and copies.left says how "
                "many of those remain. Measure less, or give more steps."
            )
        self._left -= counts
        if states is None:
            return self._take_step(members, wanted, numbers)
        outcomes = np.zeros((len(numbers), len(names)), np.int32)
        rows = np.arange(len(numbers))  # The rows that are still to be measured.
        while len(rows):  # A step takes each state once, so one that is repeated needs several.
            distinct, firsts = np.unique(numbers[rows], return_index=True)
            outcomes[rows[firsts]] = self._take_step(members, wanted, distinct)
            rows = np.delete(rows, firsts)
        return outcomes

    def _as_numbers(self, states: Any) -> Ints:
        """The numbers of the states that the user has listed, or has marked with booleans."""
        count = len(self._left)
        try:
            listed = np.array(list(states))
        except (TypeError, ValueError):
            listed = np.array(None)
        if listed.dtype == np.bool_ and listed.shape == (count,):
            return np.flatnonzero(listed)
        is_list = listed.ndim == 1 and (listed.dtype.kind in "iu" or not len(listed))
        if not (is_list and ((listed >= 0) & (listed < count)).all()):
            raise InputError(
                f"states is {shorten(repr(states))}. Give a list of numbers from 0 to {count - 1}, "
                f"or {count} booleans."
            )
        return listed.astype(np.int64)


def _as_names(observables: Any) -> tuple[str, ...]:
    """A user's observables as a tuple. It refuses anything but a list of strings."""
    is_list = isinstance(observables, Iterable) and not isinstance(observables, str)
    names = tuple(observables) if is_list else ()
    if not (is_list and all(isinstance(name, str) for name in names)):
        raise InputError(
            f"observables is {shorten(repr(observables))}. Give a list of Pauli strings, even for "
            "just one."
        )
    return names


@functools.lru_cache(maxsize=128)
def _as_one_set(names: tuple[str, ...], qubits: int) -> tuple[Ints, Products]:
    """Choose at most n of these observables to measure, and write all of them as their products.

    It refuses strings that are not observables, and observables that anticommute.
    """
    for name in names:
        if not re.fullmatch(f"[XYZxyz]{{{qubits}}}", name):
            raise InputError(
                f'"{shorten(name)}" is not an observable here. Give {qubits} letters, each X, Y or '
                "Z. There is no I."
            )
    observables = np.array([observable_index(name.upper()) for name in names])
    spanned = span(observables, qubits)
    members = observables[spanned.basis]
    # If the independent members commute, then so do all their products.
    clashes = np.argwhere(~commute(members[:, None], members, qubits))
    if len(clashes):
        first, second = spanned.basis[clashes[0]]
        raise InputError(
            f"{names[first]} and {names[second]} anticommute, so one copy cannot give both. "
            "Measure them in separate calls of copies.measure."
        )
    return members, Products(observables, spanned.coordinates, spanned.signs)
