"""Simulated movies as a tracker exports them: cells enter at any time, cross a field, and are seen with noise."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from adhesion import Model, Population, fit, jump
from adhesion.fitting.tracks.dynamics import Dynamics
from adhesion.fitting.tracks.likelihood import TrackLikelihood
from adhesion.tracks.detection import Detector
from adhesion.tracks.entries import Sources, load_movies

TRUTH = Model(u=30, c=1, r=0.6, d=0.7, alpha=0.2, velocity_per_bond=10)
_PHASES = 8  # the times within a frame at which a cell may enter


class Movie(NamedTuple):
    cells: int = 100
    field: float = 1e6  # µm
    length: float = 100  # s
    entering: float = 40  # s, over which cells come in
    rate: float = 16  # frames a second
    noise: float = 0.1  # µm
    upstream: float = 0.0  # µm that a cell has rolled, without arrest, when it enters
    inert: float = 0.0
    radius: float = 1
    dwell: float = 0.5

    def spots(self, model, seed):
        random, rows = np.random.default_rng(seed), []
        tick, count = 1 / (self.rate * _PHASES), 0
        times = np.arange(0, self.length + self.upstream / 5, tick)
        while count < self.cells:
            for x in jump.simulate(model, times, paths=50, keep=50, seed=random.integers(2**60)).position.values:
                x = model.u * times if random.random() < self.inert else x
                if x[-1] <= self.upstream or count == self.cells:
                    continue
                entry = random.integers(self.entering / tick + 1)
                first = -entry % _PHASES
                x = x[np.searchsorted(x, self.upstream) + first :: _PHASES] - self.upstream
                frames = (entry + first) // _PHASES + np.arange(x.size)
                seen = (x < self.field) & (frames < self.length * self.rate)
                errors = random.normal(0, self.noise, (2, seen.sum()))
                rows.append(
                    [
                        np.full(seen.sum(), count),
                        frames[seen],
                        5 + x[seen] + errors[0],
                        500 * random.random() + errors[1],
                    ]
                )
                count += 1
        track, frame, x, y = np.concatenate(rows, axis=1)
        return pd.DataFrame(
            {"track": track.astype(int), "time": frame / self.rate, "x": x, "y": y, "frame": frame.astype(int)}
        )

    def write(self, file, model, seed):
        """As TrackMate's table of spots. Returns the entry of a fit's data."""
        header = (
            "TRACK_ID,POSITION_T,POSITION_X,POSITION_Y,FRAME\n" + "Track ID,T,X,Y,Frame\n" * 2 + ",(sec),(µm),(µm),\n"
        )
        file.write_text(header + self.spots(model, seed).round(4).to_csv(header=False, index=False), encoding="latin-1")
        return {"tracks": file, "u": model.u, "radius": self.radius, "dwell": self.dwell}


# Each with the model, the flows and the options of its fit.
SCENES = {
    "a field that half of the cells leave": (Movie(field=60, length=50), TRUTH, [30], {}),
    "a movie that ends early": (Movie(field=120, length=8, entering=7, cells=200), TRUTH, [30], {}),
    "8 frames a second": (
        Movie(rate=8, length=14, entering=5, radius=2, dwell=1),
        TRUTH.replace(c=4),
        [15, 25, 33],
        {},
    ),
    "a rolling start": (Movie(field=150, length=25, entering=20, upstream=100), TRUTH, [30], {"start": "rolling"}),
}


def fit_scene(name, folder, seed):
    movie, model, flows, options = SCENES[name]
    data = [movie.write(folder / f"{seed}_{u}.csv", model.replace(u=u), [seed, u]) for u in flows]
    return fit(model.replace(c=0.5), data, free=["c", "alpha"] if len(flows) > 1 else ["c"], **options)


# The model, the localisation error, the frames a second and the flows.
ROLLING = {
    "slow bonds": (Model(u=30, c=3, r=1.2, d=2.5, alpha=0.2, velocity_per_bond=12), 0.5, 8, (30, 45, 70)),
    "fast bonds": (Model(u=40, c=20, r=4, d=9, alpha=0.15, velocity_per_bond=10), 0.3, 10, (40, 60, 90)),
}
KINETICS = ["c", "r", "d", "alpha", "velocity_per_bond"]


def as_spots(x, rate, error, random, missed=0.0):
    """Positions (track, frame) as a table of noisy spots."""
    track, frame = np.indices(x.shape)
    columns = {"track": track, "time": frame / rate, "x": random.normal(x, error), "y": random.normal(0 * x, error)}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})[random.random(x.size) >= missed]


def rolling_cells(model, error, rate, flows, seed, *, tracks=60, frames=300, warm=5.0, missed=0.0):
    """The entries of a fit's data, for cells that have rolled for ``warm`` seconds when they are first seen."""
    random, data = np.random.default_rng(seed), []
    for u in flows:
        cell, times = model.replace(u=u, arrest="reversible"), warm + np.arange(frames) / rate
        x = jump.simulate(cell, times, paths=tracks, keep=tracks, seed=random.integers(2**60)).position.values
        data.append({"tracks": as_spots(x - x[:, :1], rate, error, random, missed), "u": u})
    return data


