"""The one rule for intervals: each ends where the profile has dropped to a limit, which the sandwich sets.

So an interval follows the likelihood's own shape, and widens where its units disagree. An end that the data do not
establish is left open.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from adhesion.fitting.climbing import Peak, climb, highest, moved
from adhesion.fitting.effort import RUGGED
from adhesion.fitting.parameters import Parameters
from adhesion.fitting.search import Branch
from adhesion.fitting.uncertainty import Uncertainty, given
from adhesion.numerics.arrays import Floats

NARROW = 0.5  # half an interval, in coordinates, within which the likelihood is close to its quadratic
_LONGEST_STEP = 2.5
_MOST_VISITS, _MOST_FAILURES = 40, 3  # on the way to one end
_CLIFF = 20.0  # times the last step's drop, from which the next one is in doubt
_CLOSED_IN = 1e-4  # the gap between points on either side of the limit, within which they are the end
_LEVELLED = 1.5  # times the last step, beyond which the limit is not extrapolated to
_LOOSE = 0.7  # the standard error of a coordinate that may sit on a plateau


class Profile:
    """The ridge of one branch along one coordinate, with its drop counted from the highest top of all branches."""

    def __init__(
        self, branch: Branch, uncertainty: Uncertainty, index: int, summit: float, seen: Sequence[Peak]
    ) -> None:
        """``seen`` are the points that other profiles of the branch have visited."""
        self.likelihood, self.progress, self.index, self.summit = branch.likelihood, branch.progress, index, summit
        self.effort = self.likelihood.effort
        self.walk = RUGGED if branch.scans else self.effort.walk
        self.limit, self.has_many_tops = uncertainty.limit(index), bool(branch.scans) and index not in branch.scans
        self.errors = np.sqrt(uncertainty.inverse.diagonal())
        self.ridge = uncertainty.inverse[index] / uncertainty.inverse[index, index]
        self.smooth_ridge = self._ridge_between_kinks(uncertainty)
        self.rivals = [peak for peak in branch.peaks if self.depth(peak) < self.limit]
        self.visited = branch.peaks[:1] + branch.scans.get(index, [])
        self.ends = [
            self._past(seen, side, self._outermost(side)) if self.rivals else -side * math.inf for side in (-1, 1)
        ]

    def _ridge_between_kinks(self, uncertainty: Uncertainty) -> Floats | None:
        """With the velocity that a bond takes away held, so that no flow comes to need another bond to stop a cell.

        Across such a kink there may be a lower maximum, from which a climb would never find its way back.
        """
        parameters = self.likelihood.parameters
        kinked = np.flatnonzero(parameters.named(parameters.scale)).tolist()
        if not self.effort.avoids_kinks or not kinked or self.index in kinked:
            return None
        covariances = given(uncertainty.inverse, kinked)[self.index]
        return covariances / covariances[self.index]

    def depth(self, peak: Peak) -> float:
        return math.sqrt(2 * max(self.summit - peak.height, 0))

    def _is_at_the_end(self, peak: Peak) -> bool:
        return abs(self.depth(peak) - self.limit) < self.walk.accuracy * self.limit

    def _is_known_around(self, at: float) -> bool:
        """Whether a guess there can be trusted: no climb has been needed yet, or it lies between two that were made."""
        places = [peak.x[self.index] for peak in self.visited]
        return len(places) <= 2 or min(places) < at < max(places)

    def _climbed(self, guesses: Sequence[Floats], at: float) -> Peak:
        start = highest(self.likelihood, [np.where(np.arange(x.size) == self.index, at, x) for x in guesses])
        is_narrow = self.limit * self.errors[self.index] < self.effort.straight and self._is_known_around(at)
        if is_narrow and self._is_at_the_end(start):
            return start
        tolerance = self.walk.tolerance * max(self.limit / 2, 1) ** 2
        return climb(self.likelihood, start, self.progress, tolerance, self.walk.rounds, self.index)

    def _visit(self, inside: Peak, slope: Floats, at: float) -> Peak:
        """The profile at a coordinate, from a point of it and the slope of the ridge there."""
        step = np.clip(slope * (at - inside.x[self.index]), -2 * _LONGEST_STEP, 2 * _LONGEST_STEP)
        guesses = moved(self.likelihood, inside.x, step)
        if np.abs(step).max() > NARROW:
            guesses.append(inside.x)
        if self.smooth_ridge is not None:
            guesses += moved(self.likelihood, inside.x, self.smooth_ridge * (at - inside.x[self.index]))[:1]
        peak = self._climbed(guesses, at)
        # A coordinate that the data hardly fix can sit on a plateau, and miss a rise that widens the interval.
        is_in_doubt = np.delete(self.errors, self.index).max(initial=0) > _LOOSE or not peak.is_settled
        if self.effort.climbs_again and is_in_doubt and self.depth(peak) > 0.98 * self.limit:
            again = [self._climbed([x], at) for x in (inside.x, self.likelihood.parameters.start)]
            peak = max([peak, *again], key=lambda each: each.height)
        if peak.terms is not None:
            self.visited.append(peak)
        return peak

    def _revisited(self, inside: Peak, slope: Floats, outside: Peak) -> Peak | None:
        """A point past the end may only have lost the ridge. None if, from nearer by, it turns out to be within."""
        again = self._visit(inside, slope, outside.x[self.index])
        if again.height <= outside.height:
            return outside
        self.visited = [peak for peak in self.visited if peak is not outside]
        return again if self.depth(again) > self.limit else None

    def _between(self, inside: Peak, outside: Peak) -> tuple[float, float]:
        """The share of the way from one to the other at which the limit is reached, and the coordinate there."""
        near, far = self.depth(inside), self.depth(outside)
        share = (self.limit - near) / max(far - near, 1e-9)
        if near < far < self.limit:  # from a top on a kink it is the drop that is straight, and not its root
            share *= (self.limit + near) / (far + near)
        return share, inside.x[self.index] + share * (outside.x - inside.x)[self.index]

    def _outermost(self, side: int) -> float:
        """The end from the top that lies furthest out. Among many, the highest may yet reach further."""
        furthest = max(self.rivals, key=lambda peak: side * peak.x[self.index])
        end = self._end(side, furthest)
        if self.has_many_tops and furthest is not self.rivals[0] and math.isfinite(end):
            at = self.likelihood.parameters[self.index].transform.coordinate(end)
            there = self._visit(self.rivals[0], self.ridge, at + side * 1e-3 * self.errors[self.index])
            if self.depth(there) < self.limit:
                return self._end(side, there)
        return end

    def _past(self, seen: Sequence[Peak], side: int, end: float) -> float:
        """The end; or a further one, if a point beyond it is well within the limit. The profile then lost the ridge."""
        index, top, value = self.index, self.rivals[0], self.likelihood.parameters[self.index].transform.value
        within = [peak for peak in seen if self.depth(peak) < self.limit and not self._is_at_the_end(peak)]
        furthest = max([top, *within], key=lambda peak: side * peak.x[index])
        if side * (value(furthest.x[index]) - end) <= 0 or furthest is top:
            return end
        self.visited = [
            peak for peak in self.visited if peak.height >= furthest.height or side * (peak.x - top.x)[index] <= 0
        ] + [furthest]
        self.ridge = self._slope(top, furthest)
        return self._end(side, furthest)

    def _edge(self, side: int, start: Peak) -> float:
        """The coordinate past which an end is open."""
        parameters, at = self.likelihood.parameters, start.x[self.index]
        room = abs(parameters.box[side > 0][self.index] - at)
        is_sure_to_end = side > 0 and math.isfinite(parameters[self.index].ends[1])  # as a fraction near 0 is
        # From a value that is as good as 0, much of the way up passes before the data can tell any difference.
        starts_low = side > 0 and at - parameters.box[0][self.index] < self.walk.furthest
        return at + side * (room if is_sure_to_end else min(room, self.walk.furthest * (2 if starts_low else 1)))

    def _end_near(self, side: int, there: Peak, inside: Peak, outside: Peak | None) -> float | None:
        """From a point at about the limit. None if the profile has levelled off just short of that."""
        if outside is None or self.depth(there) > self.limit:
            share, at = self._between(inside, there)
        else:
            share, at = self._between(there, outside)
        if not share < _LEVELLED:
            return None
        return side * math.inf if there.is_at_edge else self.likelihood.parameters[self.index].value(at)

    def _gap(self, one: Peak, other: Peak) -> float:
        return abs(other.x - one.x)[self.index]

    def _slope(self, one: Peak, other: Peak) -> Floats:
        return (other.x - one.x) / (other.x - one.x)[self.index]

    def _end(self, side: int, inside: Peak) -> float:
        """Stride outwards until a point lies ``outside`` the limit, and then close in on that from both sides."""
        index, edge, stride = self.index, self._edge(side, inside), self.walk.stride * self.limit
        outside, slope, failures = None, self.ridge, 0
        step = min(stride * self.errors[index], 1.0)
        for _ in range(_MOST_VISITS):
            if outside is not None:
                share = min(max(self._between(inside, outside)[0], 0.1), 0.9)
                at, slope = inside.x[index] + share * (outside.x - inside.x)[index], self._slope(inside, outside)
            elif side * (edge - inside.x[index]) < 1e-9:
                return self.likelihood.parameters[index].ends[side > 0]
            else:
                at = inside.x[index] + side * min(step, abs(edge - inside.x[index]))

            there = self._visit(inside, slope, at)
            if there.terms is None:
                step, failures = step / 4, failures + 1
                if outside is not None or failures == _MOST_FAILURES:
                    break
            elif self._is_at_the_end(there) or (outside is not None and self._gap(inside, outside) < _CLOSED_IN):
                if (end := self._end_near(side, there, inside, outside)) is not None:
                    return end
                inside = there
            elif self.depth(there) > self.limit:
                outside = there
            else:
                rise = max(self.depth(there) - self.depth(inside), 1e-9)
                wanted = min(stride, 1.03 * self.limit - self.depth(there))
                slope, inside = self._slope(inside, there), there
                step = min(step * wanted / rise, 2.5 * step, _LONGEST_STEP)
                if outside is not None and self.depth(outside) - self.depth(inside) > _CLIFF * rise:
                    step, outside = self._gap(inside, outside), self._revisited(inside, slope, outside)
        return side * math.inf


def hull(branches: Sequence[Branch], profiles: Sequence[Profile], index: int) -> tuple[float, float]:
    """Of one parameter's intervals in several branches. Where their ranges differ, the outermost ends are open."""
    lower, upper = min(each.ends[0] for each in profiles), max(each.ends[1] for each in profiles)
    ends = {branch.likelihood.parameters[index].ends for branch in branches}
    if len(ends) > 1:
        lower = -math.inf if lower <= min(low for low, _ in ends) else lower
        upper = math.inf if upper >= max(high for _, high in ends) else upper
    return lower, upper


