"""The law of a passage, by Laplace inversion with an error estimate at every point.

The poles 0 > -λ₁ > -λ₂ > … of L(s) / s cut the real axis into gaps. A contour through the m-th gap gives
what is left of the law after the modes that it has passed. The first gaps need no mode, so they serve at
short times and where drift dominates, when the spectral sum cancels. Later gaps serve when a fast hump
hides a faint slow tail, when the contour alone cancels. Each point keeps its most accurate value.
"""

import math
from typing import NamedTuple

import numpy as np

from adhesion.numerics.arrays import Floats, Integers
from adhesion.numerics.parallel import progress
from adhesion.passage.contour import UNDERFLOW, Saddle, find_saddle, integrate, trace
from adhesion.passage.ladder import Passage
from adhesion.passage.modes import Modes, modes_of

AIM = 1e-8
_BAND = 8.0  # the ratio of the times that may share a contour
_STEPS = (0.075, 0.0375, 0.02)
_MODE_BUDGET = 1e7  # modes × rungs: some tens of seconds of work


class LogLaw(NamedTuple):
    """Logarithms of the density, survival and distribution functions, and the worst relative error."""

    density: Floats
    survival: Floats
    cdf: Floats
    error: Floats


class _Inversion:
    """The best values so far at increasing times. Columns hold the density, the survival and the cdf."""

    def __init__(self, passage: Passage, times: Floats) -> None:
        self.passage, self.times = passage, times
        self.logs = np.full((times.size, 3), np.nan)
        self.errors = np.full((times.size, 3), np.inf)

    def unsettled(self, among: Integers) -> Integers:
        return among[self.errors[among].max(axis=1) > AIM]

    def offer(self, at: Integers, logs: Floats, errors: Floats) -> None:
        """Keep those values of the density, survival and cdf that beat the best so far."""
        for given, other in ((1, 2), (2, 1)):
            complement = np.log(-np.expm1(logs[:, given]))
            error = errors[:, given] * np.exp(logs[:, given] - complement) + 1e-16
            better = error < errors[:, other]
            logs[better, other], errors[better, other] = complement[better], error[better]
        better = errors < self.errors[at]
        self.logs[at] = np.where(better, logs, self.logs[at])
        self.errors[at] = np.where(better, errors, self.errors[at])

    def through_gap(self, gap: int, modes: Modes, among: Integers) -> None:
        """Try the contours through one gap at the given times, band by band from the earliest."""
        poles = [math.inf, 0.0, *(-modes.rate)]
        if gap + 1 == len(poles):  # past the last mode of a chain, nothing is left to integrate
            nothing = np.zeros((among.size, 2))
            self.add_modes(among, gap, modes, np.full(among.size, -np.inf), nothing, nothing)
            return
        if not poles[gap] - poles[gap + 1] > -1e-9 * poles[gap + 1]:  # equal rates leave no gap
            return
        while (among := self.unsettled(among)).size:
            t = self.times[among[0]]
            passage = (gap == 0 and self.passage.until(_BAND * t)) or self.passage
            saddle = find_saddle(passage, t, poles[gap + 1], poles[gap])
            if gap == 0 and saddle.vertex * t + saddle.log_transform + math.log(saddle.vertex) <= UNDERFLOW:
                self.below_every_double(among, saddle)
                among = among[1:]
                continue
            width = min((_BAND - 1) * t, 6 * saddle.spread + 5 / saddle.radius)
            band = among[self.times[among] <= t + width]
            for step in _STEPS:
                if self.along(passage, saddle, step, band, gap, modes):
                    break
            # If this contour failed at its own time, it would fail next to it too.
            among = among[self.times[among] > t + width / 8 * self.unsettled(band[:1]).size]

    def below_every_double(self, among: Integers, saddle: Saddle) -> None:
        """Chernoff's bound shows that the cdf rounds to 0; the bound stands in for the logarithms."""
        bound = saddle.vertex * self.times[among] + saddle.log_transform
        tiny = bound + math.log(saddle.vertex) <= UNDERFLOW
        self.logs[among[tiny]] = np.stack([bound + math.log(saddle.vertex), 0 * bound, bound], axis=1)[tiny]
        self.errors[among[tiny]] = 0

    def past_every_double(self, among: Integers, rate: float) -> None:
        """The same bound for the survival, which serves where equal rates leave no gap and no residue."""
        if among.size:
            bound = self.passage.log_transform(np.array([-rate])).real[0] - rate * self.times[among]
            tiny = bound < 2 * UNDERFLOW  # with room for the largest rate that the density could have as a factor
            self.logs[among[tiny]], self.errors[among[tiny]] = np.outer(np.maximum(bound[tiny], -1e300), (1, 1, 0)), 0

    def along(self, passage: Passage, saddle: Saddle, step: float, at: Integers, gap: int, modes: Modes) -> bool:
        """Integrate along one contour. True unless a finer step would help at the first time."""
        t = self.times[at]
        offsets, weights, logs = trace(passage, saddle, t[0], step)
        over_s = saddle.radius / (saddle.vertex + offsets)
        noise = 1e-15 * (10 + abs(saddle.log_transform) + abs(saddle.vertex) * (t + 1 / saddle.radius))
        units = np.array([math.log(saddle.radius), 0.0])
        # Where L is near 1, inverting L - 1 drops an atom at time 0 that would swamp the rest.
        for less_one in (False, True) if abs(saddle.log_transform) < 1 else (False,):
            shift = 0.0 if less_one else saddle.log_transform
            terms = weights * (np.expm1(logs) if less_one else np.exp(logs - shift))
            sums, rounding, coarseness = integrate(offsets, np.stack([terms, terms * over_s], axis=1), noise, t)
            size = saddle.vertex * t + shift
            self.add_modes(at, max(gap, less_one), modes, size, sums, rounding + coarseness, units)
            if self.errors[at[0]].max() <= AIM / 100:
                return True
        return bool((coarseness[0] <= rounding[0]).all() or self.errors[at[0]].max() <= AIM / 10)

    def add_modes(
        self,
        at: Integers,
        gap: int,
        modes: Modes,
        size: Floats,
        sums: Floats,
        errors: Floats,
        units: Floats | float = 0.0,
    ) -> None:
        """Offer integrals of L and L / s, of magnitude exp(size + units), with the residues that they passed."""
        scale = size[:, None] + units
        sums = sums * (1, -1) if gap else sums
        if gap > 1:
            passed = slice(gap - 1)
            decay = np.minimum(np.exp(modes.log_rate[passed] + np.log(self.times[at, None])), 1e300)
            terms = (modes.log_weight[passed] - decay)[:, None] + np.outer((1, 0), modes.log_rate[passed])
            common = np.maximum(scale, terms.max(axis=2))
            terms = np.exp(terms - common[..., None])
            sums = sums * np.exp(scale - common) + terms @ modes.sign[passed]
            errors = errors * np.exp(scale - common) + terms @ modes.weight_error()[passed]
            scale = common
        logs, relative = np.full((at.size, 3), np.nan), np.full((at.size, 3), np.inf)
        columns = [0, 1 if gap else 2]
        ceiling = np.log(np.abs(sums) + errors) + scale
        vanishing = (ceiling < UNDERFLOW) & ~(errors < AIM * sums)  # rounds to 0 whatever its digits
        logs[:, columns] = np.where(vanishing, ceiling, np.log(sums) + scale)
        relative[:, columns] = np.where(vanishing, AIM, np.where(sums > 0, errors / sums, np.inf))
        self.offer(at, logs, relative)

    def best_gaps(self, modes: Modes, at: Integers) -> Integers:
        """For each time, the gap at which the terms to be added, and so their rounding errors, are least."""
        rates, times = modes.rate, self.times[at]
        widths = np.diff(rates)
        middles = -(rates[:-1] + widths / 2)
        logs = self.passage.log_transform(middles + 0.5j * widths).real
        logs[~(widths > 1e-9 * rates[1:])] = np.inf
        gaps = np.empty(at.size, dtype=np.int64)
        for index, t in enumerate(times):
            # In a wide gap the contour keeps to the far side.
            costs = np.maximum(middles * t + logs, -1e300) - np.maximum(np.minimum(widths * t, 1e300) / 2 - 2, 0)
            costs = np.append(costs, -np.inf if rates.size == self.passage.modes else np.inf)
            residues = modes.log_weight + np.log(rates * t * modes.weight_error() / 1e-14) - rates * t
            costs = np.logaddexp(costs, np.logaddexp.accumulate(np.maximum(residues, -1e300)))
            gaps[index] = 2 + np.argmax(costs <= costs.min(initial=np.inf, where=~np.isnan(costs)) + 1)
        return gaps

    def run(self) -> None:
        passage, times, everywhere = self.passage, self.times, np.arange(self.times.size)
        modes = modes_of(passage, 0)
        late = np.zeros(times.size, dtype=bool)
        if not passage.until(_BAND * times[-1]):
            probe = 1e-3 / times[-1]  # past the mean, the saddle lies left of 0
            late = times * probe > -passage.log_transform(np.array([probe])).real[0]
        if late.any():
            modes = modes_of(passage, 1)
            late &= times * modes.rate[0] > 4
        with progress(times.size, "points") as bar:
            for chunk in np.array_split(everywhere, 1 + times.size // 5000):
                self.through_gap(0, modes, chunk[~late[chunk]])
                if late[chunk].any():
                    self.through_gap(1, modes, chunk[late[chunk] & (times[chunk] * modes.rate[0] < 1e6)])
                bar.update(chunk.size)
        count = 3
        while (left := self.unsettled(everywhere)).size and modes.rate.size < passage.modes + (count == 3):
            assert passage.ladder is not None
            if count > 3 and count * len((passage.unmerged or passage.ladder)(4 * modes.rate[-1]).rungs) > _MODE_BUDGET:
                break
            modes = modes_of(passage, count)
            gaps = self.best_gaps(modes, left) if modes.rate.size > 1 else np.full(left.size, 2)
            for gap in np.unique(gaps[gaps <= modes.rate.size + (modes.rate.size == passage.modes)]):
                self.through_gap(int(gap), modes, left[gaps == gap])
            count *= 3
        if modes.rate.size:  # whichever of the first two gaps has not been tried
            tame = times * modes.rate[0] < 1e6
            self.through_gap(0, modes, everywhere[late & tame])
            self.through_gap(1, modes, everywhere[~late & tame & (times * modes.rate[0] > 0.5)])
            self.past_every_double(self.unsettled(everywhere), modes.rate[0] / 2)


def log_law(passage: Passage, at: Floats) -> LogLaw:
    """The law of the passage at the points ``at``, not conditional on arrest."""
    logs = np.empty((at.size, 3))
    errors = np.zeros(at.size)
    with np.errstate(all="ignore"):
        logs[:] = (-np.inf, -np.inf, 0.0)
        if passage.ladder is not None:
            logs[at == 0] = (np.log(passage.density_at_zero), 0.0, -np.inf)
            inside = (at > 0) & (at < np.inf)
            times, order = np.unique(at[inside], return_inverse=True)
            if times.size:
                inversion = _Inversion(passage.until(math.inf) or passage, times)
                inversion.run()
                logs[inside], errors[inside] = inversion.logs[order], inversion.errors.max(axis=1)[order]
        logs[:, 1:] = np.minimum(logs[:, 1:], 0)
        logs += passage.log_probability
        survival = np.logaddexp(logs[:, 1], np.log(-np.expm1(passage.log_probability)))
    return LogLaw(logs[:, 0], np.minimum(survival, 0), logs[:, 2], errors)
