"""Dividing a scheme's Pauli strings into groups that commute, each of which Bob reads on one copy.

A group may have thousands of strings, but at most n of them are independent. Bob measures only
those, the group's *generators*. Every other string of the group is a product of generators, up to
a sign, and so its outcome is the product of theirs.

The division is greedy: each string, in the order of the list, joins the first group with which it
commutes. That need not give the fewest groups. Alice and Bob both rely on it, also for what they
have stored, so it must never change.
"""

from dataclasses import dataclass

import numpy as np

from cqrac.common.numerics.arrays import Bits, Ints
from cqrac.common.physics.pauli_strings import IDENTITY, all_products, strings_commute


@dataclass(frozen=True, eq=False)
class CommutingGroups:
    """The commuting groups of some distinct Pauli strings.

    Attributes:
        generators: By [group, place]: the strings that Bob measures. A row is padded to n with the
            identity.
        widths: By group: how many generators it has, which is at least one.
        of_strings: By string: its group.
        coordinates: By string: the bit mask of its group's generators whose product it is.
        signs: By string: 1 if it is minus that product, and otherwise 0.
    """

    generators: Ints
    widths: Ints
    of_strings: Ints
    coordinates: Ints
    signs: Bits

    def __len__(self) -> int:
        return len(self.widths)


def commuting_groups(strings: Ints, qubits: int) -> CommutingGroups:
    """Divide distinct strings into commuting groups.

    XX, ZZ and YY = −XX·ZZ share a copy, and XI needs another:

    >>> from cqrac.common.physics.pauli_strings import string_number
    >>> strings = np.array([string_number(name) for name in ("XX", "ZZ", "XI", "YY")])
    >>> groups = commuting_groups(strings, qubits=2)
    >>> groups.of_strings.tolist(), groups.coordinates.tolist(), groups.signs.tolist()
    ([0, 0, 1, 0], [1, 2, 1, 3], [0, 0, 0, 1])
    """
    all_generators: list[list[int]] = []
    of_strings = np.zeros(len(strings), np.int64)
    coordinates = np.zeros(len(strings), np.int64)
    signs = np.zeros(len(strings), np.uint8)
    left = np.arange(len(strings))  # The places in the list of the strings that have no group yet.
    while len(left):
        generators = _first_generators(strings[left])
        products, product_signs = all_products(np.array(generators), qubits)
        is_member = np.isin(strings[left], products)
        members = left[is_member]
        by_value = np.argsort(products, kind="stable")
        coordinates[members] = by_value[np.searchsorted(products[by_value], strings[members])]
        signs[members] = product_signs[coordinates[members]]
        of_strings[members] = len(all_generators)
        all_generators.append(generators)
        left = left[~is_member]
    padded = [own + [IDENTITY] * (qubits - len(own)) for own in all_generators]
    widths = np.array([len(own) for own in all_generators])
    return CommutingGroups(np.array(padded), widths, of_strings, coordinates, signs)


def _first_generators(strings: Ints) -> list[int]:
    """The generators of the first group. Each is the first string that can still be added."""
    generators = []
    products = np.array([IDENTITY])  # Those of the generators so far, without their signs.
    candidates = strings[strings != IDENTITY]
    while len(candidates):
        chosen = candidates[0]
        generators.append(int(chosen))
        products = np.concatenate([products, products ^ chosen])
        candidates = candidates[strings_commute(candidates, chosen)]
        candidates = candidates[~np.isin(candidates, products)]
    return generators or [IDENTITY]  # A list of nothing but identities is read on a copy too.
