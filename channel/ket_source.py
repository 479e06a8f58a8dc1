"""The source of outcomes for a shipment whose states are kets, and not the paper's states.

Such a shipment comes from a scheme other than the paper's, or from a codebook of a user's own kets.
The channel treats it as any other: Bob gets only outcomes, and each copy is measured once. But he
may also measure Pauli strings that contain I, which `common.physics.pauli_strings` numbers.

A *lane* is one commuting set of observables together with one state.
"""

import hashlib
import weakref

import numpy as np

from cqrac.channel.backends.ket_backend import KetBackend
from cqrac.channel.outcome_source import SimulatedSource
from cqrac.channel.request_checks import cannot_share_a_copy, no_such_observable
from cqrac.common import caps
from cqrac.common.numerics.arrays import Ints, distinct_rows
from cqrac.common.physics.measurement import Deposit
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.pauli_strings import as_strings, names_of, strings_commute

# The simulators that some shipment still uses, by n, the noise and a hash of the kets. The
# shipments of a protocol session's trials so share the kets of its own shipment.
_in_use: "weakref.WeakValueDictionary[tuple[int, Noise, bytes], KetBackend]" = (
    weakref.WeakValueDictionary()
)


class KetSource(SimulatedSource):
    """The outcomes of measuring the kets in a deposit."""

    def __init__(self, deposit: Deposit) -> None:
        assert deposit.kets is not None
        self.states = deposit.states
        key = (deposit.qubits, deposit.noise, hashlib.sha256(deposit.kets.tobytes()).digest())
        backend = _in_use.get(key) or KetBackend(deposit.qubits, deposit.noise, deposit.kets)
        self.backend = _in_use.setdefault(key, backend)

    @staticmethod
    def checked_sets(observables: Ints, qubits: int) -> tuple[Ints, Ints]:
        """Refuse sets, each given as one row, whose strings do not exist or do not commute.

        At most n strings of a set can be independent, so a wider set is refused too. The result is
        the distinct sets, and the index among them of each set that was given.
        """
        caps.check_whole("the width of a set, for kets,", observables.shape[1], 1, qubits)
        observable_count = 3**qubits + 4**qubits
        if observables.max() >= observable_count:
            raise no_such_observable(observables, qubits)
        sets, set_numbers = distinct_rows(observables.astype(np.int64), observable_count)
        strings = as_strings(sets, qubits)
        clashes = ~strings_commute(strings[:, :, None], strings[:, None, :])
        if clashes.any():
            row, *members = np.argwhere(clashes)[0]
            raise cannot_share_a_copy(*names_of(sets[row, members], qubits))
        return sets, set_numbers
