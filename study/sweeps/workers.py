"""Choosing where a sweep's points are run: in this process, on all the cores, or on a Dask cluster.

A *point* is one combination of the settings whose success a sweep measures.
"""

import contextlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cqrac.common.configuration.function_hashes import function_hash
from cqrac.common.configuration.function_pickles import pack
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import InputError
from cqrac.study.sweeps.cluster import connect_cluster
from cqrac.study.sweeps.function_tags import running_here
from cqrac.study.sweeps.parcels import Packer, Parcel
from cqrac.study.sweeps.process_pool import RunEach, process_pool, run_here
from cqrac.study.sweeps.sweep_file import Row
from cqrac.study.sweeps.sweep_point import Point


@contextlib.contextmanager
def workers(
    scheduler: str | None, in_process: bool, points: Sequence[Point] = ()
) -> Iterator[RunEach]:
    """Provide the way to run points, for the length of a `with` block.

    Args:
        scheduler: The address of a Dask scheduler, if they are to run on its workers.
        in_process: Whether they are to run in this process.
        points: At least those of the points that have a user's own function.
    """
    if scheduler and in_process:
        raise InputError("a sweep runs either on a scheduler or in_process. Give only one of them.")
    functions = _distinct_functions(points)
    if scheduler:
        with connect_cluster(scheduler) as cluster:
            yield _in_parcels(cluster.run_each, Packer(for_dask=True))
    elif in_process or not _can_run_in_other_processes(functions):
        with running_here(functions):
            yield run_here
    else:
        with process_pool() as run_each:
            yield _in_parcels(run_each, Packer(for_dask=False))


def _in_parcels(run_each: RunEach, packer: Packer) -> RunEach:
    """The same way to run points in other processes, but with the user's functions checked there.

    The first argument of each call must be its point.
    """

    def run(work: Callable[..., Row], calls: Sequence[tuple[Any, ...]]) -> Iterator[Row]:
        """Pack each call, and have a worker open it and make it."""
        parcels = [(packer.pack((work, call), call[0].functions),) for call in calls]
        return run_each(_open_and_call, parcels)

    return run


def _open_and_call(parcel: Parcel) -> Any:
    """In a worker: call the function in a parcel with the arguments that came with it."""
    work, arguments = parcel.content
    return work(*arguments)


def _distinct_functions(points: Sequence[Point]) -> list[UserFunction]:
    """The user's own encoders and readers at some points, each of them once."""
    used = (function for point in points for function in point.functions)
    return list({function.identity: function for function in used}.values())


def _can_run_in_other_processes(functions: Sequence[UserFunction]) -> bool:
    """Whether a new process would import the very encoders and readers that this one has.

    A new process cannot import a function from a notebook. It gets a different function if the
    file has been edited since it was imported here, or if a variable of the module has been
    changed. To find out, this starts a process and compares the functions' hashes there and here.
    """
    if not functions:
        return True
    try:
        pickles = [pack(function) for function in functions]
    except InputError:
        return False
    with process_pool() as run_each:
        (hashes_there,) = run_each(_hashes_of, [(pickles,)])
    hashes_here = [function_hash(function.load()).digest for function in functions]
    return bool(hashes_there == hashes_here)


def _hashes_of(pickles: list[bytes]) -> list[str] | None:
    """In a new process: the hashes of pickled functions, or None if they cannot be imported."""
    try:
        return [function_hash(pickle.loads(pickled).load()).digest for pickled in pickles]
    except Exception:
        return None
