"""Many simulated cells gathered into one Dataset, with a result that the threads cannot change."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from adhesion.inputs import limits
from adhesion.model import Model
from adhesion.model.flow import Flow
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.parallel import in_blocks
from adhesion.numerics.random import key_of, seed_attribute
from adhesion.outputs.labels import Dataset, dataset


class Block(NamedTuple):
    """What a kernel fills in for some cells. In unsteady flow it leaves out the flow's share of the distance."""

    bonds: Floats  # (cell, time)
    position: Floats  # (cell, time)
    arrest_time: Floats
    arrest_distance: Floats


# Takes the key of the streams, the first cell's index, the block and the stop flag; returns the work done.
Kernel = Callable[[Array, int, Block, Integers], int]


def output_bytes(times: Floats, paths: int, keep: int) -> float:
    size = 8.0 * (3 * min(keep, paths) * times.size + 4 * times.size + 3 * paths)
    limits.enforce("output_bytes", size, "Keep fewer paths, or ask for fewer times or cells.")
    return size


def block_size(paths: int, most: int) -> int:
    """An even number of equal blocks, each a whole number of vectors if it can be. The threads play no part."""
    size = math.ceil(paths / (2 * math.ceil(paths / (2 * most))))
    return size if size < 16 else 8 * math.ceil(size / 8)


def gather(
    model: Model,
    flow: Flow | None,
    kernel: Kernel,
    times: Floats,
    *,
    paths: int,
    keep: int,
    seed: int,
    threads: int | None,
    cells_a_block: int,
    work: str,
    **more: Any,
) -> Dataset:
    """Run the kernel over all cells. ``work`` names the variable that counts its events or steps."""
    keep = min(keep, paths)
    key = key_of(seed)
    bonds, position = np.empty((keep, times.size)), np.empty((keep, times.size))
    arrest_time, arrest_distance = np.full(paths, np.nan), np.full(paths, np.nan)

    def run(cells: slice, stop: Integers) -> tuple[int, int, Floats, Floats]:
        shape = (cells.stop - cells.start, times.size)
        block = Block(np.zeros(shape), np.zeros(shape), arrest_time[cells], arrest_distance[cells])
        done = kernel(key, cells.start, block, stop)
        kept = len(bonds[cells])
        bonds[cells], position[cells] = block.bonds[:kept], block.position[:kept]
        if flow is not None:
            arrested = ~np.isnan(block.arrest_time)
            block.arrest_distance[arrested] += flow.travelled(block.arrest_time[arrested])
            for row, arrest in zip(position[cells], block.arrest_time, strict=False):
                row += flow.travelled(np.fmin(times, arrest))
        mean = block.bonds.mean(axis=0)
        return done, shape[0], mean, np.square(block.bonds - mean).sum(axis=0)

    total = count = 0
    mean, squares = np.zeros(times.size), np.zeros(times.size)
    for done, size, block_mean, block_squares in in_blocks(
        run, paths, max(1, min(cells_a_block, 2**21 // times.size)), threads
    ):
        shift = block_mean - mean
        total, count = total + done, count + size
        mean += shift * (size / count)
        squares += block_squares + shift**2 * (size * (count - size) / count)

    moving = ~(arrest_time[:keep, None] <= times)
    arrested = np.searchsorted(np.sort(arrest_time), times, side="right")
    variables = {
        "time": ("time", times),
        "path": ("path", np.arange(keep)),
        "cell": ("cell", np.arange(paths)),
        "bonds": (("path", "time"), bonds),
        "velocity": (("path", "time"), np.where(moving, model.flow_velocity(times) - bonds, 0.0)),
        "position": (("path", "time"), position),
        "mean_bonds": ("time", mean),
        "var_bonds": ("time", squares / paths),
        "arrested_fraction": ("time", arrested / paths),
        "arrest_time": ("cell", arrest_time),
        "arrest_distance": ("cell", arrest_distance),
        work: total,
    }
    return dataset(variables | more, seed=seed_attribute(seed))
