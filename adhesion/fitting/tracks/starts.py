"""Where a search of whole tracks begins: at rates that give the steps their mean and their autocovariance.

The likelihood is a narrow ridge in the rates, with a top for each of several values of ``velocity_per_bond``. Moments
take a thousandth of its time, and put a start on that ridge for each of a ladder of values.
"""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import least_squares

from adhesion.chains.chain import Chain
from adhesion.declarations import SCALES, is_of_activation
from adhesion.errors import InputError
from adhesion.fitting.parameters import SCALE, giving_scale
from adhesion.fitting.tracks.cells import TrackedCells
from adhesion.fitting.tracks.dynamics import FLOW_FACTOR
from adhesion.fitting.tracks.parameters import MOST_BONDS_TO_STOP
from adhesion.fitting.tracks.states import long_run
from adhesion.fitting.tracks.steps import Group
from adhesion.fitting.tracks.transitions import Noise
from adhesion.model.population import is_of_the_population
from adhesion.numerics.arrays import Floats

_LAGS = np.array([0, 1, 2, 4, 8])  # frames
_RUNG, _RUNGS = 1.22, 6  # of the ladder of velocity_per_bond: the factor between its values, and how many lie each way
_BONDS_TO_STOP = (0.95, 2.5, 5, 9, 16)  # at the fastest flow, for a start that is far off
_RATES_WITHIN, _FLOW_WITHIN = 1.5, 0.1  # of their logarithms, in a random start
_ALIKE = 6.0  # successive steps that count as one, in the errors of the moments
_LEEWAY = 1.0  # of each coordinate, within which the moments are matched at little cost
_TIPS = np.linspace(-2, 2, 9)  # of the logarithms of the rates, towards more bonds
_HOPS, _FEW_BONDS = (-2, -1, -0.5, 0.5, 1, 2), 3  # in bonds; with so few, the ladder has tried them all
_EVALUATIONS, _ENOUGH = 20, 0.03  # of matching the moments: its most steps, and the relative gain at which it ends


def _moments_seen(group: Group, within_tracks: bool) -> tuple[Floats, float]:
    """The mean step and the autocovariances, with their rough relative error."""
    owner = np.arange(group.tracks.size).repeat(np.diff(group.starts))
    is_main = group.kinds == group.main
    steps = np.clip(group.lengths, *np.quantile(group.lengths[is_main], [0.002, 0.998]))
    means = np.bincount(owner, steps * is_main) / np.maximum(np.bincount(owner, is_main), 1)
    mean = float(np.median(means) if within_tracks else steps[is_main].mean())
    off, covariances = steps - (means[owner] if within_tracks else mean), []
    for lag in _LAGS:
        early, late = slice(0, max(off.size - lag, 0)), slice(lag, None)
        pairs = (owner[early] == owner[late]) & is_main[early] & is_main[late]
        covariances.append((off[early] * off[late])[pairs].mean() if pairs.any() else np.nan)
    return np.array([mean, *covariances]), math.sqrt(_ALIKE / is_main.sum())


def _differences(found: Floats, seen: Floats) -> Floats:
    """On the scale of a step's scatter, and by factors where the covariances are far apart."""
    return np.append(
        (found[0] - seen[0]) / seen[1] ** 0.5, np.arcsinh(found[1:] / seen[1]) - np.arcsinh(seen[1:] / seen[1])
    )


def _moments(chain: Chain, noise: Noise, interval: float) -> Floats:
    """The same in the long run, from the spectrum of the chain."""
    law, diagonal = long_run(chain), -(chain.up + chain.down)
    rates, modes = eigh_tridiagonal(diagonal, np.sqrt(chain.up[:-1] * chain.down[1:]))
    mean = law @ chain.velocity
    weights, decay = ((np.sqrt(law) * (chain.velocity - mean)) @ modes) ** 2, np.maximum(-rates * interval, 1e-6)
    later = (np.expm1(-decay) / decay) ** 2 * np.exp(-np.outer(_LAGS[1:] - 1, decay))
    covariances = interval**2 * np.vstack([2 * (decay + np.expm1(-decay)) / decay**2, later]) @ weights
    covariances[:2] += noise.localisation_error**2 * np.array([2, -1])
    return np.append((mean + noise.drift) * interval, covariances)


