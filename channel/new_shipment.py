"""Making a `Shipment`, the channel's store of Alice's copies, when she first deposits some.

Her deposit decides where the outcomes of Bob's measurements will come from: a quantum device, a
simulator in which copies decay while he holds them, one for kets of any form, or a plain simulator.
This is the one place that tells these kinds of `OutcomeSource` apart. The shipment treats them all
alike.
"""

import contextlib

from cqrac.channel.ageing import AgeingSource
from cqrac.channel.hardware.bookings import Bookings
from cqrac.channel.outcome_source import OutcomeSource, SimulatedSource
from cqrac.channel.secret_shipment import SecretShipment, discreetly
from cqrac.channel.shipment import Shipment
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.common import caps
from cqrac.common.configuration.registry import Entry, check_backend
from cqrac.common.devices.shipments import DeviceDeposit
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import Deposit

_KET_SOURCE = Entry("cqrac.channel.ket_source:KetSource")  # It imports QuTiP, which takes a second.


def new_shipment(
    deposit: Deposit, log: ShipmentLog, bookings: Bookings, is_new: bool = True
) -> Shipment:
    """Make the shipment for a first deposit, and refuse it if its back end cannot be opened.

    Args:
        bookings: The channel's bookings of quantum devices, which supply a device's outcomes.
        is_new: False if the shipment is being restored after a restart.
    """
    caps.check_whole("the number of states", deposit.state_count, 1, caps.TOTAL_STATES)
    if not deposit.secret:
        return Shipment(deposit, log, _source_for(deposit, bookings, is_new))
    # The errors of a new shipment go to Alice, but it is Bob's call that has one restored.
    with contextlib.nullcontext() if is_new else discreetly():
        return SecretShipment(deposit, log, _source_for(deposit, bookings, is_new))


def _source_for(deposit: Deposit, bookings: Bookings, is_new: bool) -> OutcomeSource:
    """The source of the outcomes that a deposit asks for."""
    if deposit.kets is not None:
        return _source_for_kets(deposit)
    device = DeviceDeposit.of(deposit).device  # It is None for a plain deposit.
    check_backend(deposit.backend, deposit.qubits, deposit.noise, device)
    if on_device := bookings.source_for(deposit, is_new):
        return on_device
    return AgeingSource(deposit) if deposit.ageing else SimulatedSource(deposit)


def _source_for_kets(deposit: Deposit) -> OutcomeSource:
    """The source for a deposit of kets. Alice refuses sooner what is refused here, and says why."""
    if deposit.backend != "qutip" or deposit.noise.gate or deposit.ageing:
        raise InputError("kets need the qutip back end, and can neither age nor suffer gate noise.")
    source: OutcomeSource = _KET_SOURCE.load()(deposit)
    return source
