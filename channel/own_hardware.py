"""How the channel's operator hands it hardware of their own. No request can do this."""

from typing import Any

from cqrac.channel.backends.interface import load_with_extra
from cqrac.common.configuration.registry import Entry

_OFFER = Entry("cqrac.channel.backends.qiskit_backend.devices:offer")


def offer_device(backend: Any, sampler: Any = None) -> str:
    """Let a channel in this process use a Qiskit `BackendV2`, and return its name for `device`.

    It serves protocol sessions with `in_process=True`. For a service, see cqrac serve --device.

    Args:
        sampler: A Qiskit sampler (V2) for it. By default, `BackendSamplerV2`.
    """
    name: str = load_with_extra(_OFFER, "qiskit")(backend, sampler)
    return name
