"""A chain: its states, transitions, velocities and start."""

from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Floats

ONE_PHASE, NO_SWITCHING = np.ones(1), np.zeros((0, 1))


class Chain(NamedTuple):
    """A level is a number of bonds, and has a state for each phase: that of index ``phases × level + phase``.

    A cell keeps its phase when it gains or loses a bond, and its bonds when it switches phase. It is arrested once it
    is stopped in the last phase, or steps up from the last level.
    """

    up: Floats
    down: Floats
    velocity: Floats
    start: int  # a level
    switching: Floats = NO_SWITCHING  # (state, other phase)
    shares: Floats = ONE_PHASE  # of the phases, at the start
    fewest: int = 0  # bonds, in the first level

    @classmethod
    def at(cls, velocity: float) -> "Chain":
        """A cell whose bonds never change."""
        return cls(np.zeros(1), np.zeros(1), np.array([velocity]), 0)

    @property
    def phases(self) -> int:
        return self.shares.size

    @property
    def levels(self) -> int:
        return self.up.size // self.phases

    def between(self, first: int, past: int) -> "Chain":
        """Only some levels, which no cell leaves."""
        kept, nothing = slice(first * self.phases, past * self.phases), np.zeros(self.phases)
        up, down = np.append(self.up[kept][: -self.phases], nothing), np.append(nothing, self.down[kept][self.phases :])
        start, fewest = max(self.start - first, 0), self.fewest + first
        return Chain(up, down, self.velocity[kept], start, self.switching[kept], self.shares, fewest)
