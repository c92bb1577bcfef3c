"""What an Euler step reads from tables, for many cells side by side: a normal variate, and the drift."""

import math

import numpy as np

from adhesion.diffusion.scheme import Table
from adhesion.diffusion.stopped import CELLS_A_FACTOR, Stopped
from adhesion.numerics.arrays import Array, Floats
from adhesion.numerics.compiled import inlined, lean
from adhesion.numerics.lanes import copy_pair, row_of
from adhesion.numerics.random import NORMAL_WIDTHS, draw_lanes, finish_normal, layer_of, load, signed_fraction, store

Scratch = tuple[Array, Array, Floats, Array]  # for each cell: a random word, an index, two entries of a table, a flag


def scratch_for(cells: int) -> Scratch:
    """For a number of cells that is a multiple of 8."""
    return row_of(cells, np.uint64), row_of(cells, np.uint32), row_of(2 * cells), row_of(cells, np.uint8)


@inlined
def draw_normals(states: Array, live: int, z: Floats, scratch: Scratch) -> None:
    bits, _, widths, rejected = scratch
    draw_lanes(states, live, bits)
    for lane in range(live):
        copy_pair(NORMAL_WIDTHS, layer_of(bits[lane]), widths, lane)
    for lane in range(live):
        z[lane] = x = signed_fraction(bits[lane]) * widths[2 * lane]
        rejected[lane] = abs(x) >= widths[2 * lane + 1]
    eights = rejected.view(np.uint64)  # they are few, so look at eight flags at once
    for eight in range((live + 7) // 8):
        if eights[eight]:
            for lane in range(8 * eight, min(8 * eight + 8, live)):
                if rejected[lane]:
                    state, z[lane] = finish_normal(load(states, lane), bits[lane])
                    store(states, lane, state)


@inlined
def _interpolate(row: Floats, u: float, live: int, n: Floats, g: Floats, scratch: Scratch) -> None:
    _, cells, ends, _ = scratch
    scale, last = (row.size - 1) / max(u, 1e-100), row.size - 1.000001
    for lane in range(live):
        place = min(n[lane] * scale, last)
        cells[lane], g[lane] = np.int32(place), place - np.int32(place)
    for lane in range(live):
        copy_pair(row, cells[lane], ends, lane)
    for lane in range(live):
        g[lane] = ends[2 * lane] + g[lane] * (ends[2 * lane + 1] - ends[2 * lane])


@inlined
def per_bond_of(table: Table, u: float, live: int, n: Floats, g: Floats, spare: Floats, scratch: Scratch) -> float:
    """Fill in G for each cell, and return F(0)."""
    level = 0 if table.levels.size == 1 else np.searchsorted(table.levels[1:-1], u)
    _interpolate(table.per_bond[level], u, live, n, g, scratch)
    if table.levels.size == 1:
        return table.at_zero[0]
    share = min(max((u - table.levels[level]) / (table.levels[level + 1] - table.levels[level]), 0.0), 1.0)
    _interpolate(table.per_bond[level + 1], u, live, n, spare, scratch)
    for lane in range(live):
        g[lane] += share * (spare[lane] - g[lane])
    return table.at_zero[level] + share * (table.at_zero[level + 1] - table.at_zero[level])


@lean
def above_arrest(table: Table, stopped: Stopped, u: float, live: int, n: Floats, g: Floats) -> None:
    """G for the cells that are stopped."""
    level = 0 if table.levels.size == 1 else np.searchsorted(table.levels[1:-1], u)
    other = min(level + 1, table.levels.size - 1)
    share = min(max((u - table.levels[level]) / (table.levels[other] - table.levels[level] + 1e-300), 0.0), 1.0)
    rows = stopped.per_bond
    for lane in range(live):
        if n[lane] > u:
            place = min(CELLS_A_FACTOR * math.log1p(n[lane] - u), rows.shape[1] - 1.000001)
            cell = int(place)
            low = rows[level, cell] + (place - cell) * (rows[level, cell + 1] - rows[level, cell])
            high = rows[other, cell] + (place - cell) * (rows[other, cell + 1] - rows[other, cell])
            g[lane] = low + share * (high - low)
