"""Loading the user's own Qiskit device, which a flag names as MODULE:NAME."""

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
        made = made[0] if isinstance(made, tuple) and len(made) == 1 else made
    except Exception as error:
        raise InputError(
            f"cannot load the device {import_path}: {error}. Give MODULE:NAME, like my_lab:backend."
        ) from None
    backend, sampler = made if isinstance(made, tuple) and len(made) == 2 else (made, None)
    name, own_name = catalogue().offer(backend, sampler, max_shots=None)
    if name != own_name:  # A number would go by the order of the flags, which a restart may change.
        raise InputError(
            f'{import_path} is named "{own_name}", and so is an earlier --device. Give each back '
            'end a name of its own, as in backend.name = "left".'
        )
    return str(name)