def from_the_sandwich(parameters: Parameters, x: Floats, uncertainty: Uncertainty) -> Floats:
    """The ends (parameter, side) without the profiles, for a slow fit that is not to be trusted. Wide ones are open."""
    ends = np.array([each.ends for each in parameters], dtype=float)
    for index, (parameter, direction) in enumerate(zip(parameters, np.eye(x.size), strict=True)):
        half = uncertainty.half_width(direction)
        for side, at in enumerate((x[index] - half, x[index] + half)):
            if half < 2 * NARROW and parameter.low < parameter.transform.value(at) < parameter.high:
                ends[index, side] = parameter.transform.value(at)
    return ends


def opened(parameters: Parameters, ends: Floats) -> Floats:
    """An interval that fills all of a law's range owes neither end to the data, so it is open."""
    allowed = np.array([each.allowed for each in parameters])
    is_whole = ((ends[:, 0] <= allowed[:, 0]) & (ends[:, 1] >= allowed[:, 1]))[:, None]
    return np.where(is_whole, [-math.inf, math.inf], ends)


def _sampled_ends(values: Floats) -> Floats:
    return np.quantile(values, [0.025, 0.975])


def _widest_ratio(above: Floats, below: Floats) -> list[float]:
    """From the ends of two positive parameters. Each end holds at least as often as both of those that give it."""
    lower = above[0] / below[1] if above[0] >= 0 and math.isfinite(below[1]) else -math.inf
    return [lower, above[1] / below[0] if below[0] > 0 else math.inf]


