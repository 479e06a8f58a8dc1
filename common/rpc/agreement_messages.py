"""Converting the agreement, all that Alice tells Bob in ordinary bits, to and from protobuf.

The agreement gives the layout of the code, the number of copies and the noise to expect. The length
of its message is the classical cost that a protocol session reports, as `classical_bits`. Reading a
message checks every value that Bob acts on, since the sender may have given wrong ones.
"""

import dataclasses
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import CONTEXTUAL, Ordering, built_in
from cqrac.common.code.ties import TIE_RULES
from cqrac.common.configuration.registry import PAULI_CODE, READERS, SCHEME_READER, reader_class
from cqrac.common.configuration.scheme_setting import own_qubits, scheme_from_text
from cqrac.common.configuration.settings import DEFAULTS, Settings, check_setting
from cqrac.common.configuration.settings_lookup import ordering_of, reader_of
from cqrac.common.configuration.user_functions import read_choice
from cqrac.common.errors import InputError
from cqrac.common.physics.noise_model import NoiseModel
from cqrac.common.planning.reading_task import NO_FILTER
from cqrac.common.rpc.clock_messages import read_clock
from cqrac.common.rpc.messages import read_ordering, read_sizes, refuse_unknown_fields, write_sizes
from cqrac.proto import cqrac_types_pb2 as pb

# Two of Bob's filter rules have changed since releases 0.1 and 0.2, so a message says which version
# it means. Version 0 is the rule of those releases.
_RULES_VERSION = 1
_RULES_WITH_VERSIONS = ("threshold", "sequential")


def write_agreement(agreement: Agreement) -> pb.Agreement:
    """The message in which Alice sends Bob the agreement.

    The field `reader` is left empty for the scheme's usual reader, and `filter` for a reader
    without one.
    """
    layout = agreement.layout
    model = agreement.conditions.model
    is_long = agreement.steps > caps.GIVEN_STEPS  # Then T does not fit the 32-bit field `steps`.
    has_version = agreement.filter in _RULES_WITH_VERSIONS and not agreement.has_earlier_rule
    scheme = layout.ordering.scheme
    is_usual_reader = agreement.reader in (DEFAULTS.reader, SCHEME_READER)
    return pb.Agreement(
        qubits=layout.qubits,
        shape=pb.Shape(
            data_bits=layout.data_bits,
            record_bytes=layout.record_bytes,
            padded_records=layout.padded_records,
        ),
        ordering="" if own_qubits(scheme) else layout.ordering.name,
        couples=layout.ordering.listed_couples,
        seed=layout.seed,
        repetitions=layout.repetitions,
        sizes=write_sizes(agreement.sizes),
        ties=agreement.ties.name,
        steps=0 if is_long else agreement.steps,
        many_steps=agreement.steps if is_long else 0,
        most_arrivals=agreement.most_arrivals,
        rules_version=_RULES_VERSION if has_version else 0,
        noise=_write_model(model) if model else None,
        reads=agreement.reads,
        filter="" if agreement.filter == NO_FILTER else agreement.filter,
        reader="" if is_usual_reader else agreement.reader,
        doubt_bits=agreement.stopping_bits,
        flip_rate=agreement.conditions.flip,
        bias=agreement.conditions.bias,
        loss_rate=agreement.conditions.loss,
        resupply=agreement.resupply,
        clock=pb.Clock(**vars(agreement.clock)) if agreement.clock else None,
        scheme="" if scheme == CONTEXTUAL else scheme,
        has_kets=agreement.has_kets,
    )