def _matched(cells: TrackedCells, seen: list[tuple[Floats, float]], x: Floats) -> Floats:
    """The point near x at which the median cell, at rest, has the moments that were seen."""
    names = [each.name for each in cells.parameters]
    moving = np.array(
        [
            name not in (*SCALES, FLOW_FACTOR, *Noise._fields)
            and not is_of_activation(name)
            and not is_of_the_population(name)
            for name in names
        ]
    )
    favour = 1.0 * cells.parameters.named("c", "r") - cells.parameters.named("d", "formation.spacing")
    (low, high), point = cells.parameters.box, x.copy()

    def misses(shift: Floats) -> Floats:
        point[moving], parts = np.clip(x[moving] + shift, low[moving], high[moving]), [shift / _LEEWAY]
        for group, (moments, error) in zip(cells.groups, seen, strict=True):
            cell = cells.mixture(point, group).adhering({})
            chain = cells.dynamics.chain(group, cells.population.model, cell)
            parts.append(
                _differences(_moments(chain.in_phase(0), cell.noise, group.intervals[group.main]), moments) / error
            )
        return np.nan_to_num(np.concatenate(parts))

    try:
        with np.errstate(all="ignore"):
            if moving.any():
                # A cell that is stopped or free throughout shows no slope, so first tip the balance of its rates.
                first = min((tip * favour[moving] for tip in _TIPS), key=lambda shift: np.sum(misses(shift) ** 2))
                misses(least_squares(misses, first, max_nfev=_EVALUATIONS, ftol=_ENOUGH).x)
    except InputError:
        return x
    return point


def _ladder(cells: TrackedCells, shift: float) -> list[float]:
    """Logarithms of the parameter that sets velocity_per_bond: round its start, and a few further off."""
    one_bond, start = cells.dynamics.scale.K * max(group.u for group in cells.groups), cells.population.value(SCALE)
    near = start * _RUNG ** (np.arange(-_RUNGS, _RUNGS + 1) + shift)
    near = near[(near > one_bond / MOST_BONDS_TO_STOP) & (near < _RUNG * one_bond)].tolist()
    far = [one_bond / bonds for bonds in _BONDS_TO_STOP]
    rungs = [*near, *(each for each in far if not min(near, default=0) <= each <= max(near, default=0))]
    return [math.log(giving_scale(cells.population.model, cells.parameters.scale, each)) for each in rungs]


def starts_for(cells: TrackedCells, count: int, random: np.random.Generator) -> list[Floats]:
    given, is_scale = cells.parameters.start, cells.parameters.named(cells.parameters.scale)
    seen = [_moments_seen(group, cells.differ) for group in cells.groups]
    if not count:
        return [_matched(cells, seen, given)]
    is_rate = cells.parameters.named("c", "r", "d", "formation.spacing")
    points = (
        [np.where(is_scale, each, given) for each in _ladder(cells, random.uniform(-0.5, 0.5))]
        if is_scale.any()
        else [given]
    )
    scatter = _RATES_WITHIN * is_rate + _FLOW_WITHIN * cells.parameters.named(FLOW_FACTOR)
    points += [given + scatter * random.uniform(-1, 1, given.size) for _ in range(count - len(points))]
    return [_matched(cells, seen, np.clip(x, *cells.parameters.box)) for x in points]


def neighbours_of(cells: TrackedCells, x: Floats) -> list[Floats]:
    """Where one or two bonds more or fewer give a cell its usual velocity. Its steady steps suit those values too."""
    is_scale = cells.parameters.named(cells.parameters.scale)
    if not is_scale.any():
        return []
    chains = [
        cells.dynamics.chain(each, cells.population.model, cells.mixture(x, each).adhering({})).in_phase(0)
        for each in cells.groups
    ]
    bonds = max(
        each.fewest + long_run(each) @ np.minimum(np.arange(each.up.size), (each.velocity > 0).sum()) for each in chains
    )
    if bonds < _FEW_BONDS:
        return []
    seen = [_moments_seen(group, cells.differ) for group in cells.groups]
    way = is_scale * SCALES[cells.parameters.scale]
    here, points = _matched(cells, seen, x), [x + way * math.log1p(more / bonds) for more in _HOPS]
    return [x + _matched(cells, seen, np.clip(point, *cells.parameters.box)) - here for point in points]
