"""Loading the user's own Qiskit device, which the flag --device names as MODULE:NAME.

The channel can get Bob's outcomes from a quantum device, which the settings choose by name. To
*offer* a device is to add it to this process's catalogue, so that it can be chosen in that way.
`cqrac serve channel` and `cqrac plan` both do so.
"""

import pkgutil
import sys
from pathlib import Path

from cqrac.channel.hardware.qiskit_import import catalogue
from cqrac.common.errors import InputError


def offer_from(import_path: str) -> str:
    """Import the user's Qiskit device from "MODULE:NAME", offer it, and return its name.

    NAME is either a Qiskit back end, or a function that returns a back end or a (back end, sampler)
    pair. MODULE may be in the current folder.
    """
    sys.path.append(str(Path.cwd()))
    try:
        found = pkgutil.resolve_name(import_path)
        made = found() if callable(found) else found
        if isinstance(made, tuple) and len(made) == 1:
            made = made[0]
    except Exception as error:
        raise InputError(
            f"cannot load the device {import_path}: {error}. Give MODULE:NAME, like my_lab:backend."
        ) from None
    if isinstance(made, tuple) and len(made) == 2:
        backend, sampler = made
    else:
        backend = made
        sampler = None
    name, own_name = catalogue().offer(backend, sampler, max_shots=None)
    # If the back end's own name is taken, the catalogue adds a number to it. Refuse that, since the
    # number would follow the order of the flags, which may change when the service is restarted.
    if name != own_name:
        raise InputError(
            f'{import_path} is named "{own_name}", and so is an earlier --device. Give each back '
            'end a name of its own, as in backend.name = "left".'
        )
    return str(name)
