"""Running an encoding's groups of blocks on this machine's cores."""

import collections
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from cqrac.alice.encoders.block_groups import EncodedBlocks, encode_blocks
from cqrac.alice.encoders.task import Task
from cqrac.common.machine import free_memory, usable_cores

BlockGroup = tuple[int, range]  # A repetition, and some of its blocks.
Runner = Callable[[Task, Sequence[BlockGroup], Callable[[float], None]], Iterator[EncodedBlocks]]


def worker_bytes(qubits: int) -> int:
    """Two 16-bit numbers for each observable, a verdict for each bit, and scanning buffers."""
    return int(5 * 3**qubits + 350 * 2**qubits + 2**22)


def run_locally(
    task: Task, groups: Sequence[BlockGroup], advance: Callable[[float], None]
) -> Iterator[EncodedBlocks]:
    """Yield the groups' results in order. The kernels free the GIL, so threads use every core."""
    cores = usable_cores()
    side_by_side = min(cores, free_memory() // (2 * worker_bytes(task.layout.qubits)))
    with ThreadPoolExecutor(cores, "cqrac-encoder") as threads:
        if task.layout.qubits >= 10 and min(len(groups), side_by_side) < cores:
            # Too few selections at once to fill the cores, so they share each move instead.
            yield from (encode_blocks(task, *group, advance, threads) for group in groups)
            return
        pending: collections.deque[Future[EncodedBlocks]] = collections.deque()
        try:
            for group in groups:
                pending.append(threads.submit(encode_blocks, task, *group, advance))
                if len(pending) > 2 * cores:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
