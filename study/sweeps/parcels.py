"""Sending work to another process, so that it runs the very encoder or reader that the user has.

A pickle holds only the module and name of a user's function. The worker may have imported that
module before it was edited, or may import it after a later edit. It would then run other code than
the results claim.

So each function travels with its hash, and the worker compares that with the hash of what it has
imported. If they differ, it takes a complete copy of the function, code and values and all, where
one could be sent along. Otherwise it refuses the work.
"""

import contextlib
import functools
import io
import operator
import pickle
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from typing import Any

from cqrac.common.configuration.function_hashes import FunctionHash, function_hash
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import InputError

_MOST_BYTES_OF_A_COPY = 2**20  # The copy goes along with every piece of work.
# In a worker: the functions that have passed the check, by digest, each with the imports that it
# was made from. A function may change its own variables as it runs, so it is checked only once.
_checked: dict[str, list[ModuleSpec | None]] = {}


@dataclass(frozen=True)
class _Seal:
    """What a worker needs to make sure of one function: its hash, and perhaps a pickled copy."""

    hashed: FunctionHash
    copy: bytes | None


@dataclass
class Parcel:
    """A value on its way to a worker, which stays pickled until the worker asks for its `content`.

    So a Dask scheduler, which passes it on, does not have to import the user's modules.

    Attributes:
        pickled: The value, together with a list of the user's functions in it.
        seals: One for each of those functions.
    """

    pickled: bytes
    seals: list[_Seal]

    def __reduce__(self) -> tuple[Any, ...]:
        """Tell `pickle` to pass the parcel on unopened, so that each worker checks for itself."""
        return Parcel, (self.pickled, self.seals)

    @functools.cached_property
    def content(self) -> Any:
        """The value that was packed, with the very functions that it had then."""
        value, functions = _unpickled(self.pickled)
        for function, seal in zip(functions, self.seals, strict=True):
            _make_sure_of(function, seal)
        return value


class Packer:
    """The maker of the parcels for one sweep or one encoding.

    Args:
        for_dask: Whether to pickle with cloudpickle, as Dask does. Only that can copy a function,
            and it always copies one from a notebook or a script.
    """

    def __init__(self, for_dask: bool) -> None:
        self._for_dask = for_dask
        self._seals: dict[tuple[str, int], _Seal] = {}  # By each function's identity.

    def pack(self, value: Any, functions: Sequence[UserFunction]) -> Parcel:
        """A parcel of a value, which holds these functions of the user's."""
        seals = [self._seal_of(function) for function in functions]
        dumps = _cloudpickle().dumps if self._for_dask else pickle.dumps
        try:
            return Parcel(dumps((value, functions)), seals)
        except Exception as error:
            raise InputError(
                f"your function cannot reach a worker: {error}. Pass in_process=True in place of "
                "the scheduler, or bind to it only what can be pickled."
            ) from None

    def _seal_of(self, function: UserFunction) -> _Seal:
        """A function's seal, which is made only once."""
        if function.identity not in self._seals:
            hashed = function_hash(function.load())
            copy = _complete_copy(function, hashed) if self._for_dask else None
            self._seals[function.identity] = _Seal(hashed, copy)
        return self._seals[function.identity]


def _make_sure_of(function: UserFunction, seal: _Seal) -> None:
    """In a worker: check that a function is the one that was sealed, or else use its copy."""
    digest = seal.hashed.digest
    here = function.load()
    if _is_checked(seal.hashed) or function_hash(here).digest == digest:
        _checked[digest] = _imports_of(seal.hashed)
    elif seal.copy:
        function.use(_unpickled(seal.copy))
    else:
        raise InputError(
            f"a worker has another version of the {function.kind} {function} than you have here: "
            "its file or a variable of its module has changed. Run again, and if the workers are "
            "Dask's, first give them your files and restart them. Or pass in_process=True."
        )


def _is_checked(hashed: FunctionHash) -> bool:
    """Whether a function has passed the check here, and none of its modules was reloaded since."""
    earlier = _checked.get(hashed.digest)
    return earlier is not None and all(map(operator.is_, earlier, _imports_of(hashed)))


def _imports_of(hashed: FunctionHash) -> list[ModuleSpec | None]:
    """For each of a function's modules, the record that Python makes anew whenever it loads it."""
    return [getattr(sys.modules.get(name), "__spec__", None) for name in sorted(hashed.modules)]


def _unpickled(pickled: bytes) -> Any:
    """In a worker: the value in a pickle."""
    try:
        return pickle.loads(pickled)
    except Exception as error:
        raise InputError(
            f"a worker cannot import what it was sent: {error}\nInstall the same release of cqrac, "
            "and the module of any encoder or reader of your own, on every worker. After an edit, "
            "restart them."
        ) from None


def _complete_copy(function: UserFunction, hashed: FunctionHash) -> bytes | None:
    """A pickle of a function that needs none of the user's modules, or None if there is none."""
    if hashed.imports_when_called:
        return None
    try:
        with _pickled_by_value(hashed.modules):
            copy: bytes = _cloudpickle().dumps(function.load())
        _WithoutModules(copy, hashed.modules).load()
    except Exception:
        return None
    return copy if len(copy) <= _MOST_BYTES_OF_A_COPY else None


class _WithoutModules(pickle.Unpickler):
    """An unpickler that fails if its pickle takes anything from some modules.

    Even cloudpickle knows some things only by their names, such as a function with a cache.
    """

    def __init__(self, pickled: bytes, modules: frozenset[str]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._modules = modules

    def find_class(self, module_name: str, global_name: str) -> Any:
        """Look up something that the pickle knows by its name, unless it is in those modules."""
        if module_name in self._modules:
            raise pickle.UnpicklingError(f"{global_name} has not been copied")
        return super().find_class(module_name, global_name)


@contextlib.contextmanager
def _pickled_by_value(modules: frozenset[str]) -> Iterator[None]:
    """Have cloudpickle copy what these modules define, during a `with` block."""
    cloudpickle = _cloudpickle()
    with contextlib.ExitStack() as stack:
        for name in (modules & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


def _cloudpickle() -> Any:
    """The module cloudpickle, which comes with Dask and so may not be installed."""
    import cloudpickle

    return cloudpickle
