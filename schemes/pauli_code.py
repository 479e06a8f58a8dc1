"""`PauliCode`, the list of Pauli strings that makes up a scheme, with one for each bit of a block.

The stored bit is 0 if its string has the parity +1, and 1 if it has −1. In the paper's code a bit
is 0 if the two observables of a *couple* have equal parities. So a Pauli code is an `Ordering` too,
in which each string is coupled with the identity, and each *page* has one such couple. Bob's
memory, his budget and his decoding then serve for it as they are.

`qubit:2` and `qubit:3` are the codes of Ambainis, Nayak, Ta-Shma and Vazirani, "Dense quantum
coding and quantum finite automata" (2002). In `one_copy`, each string is the product of one of the
paper's couples.
"""

import functools

import numpy as np

from cqrac.common import caps
from cqrac.common.code.orderings import OneCouplePerPage, Ordering
from cqrac.common.configuration.scheme_setting import ONE_COPY, strings_of
from cqrac.common.errors import InputError, LimitError
from cqrac.common.numerics.arrays import Bits, Ints
from cqrac.common.physics.pauli_strings import (
    IDENTITY,
    as_observables,
    as_strings,
    multiply,
    names_of,
    string_number,
    strings_commute,
)
from cqrac.schemes.commuting_groups import commuting_groups
from cqrac.schemes.layout import PauliLayout

NO_ORDERING = "none"  # What reports give as the ordering of a scheme that has no couples.


class PauliCode(OneCouplePerPage):
    """A list of Pauli strings, each of which is a page that stores one bit.

    Args:
        scheme: The value of the setting that names the code.
        firsts: By page: an observable, numbered as in `common.physics.pauli_strings`.
        seconds: By page: another, which commutes with it. Their product is the page's string.

    Attributes:
        strings: The distinct strings without their signs, in the order in which they first appear.
        string_of_pages: By page: the index of its string in `strings`.
        sign_of_pages: By page: 1 if the product of its couple is minus that string, and else 0.
        groups: The commuting groups of `strings`.
        group_count: How many groups there are, which is the copies that a whole block takes.
        group_of_pages: By page: the group of its string.
    """

    reads_per_page = 1
    scrambles_first_repetition = True  # The first repetition has a mask, as the others do.
    own_layout = PauliLayout

    def __init__(self, scheme: str, qubits: int, firsts: Ints, seconds: Ints) -> None:
        self.scheme = scheme
        self.name = NO_ORDERING
        self.qubits = qubits
        self.pages = len(firsts)
        self._firsts = firsts
        self._seconds = seconds
        products, signs = multiply(as_strings(firsts, qubits), as_strings(seconds, qubits), qubits)
        _, first_pages, ranks = np.unique(products, return_index=True, return_inverse=True)
        self.strings: Ints = products[np.sort(first_pages)]
        self.string_of_pages: Ints = np.searchsorted(np.sort(first_pages), first_pages[ranks])
        self.sign_of_pages: Bits = signs
        self.groups = commuting_groups(self.strings, qubits)
        self.group_count = len(self.groups)
        self.group_of_pages: Ints = self.groups.of_strings[self.string_of_pages]
        self.is_classical = self.group_count == 1

    def observables(self, pages: Ints, members: Ints) -> Ints:
        """The first or the second of the two observables whose product is each page's string."""
        return np.where(members == 0, self._firsts[pages], self._seconds[pages])

    def reads_of(self, pages: Ints) -> Ints:
        """How many copies each of these pages takes if it is read on its own, which is one."""
        return np.ones(len(pages), np.int64)


class _OneCopy(PauliCode):
    """The paper's couples, each read as the product of its two observables on one copy."""

    def __init__(self, ordering: Ordering) -> None:
        qubits = ordering.qubits
        if qubits > caps.KET_QUBITS:
            raise LimitError(
                f"n is {qubits}, but the scheme {ONE_COPY} goes up to n = {caps.KET_QUBITS}, "
                "since its states are held as kets. Use a smaller n."
            )
        by_page_and_slot = ordering.couples(
            np.arange(ordering.pages)[:, None], np.arange(ordering.page_bits)
        )
        firsts, seconds = (observables.ravel() for observables in by_page_and_slot)
        _check_couples_commute(firsts, seconds, qubits)
        super().__init__(ONE_COPY, qubits, firsts, seconds)
        self.name = ordering.name
        self._ordering = ordering

    @property
    def listed_couples(self) -> bytes:
        """The couples, if they are a user's own."""
        return self._ordering.listed_couples


def _check_couples_commute(firsts: Ints, seconds: Ints, qubits: int) -> None:
    """Refuse couples of which any has two observables that anticommute."""
    clashes = ~strings_commute(as_strings(firsts, qubits), as_strings(seconds, qubits))
    if clashes.any():
        couple = np.array([firsts[clashes][0], seconds[clashes][0]])
        first, second = names_of(couple, qubits)
        raise InputError(
            f"the scheme {ONE_COPY} measures both observables of a couple on one copy, but {first} "
            f"and {second} anticommute. Of the {len(firsts):,} couples of this ordering, "
            f"{np.count_nonzero(clashes):,} fail in that way. Use [[ordering paged]], or list "
            "couples that all commute."
        )


@functools.lru_cache(maxsize=16)
def pauli_code(scheme: str, couples: Ordering) -> PauliCode:
    """The code for a checked value of the setting `scheme`. Only `one_copy` uses the `couples`."""
    if scheme == ONE_COPY:
        return _OneCopy(couples)
    names = strings_of(scheme)
    qubits = len(names[0])
    strings = np.array([string_number(name) for name in names])
    identities = np.full(len(names), IDENTITY)
    return PauliCode(
        scheme, qubits, as_observables(strings, qubits), as_observables(identities, qubits)
    )


def code_of(ordering: Ordering) -> PauliCode:
    """The ordering of a scheme's layout or choices, as the `PauliCode` that it is."""
    assert isinstance(ordering, PauliCode)
    return ordering
