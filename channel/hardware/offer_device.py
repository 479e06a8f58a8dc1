"""`offer_device`, by which the channel's operator makes their own quantum hardware available.

A protocol session can then choose that device by name, and Bob's measurements are run on it. Only
code in the channel's own process can add a device. A request from another party cannot.
"""

import warnings
from typing import Any

from cqrac.channel.hardware.qiskit_import import catalogue
from cqrac.common import caps


def offer_device(backend: Any, sampler: Any = None, *, max_shots: int | None = None) -> str:
    """Let a channel in this process use a Qiskit `BackendV2`, and return its name for `device`.

    The device is then available to `plan`, and to protocol sessions with `in_process=True`. To give
    a device to a channel that runs as a service, see `cqrac serve --device`.

    The name is the back end's own, in lower case. If another device has that name already, this one
    gets a number after it, with a warning. Offering the same back end again replaces its sampler
    and its cap.

    Args:
        backend: The Qiskit back end.
        sampler: The Qiskit sampler (V2) that runs circuits on it. By default its own `run` does.
        max_shots: The most shots that one protocol session may run on it, with its calibration and
            its trials. By default there is no cap.

    Returns:
        The name to give as the setting `device`.

    Raises:
        InputError: If `backend` is not such a back end, `max_shots` is out of range, or Qiskit is
            not installed.

    Examples:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> name = cqrac.offer_device(GenericBackendV2(4, seed=1), max_shots=10**6)
        >>> cqrac.Settings(qubits=2, device=name).device
        'generic_backend_4q'
    """
    if max_shots is not None:
        max_shots = caps.check_whole("max_shots", max_shots, 1, caps.COPIES)
    name, own_name = catalogue().offer(backend, sampler, max_shots)
    if name != own_name:
        warnings.warn(  # noqa: TID251
            f'"{own_name}" is the name of a device that was offered before, so this one is '
            f'"{name}". Give each back end a name of its own, or use the name that is returned.',
            stacklevel=2,
        )
    return str(name)