def ratios(
    parameters: Parameters, x: Floats, uncertainty: Uncertainty, samples: Floats, ends: Floats, reference: str | None
) -> dict[str, list[float]]:
    """Each separate parameter over its value in the reference, or else in the first condition, with its ends.

    If either may be 0 or is unbounded, so is the ratio on that side, unless the two go there together.
    """
    values, found = parameters.estimates(x), {}
    firsts = {each.name: index for index, each in enumerate(parameters) if each.condition == reference}
    has_a_sign = np.isfinite(ends).all(axis=1) & (np.sign(ends).prod(axis=1) > 0)
    for index, parameter in enumerate(parameters):
        first = firsts.setdefault(parameter.name, index)
        if first == index:
            continue
        direction, pair = np.zeros(x.size), [index, first]
        direction[pair] = np.array([1, -1]) * parameters.slopes(x)[pair] / values[pair]
        ratio, factor = values[index] / values[first], math.exp(min(uncertainty.half_width(direction), 700))
        bounds = sorted([ratio / factor, ratio * factor])
        if not has_a_sign[pair].all():
            sampled = _sampled_ends(samples[:, index] - samples[:, first])
            go_together = parameters.are_logarithmic[index] and not has_a_sign[pair].any() and np.ptp(sampled) < NARROW
            widest = _widest_ratio(*ends[pair]) if parameters.are_logarithmic[index] else [-math.inf, math.inf]
            bounds = np.exp(sampled).tolist() if go_together else widest
        found[f"{parameter.label} / {parameters[first].label}"] = [ratio, *bounds]
    return found


