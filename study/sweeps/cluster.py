"""Running the points of a sweep, or the blocks of an encoding, on the workers of a Dask cluster.

A sweep measures the success at many combinations of settings, its *points*, and long data is
encoded as many blocks. Points and blocks are independent of one another, so they can be shared
among machines. Dask is an optional extra.

A *release* here is a fingerprint of cqrac's version and source code. Every worker must have the
same release as the process that submits the work. A *Dask task* is one function call that Dask
runs, and is not the `Task` that describes an encoding.
"""

import collections
import contextlib
import functools
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cqrac.alice.encoders.block_groups import EncodedBlocks, encode_blocks
from cqrac.alice.encoders.task import Task
from cqrac.alice.workers import BlockGroup
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import CqracError, InputError, PeerError, UserFunctionError
from cqrac.common.runtime.background import in_own_thread
from cqrac.common.runtime.release import fingerprint
from cqrac.common.spelling import spelling, unspelt
from cqrac.study.sweeps.parcels import Packer, Parcel

_SECONDS_TO_WAIT_FOR_WORKERS = 60
_CONNECT_SECONDS = 8


class Cluster:
    """A connection to a Dask cluster, which runs encodings and sweeps on the cluster's workers.

    `connect_cluster` makes one, from a `distributed.Client`.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._release = fingerprint()
        self._last_had_workers = time.monotonic()

    def encode_groups(
        self, task: Task, groups: Sequence[BlockGroup], advance: Callable[[float], None]
    ) -> Iterator[EncodedBlocks]:
        """Encode groups of blocks on the workers, and yield the results in the groups' order.

        This is the cluster's counterpart of `run_locally` in `alice/workers.py`.

        Args:
            task: The description of the encoding, which all the groups share.
            groups: The pieces of work, each a repetition and a range of its blocks. Each block
                gets one selection of states.
            advance: Called with the number of selections just finished, or with 0 while waiting. It
                raises if the encoding has been told to stop.
        """
        encoder = task.choices.settings.encoder
        functions = [encoder] if isinstance(encoder, UserFunction) else []
        parcel = Packer(for_dask=True).pack(task, functions)
        with warnings.catch_warnings():
            # Send the shared data as a Dask task, not with `scatter`. Scattered data is lost if
            # its worker dies, whereas Dask can run a task again.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = self._client.submit(_itself, parcel, pure=False)
        waiting = collections.deque(groups)  # The groups that are still to be submitted.
        # For each group that has been submitted, its future and its number of selections.
        pending: collections.deque[tuple[Any, int]] = collections.deque()
        while waiting or pending:
            # Submit a few groups ahead for each thread, so that no worker runs out.
            room = 4 + 4 * self._threads()
            while waiting and len(pending) < room:
                repetition, blocks = waiting.popleft()
                future = self._client.submit(
                    _run_if_same_release,
                    self._release,
                    _encode_blocks_of,
                    shared,
                    repetition,
                    blocks,
                    pure=False,
                )
                pending.append((future, len(blocks)))
            future, selections = pending.popleft()
            while not self._finished([future]):
                advance(0)  # This adds no progress, but lets a stopped encoding end the wait.
            advance(selections)
            yield _result(future)

    def run_each(self, work: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        """Run `work(*call)` on the workers for each call, and yield the results as they finish."""
        pending = {
            self._client.submit(_run_if_same_release, self._release, work, *call, pure=False)
            for call in calls
        }
        while pending:
            for future in self._finished(list(pending)):
                pending.remove(future)
                yield _result(future)

    def _finished(self, futures: list[Any]) -> list[Any]:
        """The futures that are done. If none is, check for workers and pause briefly."""
        done = [future for future in futures if future.done()]
        if not done:
            self._threads()  # Called only for its failure if the cluster is gone.
            time.sleep(0.05)
        return done

    def _threads(self) -> int:
        """Count the workers' threads. Fail if the scheduler is lost, or has long had no workers."""
        try:
            threads: int = sum(self._client.nthreads().values())
        except Exception as error:
            raise PeerError(f"lost the Dask scheduler: {error}. Start it and run again.") from None
        if threads:
            self._last_had_workers = time.monotonic()
        elif time.monotonic() - self._last_had_workers > _SECONDS_TO_WAIT_FOR_WORKERS:
            raise PeerError(
                "the Dask scheduler has no workers. Start some with: dask worker ADDRESS"
            )
        return threads


def _run_if_same_release(release: str, work: Callable[..., Any], *arguments: Any) -> Any:
    """Call `work` on a worker, after checking that the worker has the submitter's release.

    Another release may choose other states, so the result would depend on which worker ran it.
    """
    if _own_release() != release:
        raise InputError(
            f"a Dask worker has cqrac {_own_release()}, but this is {release}. "
            "Install the same release on every worker."
        )
    try:
        # An error may name a setting, as in "[[steps]]". Leave that as it is here, since only the
        # user's own process knows whether to spell it as a flag or as a Python argument.
        with spelling(unspelt):
            return work(*arguments)
    except UserFunctionError as error:
        message = str(error)
    # Dask would send the user's own exception along, whose class may be unknown elsewhere.
    raise UserFunctionError(message)


def _itself(parcel: Parcel) -> Parcel:
    """On a worker: return a parcel, which Dask then keeps there for the tasks that need it."""
    return parcel


def _encode_blocks_of(parcel: Parcel, repetition: int, blocks: range) -> EncodedBlocks:
    """On a worker: encode some blocks of the `Task` that is in a parcel."""
    return encode_blocks(parcel.content, repetition, blocks)


_own_release = functools.cache(fingerprint)  # This process's release, worked out only once.


def _result(future: Any) -> Any:
    """A finished future's result. A failure that is not a `CqracError` is turned into one."""
    try:
        return future.result()
    except CqracError:
        raise
    except Exception as error:
        raise CqracError(
            f"a Dask task failed: {error!r}. Each worker needs this release of cqrac, and the "
            "memory for one selection on each of its threads."
        ) from None


@contextlib.contextmanager
def connect_cluster(address: str) -> Iterator[Cluster]:
    """Connect to the Dask scheduler at HOST:PORT, for the length of a `with` block.

    It fails with advice if Dask is not installed, if no scheduler answers, or if the scheduler
    cannot import cqrac.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(
            '[[scheduler]] needs Dask. In a clone of cqrac, run: pip install ".[dask]"'
        ) from None
    # Connect in a thread with a deadline of our own, since Dask's timeout does not cover a port
    # that accepts the connection and then never replies.
    connecting = in_own_thread(
        lambda: distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    )
    try:
        client = connecting.result(_CONNECT_SECONDS + 3)
    except ValueError as error:
        raise InputError(f"cannot read the scheduler's address: {error}. Give HOST:PORT.") from None
    except OSError:
        raise PeerError(
            f"no Dask scheduler answers at {address}. Start one with: dask scheduler. Its own port "
            "is usually 8786, and 8787 is only its dashboard."
        ) from None
    with client:
        try:
            client.run_on_scheduler(fingerprint)  # This only tests that it can import cqrac.
        except Exception as error:
            raise InputError(
                f"the Dask scheduler cannot load this release of cqrac: {error!r}. It unpacks the "
                "tasks, so install cqrac there too."
            ) from None
        yield Cluster(client)
