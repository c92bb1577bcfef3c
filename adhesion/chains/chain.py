"""A chain: its states, transitions, velocities and start."""

from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Array, Floats

ONE_PHASE, NO_SWITCHING = np.ones(1), np.zeros((0, 1))


class Transitions(NamedTuple):
    """A chain's rates alone, as kernels take them. There is no way up from the last level, nor down from the first."""

    up: Floats
    down: Floats
    switching: Floats  # (state, other phase); with one phase it may have no rows
    leaving: Floats  # the chain altogether


class Absorbing(NamedTuple):
    """A chain that is followed until it is left, as by an arrest or at the end of a pause."""

    transitions: Transitions
    velocity: Floats
    initial: Floats  # the chance of each state, and last that of having left at once

    def paced(self, pace: Floats) -> "Absorbing":
        """On a clock that runs at a positive pace in each state."""
        up, down, switching, leaving = self.transitions
        switching = switching / pace[: len(switching), None]
        return self._replace(transitions=Transitions(up / pace, down / pace, switching, leaving / pace))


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

    @classmethod
    def of_levels(
        cls, up: Floats, down: Floats, switching: Floats, velocity: Floats, start: int, shares: Floats
    ) -> "Chain":
        """From rates by level and phase, and a velocity for each level."""
        phases = shares.size
        return cls(up.ravel(), down.ravel(), velocity.repeat(phases), start, switching.reshape(-1, phases), shares)

    @property
    def phases(self) -> int:
        return self.shares.size

    @property
    def levels(self) -> int:
        return self.up.size // self.phases

    @property
    def initial(self) -> Floats:
        """The chance of each state at the start, and last that of being past them all."""
        initial = np.zeros(self.up.size + 1)
        if self.start < self.levels:
            initial[self.start * self.phases :][: self.phases] = self.shares
        else:
            initial[-1] = 1
        return initial

    @property
    def is_arrested(self) -> Array:
        return (self.velocity == 0) & (np.arange(self.up.size) % self.phases == self.phases - 1)

    @property
    def matrix(self) -> Floats:
        """The rate from each state to each other one."""
        rates = np.diag(self.up[: -self.phases], self.phases) + np.diag(self.down[self.phases :], -self.phases)
        states = np.arange(len(self.switching))[:, None]
        rates[states, states - states % self.phases + np.arange(self.phases)] += self.switching
        return rates

    def in_phase(self, phase: int) -> "Chain":
        """The bonds of a cell that never switches."""
        own = slice(phase, None, self.phases)
        return Chain(self.up[own], self.down[own], self.velocity[own], self.start, fewest=self.fewest)

    @property
    def transitions(self) -> Transitions:
        """With a step up from the last level as the only way out."""
        up, leaving = self.up.copy(), np.zeros(self.up.size)
        leaving[-self.phases :], up[-self.phases :] = self.up[-self.phases :], 0
        return Transitions(up, self.down, self.switching, leaving)

    def until_arrest(self) -> Absorbing:
        """The arrested states keep their places, but nothing leads to them."""
        (up, down, switching, leaving), initial, is_arrested = self.transitions, self.initial, self.is_arrested
        arrests_above = np.append(is_arrested[self.phases :], np.zeros(self.phases, dtype=bool))
        leaving, up = leaving + np.where(arrests_above, up, 0), np.where(arrests_above, 0, up)
        if self.phases > 1:
            is_stopped, switching = self.velocity == 0, switching.copy()
            leaving[is_stopped] += switching[is_stopped, -1]
            switching[is_stopped, -1] = switching[is_arrested] = 0
        initial[-1] += initial[:-1][is_arrested].sum()
        initial[:-1][is_arrested], up[is_arrested], leaving[is_arrested] = 0, 0, 0
        return Absorbing(Transitions(up, np.where(is_arrested, 0, down), switching, leaving), self.velocity, initial)

    def between(self, first: int, past: int) -> "Chain":
        """Only some levels, which no cell leaves."""
        kept, nothing = slice(first * self.phases, past * self.phases), np.zeros(self.phases)
        up, down = np.append(self.up[kept][: -self.phases], nothing), np.append(nothing, self.down[kept][self.phases :])
        start, fewest = max(self.start - first, 0), self.fewest + first
        return Chain(up, down, self.velocity[kept], start, self.switching[kept], self.shares, fewest)