def known_combinations(parameters: Parameters, x: Floats, samples: Floats, ends: Floats) -> list[str]:
    """Ratios and products of unbounded parameters that the data do fix; failing those, the best-known monomial."""
    is_loose = ~np.isfinite(ends).all(axis=1) & parameters.are_logarithmic
    # A separate parameter stands for all its conditions, whose ratios are given elsewhere.
    loose = sorted({parameters[index].name: index for index in np.flatnonzero(is_loose).tolist()[::-1]}.values())
    names, unit = [each.label for each in parameters], np.eye(x.size)

    def is_known(way: Floats) -> bool:
        return bool(np.ptp(_sampled_ends(samples @ way)) < 2 * NARROW)

    candidates = {
        f"{names[a]} {sign} {names[b]}": unit[a] + power * unit[b]
        for a, b in combinations(loose, 2)
        for sign, power in (("/", -1), ("×", 1))
    }
    if len(loose) > 1 and not any(map(is_known, candidates.values())):
        best = np.linalg.eigh(np.cov(samples[:, loose].T))[1][:, 0]
        powers = np.round(best / best[np.abs(best).argmax()], 2)
        text = " × ".join(f"{names[index]}^{power:g}" for index, power in zip(loose, powers, strict=True) if power)
        candidates = {text: powers @ unit[loose]}
    sentences = []
    for text, way in candidates.items():
        if is_known(way):
            lower, upper = np.exp(_sampled_ends(samples @ way))
            sentences.append(f"{text} = {math.exp(way @ x):.3g} ({lower:.3g} to {upper:.3g})")
    return sentences
