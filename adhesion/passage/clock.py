"""Clocks between time and distance, on which a movie's cells are censored independently of their bonds."""

from typing import NamedTuple

from adhesion.numerics.arrays import Floats


class Clock(NamedTuple):
    """It reads ``share × time + (1 - share) × distance / u``, in seconds: time for 1, and distance for 0."""

    share: float

    def pace(self, relative_velocity: Floats) -> Floats:
        return self.share + (1 - self.share) * relative_velocity


TIME, DISTANCE = Clock(1.0), Clock(0.0)
