"""Lets the operator of the channel run measurements on quantum hardware of their own.

Only code in the channel's own process can add a device. A request from another party cannot.
"""

from typing import Any

from cqrac.channel.backends.interface import load_with_extra
from cqrac.common.configuration.registry import Entry

# The function that registers a device. It needs Qiskit, so it is imported only on first use.
_OFFER = Entry("cqrac.channel.backends.qiskit_backend.devices:offer")


def offer_device(backend: Any, sampler: Any = None) -> str:
    """Let a channel in this process use a Qiskit `BackendV2`, and return its name for `device`.

    The device is then available to protocol sessions with `in_process=True`. To give a device to a
    channel that runs as a service, see `cqrac serve --device`.

    Args:
        sampler: The Qiskit sampler (V2) that runs circuits on it. By default, `BackendSamplerV2`.
    """
    name: str = load_with_extra(_OFFER, "qiskit")(backend, sampler)
    return name
