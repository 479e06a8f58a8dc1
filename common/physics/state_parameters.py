"""Checking a state that a user gives as a pair (alpha, beta), and packing it into an integer.

The pair is the parameters of the paper's preparation circuit: α₀…αₙ, each 0 or 1, and β₁…βₙ, each
0, 1 or 2. Inside cqrac a state is one 64-bit integer, its *word*, whose layout `states` describes.
"""

import functools
from typing import Any

from cqrac.common import caps
from cqrac.common.errors import InputError, shorten
from cqrac.common.physics.states import pack_state

Parameters = tuple[tuple[int, ...], tuple[int, ...]]  # (α₀…αₙ) and (β₁…βₙ).


def check_parameters(state: Any, qubits: int | None = None) -> Parameters:
    """Return a user's state as (alpha, beta), or refuse it unless it is a setting of the circuit.

    Args:
        state: A pair (alpha, beta), or an object with those attributes, such as a `State`.
        qubits: The n that it must have, if that is known.

    >>> check_parameters(([0, 1, 1], [2, 0]))
    ((0, 1, 1), (2, 0))
    """
    try:
        alpha, beta = (state.alpha, state.beta) if hasattr(state, "alpha") else state
        alpha = tuple(alpha)
        beta = tuple(beta)
        is_in_range = set(alpha) <= {0, 1} and set(beta) <= {0, 1, 2}
    except (TypeError, ValueError):
        raise InputError(
            f"{shorten(repr(state))} is not a state: a state takes a pair (alpha, beta) of lists, "
            "like ([0, 1, 1], [2, 0]) at n = 2."
        ) from None
    fits = len(beta) == qubits if qubits else 2 <= len(beta) <= caps.QUBITS
    if not (is_in_range and fits and len(alpha) == len(beta) + 1):
        here = f" Here n is {qubits}." if qubits else ""
        raise InputError(
            f"alpha is {_listed(alpha)} and beta is {_listed(beta)}, but a state takes n + 1 "
            f"alphas of 0 or 1, and n betas of 0, 1 or 2.{here}"
        )
    return tuple(map(int, alpha)), tuple(map(int, beta))


@functools.lru_cache(maxsize=4096)  # An encoder's search scores the same states again and again.
def state_word(parameters: Parameters) -> int:
    """The word of the state with these parameters, which must have been checked."""
    (alpha_0, alpha_1, *flips), beta = parameters
    betas = int("".join(map(str, beta)), base=3)
    flipped = int("".join(map(str, flips)), base=2)
    return pack_state(betas, alpha_0, alpha_1, flipped, len(beta))


def _listed(values: tuple[Any, ...]) -> str:
    """A user's parameters as a short list, to quote in an error."""
    shown = (repr(value) if isinstance(value, str) else str(value) for value in values)
    return shorten(f"[{', '.join(shown)}]")
