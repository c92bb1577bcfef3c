"""Blocks of cells on threads, with a progress bar and a prompt stop on Ctrl-C."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.extending import intrinsic
from tqdm import tqdm

from adhesion.numerics.arrays import Integers
from adhesion.numerics.compiled import inlined
from adhesion.numerics.cores import default_threads

T = TypeVar("T")


def progress(total: float | None, unit: str) -> Any:
    """A bar that appears only on a terminal, and only once the work has lasted a second."""
    return tqdm(total=total, unit=f" {unit}", unit_scale=True, disable=None, delay=1, leave=False, miniters=0)


@intrinsic
def _load_afresh(context: Any, flag: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 8)

    return types.int64(flag), generate


@inlined
def interrupted(stop: Integers) -> bool:
    """Whether the main thread has asked kernels to return. A plain read could be hoisted out of the loop."""
    return _load_afresh(stop) != 0


def in_blocks(work: Callable[[slice, Integers], T], cells: int, size: int, threads: int | None) -> Iterator[T]:
    """Yield ``work(block, stop)`` for each block of cells, in order whatever the threads."""
    threads = threads or default_threads()
    stop = np.zeros(1, dtype=np.int64)
    blocks = (slice(first, min(first + size, cells)) for first in range(0, cells, size))
    running: deque[tuple[slice, Future[T]]] = deque()
    with ThreadPoolExecutor(threads) as pool, progress(cells, "cells") as bar:
        try:
            while True:
                for block in islice(blocks, 4 * threads - len(running)):
                    running.append((block, pool.submit(work, block, stop)))
                if not running:
                    return
                block, future = running.popleft()
                while not wait([future], timeout=0.2).done:
                    bar.update(0)
                bar.update(block.stop - block.start)
                yield future.result()
        finally:
            stop[0] = 1
            pool.shutdown(cancel_futures=True)
