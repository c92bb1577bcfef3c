"""Many simulated cells gathered into one Dataset, with a result that the threads cannot change."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.model import Model
from adhesion.model.at_rest import check_laws_at_rest
from adhesion.model.flow import Flow
from adhesion.model.thresholds import at_most
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.parallel import in_blocks
from adhesion.numerics.random import key_of, seed_attribute, streams_of
from adhesion.outputs.labels import Dataset, dataset
from adhesion.passage.attachment import attachment
from adhesion.passage.firm import Leap, follow_firm_cells


class Block(NamedTuple):
    """What a kernel fills in for some cells."""

    bonds: Floats  # (cell, time)
    position: Floats  # (cell, time)
    arrest_time: Floats
    arrest_distance: Floats
    lost_at: Floats  # when a cell first had no bond
    left_at: Floats  # when a cell ran off the end of the kernel's table, if it did and is not arrested for good
    phase: Array = np.zeros((0, 0), dtype=np.int8)  # (cell, time), if there are several


class RanOff(Exception):
    """A cell has left a table whose end is not where adhesion is firm."""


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
    leap: Leap | None,
    **more: Any,
) -> Dataset:
    """Run the kernel over all cells. ``work`` names the variable that counts its events or steps."""
    has_pauses = model.is_reversible or model.has_activation
    if has_pauses:
        check_laws_at_rest(model)
    keep = min(keep, paths)
    key = key_of(seed)
    bonds, position = np.empty((keep, times.size)), np.empty((keep, times.size))
    phase = np.zeros((keep, times.size), dtype=bool)
    arrest_time, arrest_distance, lost_at = np.full((3, paths), np.nan)

    flows, errors = (
        model.flow_velocity(times),
        {"over": "ignore", "invalid": "ignore"},
    )  # a cluster may outgrow a double

    def are_stopped(bonds: Floats, arrest_time: Floats) -> Array:
        is_held = at_most(flows, bonds) if has_pauses else np.zeros(bonds.shape, dtype=bool)
        return is_held if model.is_reversible else is_held | (arrest_time[:, None] <= times)

    def run(cells: slice, stop: Integers) -> tuple[int, int, Floats, Floats, Array]:
        shape = (cells.stop - cells.start, times.size)
        block = Block(
            np.zeros(shape),
            np.zeros(shape),
            arrest_time[cells],
            arrest_distance[cells],
            lost_at[cells],
            np.full(shape[0], np.nan),
            np.zeros(shape if model.has_activation else (0, 0), dtype=np.int8),
        )
        done = kernel(key, cells.start, block, stop)
        if (firm := np.flatnonzero(~np.isnan(block.left_at))).size:
            if leap is None:
                raise RanOff
            grown = block.bonds[firm]
            follow_firm_cells(
                model, flow, leap, streams_of(~key, cells.start + firm), times, block.left_at[firm], grown
            )
            block.bonds[firm] = grown
        kept = len(bonds[cells])
        bonds[cells], position[cells] = block.bonds[:kept], block.position[:kept]
        counts = np.zeros((2, times.size))  # of the cells that are stopped, and of those that are activated
        if model.has_activation:
            phase[cells], counts[1] = block.phase[:kept], block.phase.sum(axis=0)
        with np.errstate(**errors):  # type: ignore[arg-type]
            if has_pauses:
                counts[0] = are_stopped(block.bonds, block.arrest_time).sum(axis=0)
            mean = block.bonds.mean(axis=0)
            return done, shape[0], mean, np.square(block.bonds - mean).sum(axis=0), counts

    total = count = 0
    (mean, squares), counts = np.zeros((2, 2, times.size))
    blocks = in_blocks(run, paths, max(1, min(cells_a_block, 2**21 // times.size)), threads)
    for done, size, block_mean, block_squares, block_counts in blocks:
        total, count = total + done, count + size
        with np.errstate(**errors):  # type: ignore[arg-type]
            shift = block_mean - mean
            mean = np.where(np.isinf(mean), mean, mean + shift * (size / count))
            squares += block_squares + shift**2 * (size * (count - size) / count)
        counts += block_counts
    if np.isnan(mean).any():
        raise InputError("a law has no valid rate at some of the bonds that a stopped cell comes to have")

    moving = ~are_stopped(bonds, arrest_time[:keep])
    arrested = np.searchsorted(np.sort(arrest_time), times, side="right")
    variables = {
        "time": ("time", times),
        "path": ("path", np.arange(keep)),
        "cell": ("cell", np.arange(paths)),
        "bonds": (("path", "time"), bonds),
        "velocity": (("path", "time"), np.where(moving, flows - bonds, 0.0)),
        "position": (("path", "time"), position),
        "mean_bonds": ("time", mean),
        "var_bonds": ("time", np.where(np.isnan(squares), np.inf, squares) / paths),
        "arrested_fraction": ("time", arrested / paths),
        "arrest_time": ("cell", arrest_time),
        "arrest_distance": ("cell", arrest_distance),
        **attachment(model, times, lost_at),
        work: total,
    }
    if has_pauses:
        variables["stopped_fraction"] = ("time", counts[0] / paths)
    if model.has_activation:
        variables |= {"activated_fraction": ("time", counts[1] / paths), "is_activated": (("path", "time"), phase)}
    return dataset(variables | more, seed=seed_attribute(seed))
