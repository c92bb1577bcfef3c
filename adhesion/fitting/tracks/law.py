"""The tables of one type of cell, laid out for the filter's vector instructions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adhesion.fitting.tracks.transitions import Noise, Table
from adhesion.numerics.arrays import Array, Floats, Integers
from adhesion.numerics.lanes import row_of
from adhesion.numerics.vectors import (
    WIDE,
)

_NEVER = 1e-8  # the chance of a change of state that is left out


def _sources_of(chances: Floats) -> Integers:
    """For each vector of next states: the first state that reaches it, and the one past the last."""
    reaches = chances.reshape(*chances.shape[:2], -1, WIDE).max(axis=3) > _NEVER
    past = reaches.shape[1] - reaches[:, ::-1].argmax(axis=1)
    return np.stack([reaches.argmax(axis=1), past * reaches.any(axis=1)], axis=2)


class Law(NamedTuple):
    """The tables of all of a group's intervals, side by side. States are padded to a multiple of `WIDE`."""

    changing: Array  # (power of the lead, state, node, next state), in single precision
    nodes: Integers  # by interval, where its nodes begin; then their end
    first: Floats  # by interval, the distance of its first node
    smoothing: Floats  # by interval, the variance that its table leaves to the filter
    steady: Floats  # (interval, state, next state)
    steady_step: Floats  # (interval, its mean, variance and lead, state)
    chances: Floats  # (interval, state, next state)
    fresh: Floats  # (interval, moment, next state): of the error less the lead, where no step has told of either
    sources: Integers  # (interval, vector of next states, end): of any step
    steady_sources: Integers
    wild_centre: Floats  # by interval: of a wild step, whose law is Cauchy's
    wild_scale: Floats  # 0 for an interval in which only the time that passes counts
    initial: Floats
    is_moving: Floats  # by state, 1 or 0
    variance: float
    wild: float

    @classmethod
    def of(cls, tables: Sequence[Table], wild_steps: Floats, initial: Floats, noise: Noise) -> "Law":
        densities, first, smoothing, steady, steady_step, chances, last_leads = zip(*tables, strict=True)
        size, nodes = initial.size, np.cumsum([0, *(each.shape[-1] for each in densities)])
        width = WIDE * math.ceil(size / WIDE)
        shape = (len(densities[0]), size, nodes[-1] + WIDE, width)  # a run may pass the last node
        changing = row_of(math.prod(shape), np.float32).reshape(shape)  # so that no vector straddles two cache lines
        for each, begin in zip(densities, nodes, strict=False):
            changing[:, :, begin : begin + each.shape[-1], :size] = each.swapaxes(2, 3)
        matrices, (steps, fresh) = np.zeros((2, len(tables), size, width)), np.zeros((2, len(tables), 3, width))
        matrices[..., :size], steps[..., :size] = (steady, chances), steady_step
        variance = noise.localisation_error**2
        fresh[..., :size] = [(np.ones(size), -mean, variance + square) for mean, square in last_leads]
        return cls(
            changing=changing,
            nodes=nodes,
            first=np.array(first),
            smoothing=np.array(smoothing),
            steady=matrices[0],
            steady_step=steps,
            chances=matrices[1],
            fresh=fresh,
            sources=_sources_of(matrices[1]),
            steady_sources=_sources_of(matrices[0]),
            wild_centre=wild_steps[0],
            wild_scale=wild_steps[1],
            initial=initial,
            is_moving=(steps[0, 0] > 0).astype(float),
            variance=variance,
            wild=noise.wild_fraction,
        )
