"""Blood in small vessels, after Pries and colleagues (Circ Res 75:904, 1994): its viscosity and its red cells."""

import math
from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Floats, Integers
from adhesion.numerics.compiled import helper, kernel

_HUMAN_CELL = 92.0  # fL, for which the law of viscosity is written
_WALL_LAYER = 1.1  # µm, at which that viscosity is infinite
_SKIMMED = 0.964  # times (1 - H) / D: the share of the flow up to which a branch gets no red cell
_PACKED = 0.99  # the haematocrit beyond which the law is not followed


class Blood(NamedTuple):
    plasma: float  # its viscosity in cP
    cell_volume: float  # fL
    separates: bool

    @property
    def _scale(self) -> float:
        return (_HUMAN_CELL / self.cell_volume) ** (1 / 3)

    @property
    def narrowest(self) -> float:
        """The diameter in µm at which one of its laws ends."""
        return max(_WALL_LAYER / self._scale, 2 * _SKIMMED if self.separates else 0)

    def viscosity(self, diameter: Floats, haematocrit: Floats) -> Floats:
        """In vivo, in cP."""
        D, H = self._scale * diameter, np.minimum(haematocrit, _PACKED)
        s = 1 / (1 + 1e-11 * D**12)
        C = (0.8 + np.exp(-0.075 * D)) * (s - 1) + s
        w = (D / (D - _WALL_LAYER)) ** 2
        m = 6 * np.exp(-0.085 * D) + 3.2 - 2.44 * np.exp(-0.06 * D**0.645)
        return self.plasma * w * (1 + (m - 1) * w * np.expm1(C * np.log1p(-H)) / np.expm1(C * math.log(0.55)))


@helper
def _red_share(x: float, H: float, D: float, first: float, second: float) -> float:
    """Of the first of two branches, from its share of the flow, the feeding vessel, and their diameters."""
    k, ratio = max(1 - H, 0.0) / D, (first / second) ** 2
    x = (x - _SKIMMED * k) / (1 - 2 * _SKIMMED * k)
    if not 0 < x < 1:
        return 1.0 if x >= 1 else 0.0
    return 1 / (1 + math.exp(13.29 * k * (ratio - 1) / (ratio + 1) - (1 + 6.98 * k) * math.log(x / (1 - x))))


class Stream(NamedTuple):
    """The segments that have a flow, each turned along it, and in order of their upstream nodes from the highest."""

    start: Integers
    end: Integers
    flow: Floats
    diameter: Floats


@kernel
def haematocrits(stream: Stream, entering: Floats, red_entering: Floats, may_separate: Floats) -> Floats:
    """Of each segment. The others are by node: the blood and the red cells that come in from outside, and 0 or 1."""
    start, end, flow, diameter = stream
    blood, red = entering.copy(), red_entering.copy()
    feeders, feeder = np.zeros(blood.size, dtype=np.int64), np.zeros(blood.size, dtype=np.int64)
    found, first = np.zeros(flow.size), 0
    while first < flow.size:
        node, past = start[first], first + 1
        while past < flow.size and start[past] == node:
            past += 1
        mixed = red[node] / blood[node] if blood[node] > 0 else 0.0
        for segment in range(first, past):
            found[segment] = mixed
        if may_separate[node] > 0 and feeders[node] == 1 and past - first == 2:
            total = flow[first] + flow[first + 1]
            share = _red_share(flow[first] / total, mixed, diameter[feeder[node]], diameter[first], diameter[first + 1])
            found[first] = mixed * total * share / flow[first]
            found[first + 1] = mixed * total * (1 - share) / flow[first + 1]
        for segment in range(first, past):
            blood[end[segment]] += flow[segment]
            red[end[segment]] += flow[segment] * found[segment]
            feeders[end[segment]] += 1
            feeder[end[segment]] = segment
        first = past
    return found