def two_speed_cells(error, rate, flows, seed, *, tracks=60, frames=300):
    """Cells that switch at 1/s between 0.85 and 0.25 of the flow, which no bonds of this model do."""
    random, data = np.random.default_rng(seed), []
    for u in flows:
        flips = random.random((tracks, 20 * frames)) < 1 / (20 * rate)
        fast = (flips.cumsum(axis=1) + random.integers(2, size=(tracks, 1))) % 2
        x = np.cumsum(u * (0.25 + 0.6 * fast) / (20 * rate), axis=1)[:, ::20]
        data.append({"tracks": as_spots(x, rate, error, random), "u": u})
    return data


def far_from(model, seed):
    """Each of the kinetic parameters three times too large or too small."""
    factors = 3.0 ** np.random.default_rng(seed).choice([-1, 1], len(KINETICS))
    return model.replace(**{name: model.value(name) * factor for name, factor in zip(KINETICS, factors, strict=True)})


def random_experiment(seed):
    """Cells that need 1 to 50 bonds to stop, in 30 tracks of 150 frames; and a start that is off by up to 3 times."""
    random = np.random.default_rng([25, seed])

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    bonds, scale, d = between(1, 50), between(6, 20), between(1, 6)
    r, alpha, usual = d * random.uniform(0.1, 0.6), between(0.2, 1.2) / bonds, bonds * random.uniform(0.35, 0.9)
    c = usual * (d * np.exp(alpha * (bonds - usual)) - r)  # so that a cell mostly has that many bonds
    model = Model(u=bonds * scale, c=c, r=r, d=d, alpha=alpha, velocity_per_bond=scale)
    error, flows = random.choice([0.3, 0.5]), [model.u] if seed % 2 else [0.7 * model.u, model.u]
    start = model.replace(**{name: model.value(name) * between(1 / 3, 3) for name in KINETICS})
    return model, error, rolling_cells(model, error, 8, flows, seed, tracks=30 // len(flows), frames=150), start


def likelihood_of(cells, data, noise, free=(), start=None):
    """Of whole tracks, with no fit. ``cells`` is a Model or a Population."""
    movies = load_movies(TypeAdapter(Sources).validate_python(data), None)
    population = cells if isinstance(cells, Population) else Population(cells)
    return TrackLikelihood.of(population, movies, free, [], noise, Dynamics(start=start), Detector())


def height_of(cells, data, error):
    return likelihood_of(cells, data, {"localisation_error": error}).terms([np.empty(0)])[0].sum()


# The median cell, the localisation error, the frames a second, the field in µm and the most frames of a track.
ONE_BOND = Model(u=500, c=0, r=0, d=2, velocity_per_bond=500, formation={"law": "encounter", "spacing": 1})
DIFFERING = {
    "one bond": (ONE_BOND, 0.2, 1 / 1.2, 300, 60),
    "several bonds": (ROLLING["slow bonds"][0], 0.5, 8, 250, 60),
}


def differing_cells(population, error, rate, field, frames, seed, *, tracks=60, exposure=0.0, **entry):
    """An entry of data, and each cell's values. Cells are first seen anywhere in the field's first half."""
    random, rows, truths = np.random.default_rng(seed), [], []
    times = 5 + np.add.outer(np.arange(frames) / rate, exposure * (np.arange(20) + 0.5) / 20 if exposure else [0])
    for track in range(tracks):
        own = {name: population.value(name) * np.exp(random.normal(0, sd)) for name, sd in population.spread.items()}
        cell, kind = population.model.replace(**own, arrest="reversible"), random.random()
        x = jump.simulate(cell, times.ravel(), paths=1, keep=1, seed=random.integers(2**60), threads=1).position.values
        x = x.reshape(times.shape).mean(axis=1)
        is_stuck, is_inert = kind < population.stuck_fraction, 1 - kind < population.inert_fraction
        x = 0 * x if is_stuck else cell.u * times[:, 0] if is_inert else x
        x += random.uniform(0, field / 2) - x[0]
        spots = as_spots(x[None, x < field], rate, error, random)
        rows.append(spots.assign(track=track, y=spots.y + random.uniform(0, field)))
        truths.append(own | {"stuck": is_stuck, "inert": is_inert})
    data = {"tracks": pd.concat(rows).round(3), "u": population.model.u, **entry}
    return data | ({"exposure": exposure} if exposure else {}), pd.DataFrame(truths)


def fit_differing(name, spread, seed):
    """With a stuck fifth, from a start that knows of no spread. Returns the fit and the true population."""
    model, error, *movie = DIFFERING[name]
    rates = ["d", "formation.spacing"] if model is ONE_BOND else ["d", "c"]
    truth = Population(model, {"d": spread}, stuck_fraction=0.2)
    start = model.replace(**{name: 1.5 * model.value(name) for name in rates})
    data, _ = differing_cells(truth, error, *movie, seed, min_spots=10)
    return fit(start, data, of="track", free=[*rates, "spread.d", "stuck_fraction"], starts=2), truth


# The cell, the localisation error, the frames a second, the field in µm, the most frames of a track, and the tracks.
ACTIVATING = {
    "fast flights": (
        ONE_BOND.replace(activation={"law": "when_slow", "rate": 0.01}, activated={"d": 0.08}, deactivation=0.01),
        *(0.2, 1 / 1.2, 300, 100, 80),
    ),
    "several bonds": (
        ROLLING["slow bonds"][0].replace(
            r=0.4, activation={"law": "when_slow", "rate": 0.3}, activated={"d": 0.7, "r": 0}, deactivation=0.1
        ),
        *(0.5, 8, 300, 120, 50),
    ),
}


def fit_activating(name, seed, *, is_activated=True, exposure=0.0):
    """From a start that is off by half. Returns the fit, and the truth as it is when cells are first seen."""
    model, *movie, tracks = ACTIVATING[name]
    model = model.replace(initially_activated=0.1)
    truth = model if is_activated else model.replace(initially_activated=0, **{"activation.rate": 0})
    data, _ = differing_cells(Population(truth), *movie, seed, tracks=tracks, exposure=exposure, min_spots=10)
    free = ["d", "formation.spacing" if name == "fast flights" else "c", "activation.rate"]
    free += ["activated.d", "deactivation", "initially_activated"] if is_activated else []
    start = model.replace(**{each: 1.5 * model.value(each) for each in free})
    seen = jump.simulate(truth.replace(arrest="reversible"), [5], paths=100_000, seed=0).activated_fraction.item()
    start = start if is_activated else start.replace(initially_activated=0)
    return fit(start, data, of="track", free=free, starts=2), truth.replace(initially_activated=seen)


_PLAIN_BONDS = Model(u=30, c=4, r=0, d=2.5, velocity_per_bond=12)
_SWITCHING = {"activation": {"law": "when_slow", "rate": 0.3}, "activated": {"d": 0.3}, "deactivation": 0.05}
# For a choice of model: the cells, the localisation error, the frames a second, the field, the frames, and the tracks.
_FAMILIES = {
    "fast flights": (ONE_BOND, ACTIVATING["fast flights"][0], (0.2, 1 / 1.2, 300, 70), 120),
    "several bonds": (_PLAIN_BONDS, _PLAIN_BONDS.replace(**_SWITCHING), (0.5, 8, 250, 70), 80),
}
TRUE_TERMS = {"alike": [], "spread": ["spread.d"], "stuck": ["stuck_fraction"], "activated": ["activation"]}
KINDS_OF_MOVIE = [(family, kind) for family in _FAMILIES for kind in TRUE_TERMS]


def movie_to_choose_for(family, kind, seed, tracks=None):
    """An entry of data, and the true cells as they are when first seen."""
    plain, activating, movie, usual = _FAMILIES[family]
    truth = {
        "alike": Population(plain),
        "spread": Population(plain, {"d": 0.5}),
        "stuck": Population(plain, stuck_fraction=0.2),
        "activated": Population(activating.replace(initially_activated=0.1)),
    }[kind]
    data, _ = differing_cells(truth, *movie, seed, tracks=tracks or usual, min_spots=10)
    if kind == "activated":
        seen = jump.simulate(truth.model.replace(arrest="reversible"), [5], paths=20_000, seed=0).activated_fraction
        truth = truth.replace(initially_activated=seen.item())
    return data, truth, movie[0]