def read_agreement(message: pb.Agreement) -> Agreement:
    """The agreement, from its message, with every value checked."""

    def checked(name: str) -> Any:
        """The message's field of this name, checked as the setting of the same name would be."""
        return check_setting(name, getattr(message, name))

    for part in (message, message.shape, message.sizes, message.noise, message.clock):
        refuse_unknown_fields(part)
    ordering = _read_ordering(message)
    most_arrivals = caps.check_whole("most_arrivals", message.most_arrivals, 0, caps.STEPS)
    most_copies = caps.COPIES if most_arrivals else caps.STEPS
    rules_version = caps.check_whole("rules_version", message.rules_version, 0, _RULES_VERSION)
    reader = read_choice(READERS, "reader", message.reader or reader_of(DEFAULTS))
    if ordering.scheme != CONTEXTUAL:
        reader = SCHEME_READER
    shape = message.shape
    layout = Layout.sized(
        ordering,
        caps.check_whole("the number of data bits", shape.data_bits, 1, caps.DATA_BITS),
        seed=checked("seed"),
        repetitions=checked("repetitions"),
        record_bytes=shape.record_bytes,
        padded_records=shape.padded_records,
    )
    return Agreement(
        layout,
        sizes=read_sizes(message.sizes, layout.selections),
        ties=TIE_RULES[checked("ties")],
        steps=caps.check_whole("steps", message.many_steps or message.steps, 1, most_copies),
        reads=checked("reads"),
        filter=NO_FILTER if "filter" in reader_class(reader).unused_settings else checked("filter"),
        conditions=_read_conditions(message, ordering),
        resupply=message.resupply,
        reader=reader,
        stopping_bits=caps.check_whole("doubt_bits", message.doubt_bits, 0, caps.STOPPING_BITS),
        most_arrivals=most_arrivals,
        has_earlier_rule=message.filter in _RULES_WITH_VERSIONS and rules_version == 0,
        clock=read_clock(message.clock, reader) if message.HasField("clock") else None,
        has_kets=message.has_kets,
    )


def _read_ordering(message: pb.Agreement) -> Ordering:
    """The couples that an agreement names, or the Pauli strings of its scheme."""
    scheme = scheme_from_text(message.scheme or CONTEXTUAL)
    ordering: Ordering
    if own_qubits(scheme):
        ordering = ordering_of(Settings(scheme=scheme))
    else:
        given = read_ordering(message.ordering, message.couples)
        qubits = caps.check_even(message.qubits, caps.QUBITS)
        ordering = built_in(given, qubits) if isinstance(given, str) else given
        if scheme != CONTEXTUAL:
            ordering = PAULI_CODE.load()(scheme, ordering)
    if ordering.qubits != message.qubits:
        raise InputError(f"the agreement's couples are not for its n = {message.qubits}.")
    return ordering


def classical_bits(agreement: Agreement) -> int:
    """The size in bits of the message that carries the agreement to Bob."""
    # A plan may have a T that is too large to ship, or even to write in the message.
    writable = dataclasses.replace(agreement, steps=min(agreement.steps, caps.COPIES))
    return 8 * write_agreement(writable).ByteSize()


def _write_model(model: NoiseModel) -> pb.NoiseModel:
    """The message for the noise as Bob is told it.

    The message has the last three rows of the 4 × 4 Pauli transfer matrix, which are 12 numbers.
    Pauli noise has a diagonal matrix, so it needs only the 3 diagonal entries of those rows.
    """
    transfer = model.matrix.diagonal()[1:].tolist() if model.is_pauli else model.transfer
    return pb.NoiseModel(transfer=transfer, gate=model.gate, readout=model.readout)


def _read_conditions(message: pb.Agreement, ordering: Ordering) -> Conditions:
    """The noise that an agreement declares, with every value checked."""
    flip = message.flip_rate
    loss = message.loss_rate
    bias = message.bias
    if not (0 <= flip <= 0.5 and 0 <= loss <= 1 and 0 <= bias <= 1):
        raise InputError("the agreement's flip rate must be 0 to ½, its loss and bias 0 to 1.")
    if not message.HasField("noise"):
        return Conditions(ordering.qubits, flip, loss, bias)
    noise = message.noise
    transfer = np.array(noise.transfer)
    is_in_range = (
        (np.abs(transfer) <= 1.001).all() and 0 <= noise.gate <= 1 and 0 <= noise.readout <= 1
    )
    if len(transfer) not in (3, 12) or not is_in_range:
        raise InputError(
            "the agreement's noise needs 3 or 12 numbers from −1 to 1, and two probabilities."
        )
    rows = np.diag([1, *transfer])[1:] if len(transfer) == 3 else transfer
    model = NoiseModel(tuple(rows.ravel().tolist()), noise.gate, noise.readout)
    if not model.is_pauli:
        caps.check_whole("n, under this noise,", ordering.qubits, 2, caps.QUBITS_UNDER_ANY_NOISE)
    return Conditions(ordering.qubits, flip, loss, bias, model, ordering.factor_shares)
