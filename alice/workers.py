"""Running an encoding's batches on this machine's cores."""

import collections
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from cqrac.alice.encoders.block_groups import Batch, encode_blocks
from cqrac.alice.encoders.task import Task
from cqrac.common.machine import free_memory, usable_cores

Job = tuple[int, range]  # A repetition, and some of its blocks.
Runner = Callable[[Task, Sequence[Job], Callable[[float], None]], Iterator[Batch]]


def worker_bytes(qubits: int) -> int:
    """Two 16-bit numbers for each observable, a verdict for each bit, and scanning buffers."""
    return int(5 * 3**qubits + 350 * 2**qubits + 2**22)


def run_locally(
    task: Task, jobs: Sequence[Job], advance: Callable[[float], None]
) -> Iterator[Batch]:
    """Yield the jobs' results in order. The kernels free the GIL, so threads use every core."""
    cores = usable_cores()
    side_by_side = min(cores, free_memory() // (2 * worker_bytes(task.layout.qubits)))
    with ThreadPoolExecutor(cores, "cqrac-encoder") as threads:
        if task.layout.qubits >= 10 and min(len(jobs), side_by_side) < cores:
            # Too few selections at once to fill the cores, so they share each move instead.
            yield from (encode_blocks(task, *job, advance, threads) for job in jobs)
            return
        pending: collections.deque[Future[Batch]] = collections.deque()
        try:
            for job in jobs:
                pending.append(threads.submit(encode_blocks, task, *job, advance))
                if len(pending) > 2 * cores:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
