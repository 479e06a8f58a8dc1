"""Running an encoding on this machine's cores, with one group of the data's blocks to each thread.

Each block is encoded independently of the others, and so is each repetition. A *runner* is a
function that takes groups of blocks, has them encoded side by side, and yields the results in
order. `run_locally` is the usual runner, and `study.sweeps.cluster` has one for a cluster.

Progress is counted in *selections*. A selection is the states for one block in one repetition.
"""

import collections
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from cqrac.alice.encoders.block_groups import EncodedBlocks, encode_blocks
from cqrac.alice.encoders.task import Task
from cqrac.common.runtime.machine import free_memory, usable_cores

BlockGroup = tuple[int, range]  # A repetition, and some of its blocks.
# A runner takes the task, its groups, and a function to call with each further amount of progress,
# as a number of selections, which may be a fraction. For each group in order, it yields the chosen
# states, and which bits they get right.
Runner = Callable[[Task, Sequence[BlockGroup], Callable[[float], None]], Iterator[EncodedBlocks]]


def worker_bytes(qubits: int) -> int:
    """An estimate of the memory that it takes to encode one block, in bytes.

    It covers two 16-bit numbers for each of the 3ⁿ observables, one byte for each bit to say
    whether it reads right, and the buffers with which the encoder scores states.
    """
    return int(5 * 3**qubits + 350 * 2**qubits + 2**22)


def run_locally(
    task: Task, groups: Sequence[BlockGroup], advance: Callable[[float], None]
) -> Iterator[EncodedBlocks]:
    """Encode the groups of blocks on this machine's threads, and yield the results in order.

    The compiled search releases the GIL, so the threads use every core. `advance` is called with
    each further amount of progress, as a number of selections.
    """
    # A user's function need not be safe in threads, so its calls take turns. They stay in this
    # thread, since one that never returned would keep a pool from closing after a Ctrl-C.
    if task.choices.has_users_encoder:
        for repetition, blocks in groups:
            yield encode_blocks(task, repetition, blocks, advance)
        return
    cores = usable_cores()
    # How many groups can be encoded at once, in half of the free memory.
    side_by_side = min(cores, free_memory() // (2 * worker_bytes(task.layout.qubits)))
    with ThreadPoolExecutor(cores, "cqrac-encoder") as threads:
        if task.layout.qubits >= 10 and min(len(groups), side_by_side) < cores:
            # There are too few groups, or there is too little memory, to give each core a group.
            # So the groups take turns, and the threads share the search for each state.
            for repetition, blocks in groups:
                yield encode_blocks(task, repetition, blocks, advance, threads)
            return
        pending: collections.deque[Future[EncodedBlocks]] = collections.deque()
        try:
            for repetition, blocks in groups:
                pending.append(threads.submit(encode_blocks, task, repetition, blocks, advance))
                if len(pending) > 2 * cores:  # Keep only a few results in memory.
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
