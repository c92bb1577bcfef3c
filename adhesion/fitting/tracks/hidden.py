"""What a fit infers of each track: its type of cell, its own values, and its bonds at every frame."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from adhesion.chains.chain import Chain
from adhesion.fitting.replay import Cell, Losses
from adhesion.fitting.tracks.cells import TrackedCells
from adhesion.fitting.tracks.dynamics import CellType, own_lengths
from adhesion.fitting.tracks.filter import smoothed
from adhesion.fitting.tracks.states import long_run, start_weights
from adhesion.fitting.tracks.steps import Group
from adhesion.fitting.tracks.transitions import Noise
from adhesion.numerics.arrays import Floats, Integers
from adhesion.outputs.labels import Variables, label
from adhesion.tracks.measuring import track_names
from adhesion.tracks.paths import Tracks

_GRAIN = 0.2  # to which the logarithms of a type's values are rounded, to follow or to simulate its bonds
_BONDS = {
    "bonds": "mean number of bonds, given the whole track",
    "bonds_sd": "standard deviation of the bonds",
    "bonds_lower": "lower end of the bonds' 95% interval",
    "bonds_upper": "upper end of the bonds' 95% interval",
    "stopped_probability": "probability that the cell is stopped",
}


class _Camera(NamedTuple):
    """The fitted noise, with what it needs to know of a cell and its group."""

    noise: Noise
    slowest: float  # the velocity of the cell's last moving state
    wild: Floats  # (centre and scale; the part that is fixed, and the part for each second)
    longest: float  # step: no tracker links spots that are much further apart

    @classmethod
    def of(cls, noise: Noise, group: Group, chain: Chain) -> "_Camera":
        fixed, in_a_second = group.wild_steps(np.array([0.0, 1.0]), noise.wild_shift).T
        slowest = chain.velocity[chain.velocity > 0].min(initial=np.inf)
        return cls(noise, slowest, np.array([fixed, in_a_second - fixed]).T, group.longest.max())

    def see(self, random: np.random.Generator, time: Floats, x: Floats) -> Floats:
        """A cell's positions as the noise shows them."""
        noise, steps, intervals = self.noise, np.maximum(x[1:] - x[:-1], 0), time[1:] - time[:-1]
        moving = np.minimum(steps / self.slowest, intervals)
        variance = noise.jitter**2 * (intervals - moving) + noise.speed_noise**2 * steps**2 / (moving + 1e-300)
        steps += np.sqrt(variance) * random.standard_normal(steps.size)
        wild = np.flatnonzero(random.random(steps.size) < noise.wild_fraction)
        if wild.size:
            centre, scale = self.wild[:, :1] + self.wild[:, 1:] * intervals[wild]
            steps[wild] = np.clip(centre + scale * random.standard_cauchy(wild.size), -self.longest, self.longest)
        seen = noise.drift * (time - time[0]) + noise.localisation_error * random.standard_normal(time.size)
        seen[1:] += steps.cumsum()
        return seen


def _summary(p: Floats, chain: Chain, K: float) -> Floats:
    """The rows of `_BONDS`, from the probabilities (frame, state)."""
    p, is_stopped = p.reshape(len(p), -1, chain.phases).sum(axis=2), chain.velocity[:: chain.phases] == 0
    n, below = (chain.fewest + np.arange(chain.levels)) / K, p.cumsum(axis=1)
    mean, ends = p @ n, [n[(below >= level).argmax(axis=1)] for level in (0.025, 0.975)]
    return np.array([mean, np.sqrt(np.maximum(p @ n**2 - mean**2, 0)), *ends, p @ is_stopped])


class Hidden:
    """At one point of the search. Lists are by group."""

    def __init__(self, cells: TrackedCells, x: Floats, movies: Sequence[Tracks]) -> None:
        self.cells, self.movies = cells, movies
        self.mixtures = [cells.mixture(x, group) for group in cells.groups]
        cells.prepare([self.mixtures])
        joints = [cells.joint(*each) for each in enumerate(self.mixtures)]
        if not cells.differ:
            joints = [group.by_track(joint[0])[None] for group, joint in zip(cells.groups, joints, strict=True)]
        self.heights = [logsumexp(joint, axis=0) for joint in joints]
        self.posteriors = [np.exp(joint - height) for joint, height in zip(joints, self.heights, strict=True)]
        self._starts = np.cumsum([0, *(count for tracks in movies for count in np.diff(tracks.starts))])
        self._bonds = np.full((len(_BONDS), self._starts[-1]), np.nan)
        self._first_weights = [self._follow_the_bonds(index) for index in range(len(cells.groups))]
        self._stand_ins: dict[tuple[int, CellType], Cell] = {}

    def _likeliest(self, index: int) -> Integers:
        """Each track's type: of the likeliest kind, and the likeliest within it."""
        posterior, count = self.posteriors[index], self.mixtures[index].types.weights.size
        kind = np.vstack([posterior[:count].sum(axis=0), posterior[count:]]).argmax(axis=0)
        return np.where(kind == 0, posterior[:count].argmax(axis=0), count + kind - 1)

    def _smoothed(self, index: int, types: Integers) -> Iterator[tuple[int, CellType, Chain, Floats]]:
        """For each track of a group, as a cell of the given type: its chances (frame, state)."""
        group, dynamics = self.cells.groups[index], self.cells.dynamics
        cells = [self.mixtures[index].type_near(each, _GRAIN) for each in types.tolist()]
        for cell in dict.fromkeys(cells):
            chain = dynamics.chain(group, self.cells.population.model, cell)
            law, lengths = dynamics.law(group, chain, cell.noise), own_lengths(group, cell.noise)
            leads = dynamics.leads(group, chain, cell.noise)
            for track in (track for track, its in enumerate(cells) if its == cell):
                steps = slice(*group.starts[track : track + 2])
                p = leads.gathered(smoothed(law, lengths[steps], group.kinds[steps]).sum(axis=1))
                yield track, cell, chain, p / p.sum(axis=1, keepdims=True)

    def _spots_of(self, index: int, track: int) -> slice:
        number = self.cells.groups[index].tracks[track]
        return slice(self._starts[number], self._starts[number + 1])

    @cached_property
    def _activated_probability(self) -> Floats:
        """A stuck or an inert cell is not activated, so this counts the chance that the track's is neither."""
        chances = np.full(self._starts[-1], np.nan)
        for index, (mixture, posterior) in enumerate(zip(self.mixtures, self.posteriors, strict=True)):
            adhering = posterior[: mixture.types.weights.size]
            for track, _, _, p in self._smoothed(index, adhering.argmax(axis=0)):
                chances[self._spots_of(index, track)] = p[:, 1::2].sum(axis=1) * adhering[:, track].sum()
        return np.minimum(chances, 1)

    def losses(self) -> list[Losses | None]:
        """For each movie. Without activation, a cell moves alike however long it is followed."""
        if not self.cells.population.model.has_activation:
            return [None] * len(self.movies)
        is_held = np.nan_to_num(self._activated_probability)
        for index, (mixture, posterior) in enumerate(zip(self.mixtures, self.posteriors, strict=True)):
            for cell, chances in zip(mixture.others, posterior[mixture.types.weights.size :], strict=True):
                for track, chance in enumerate(chances if cell.kind == "stuck" else ()):
                    is_held[self._spots_of(index, track)] += chance
        parts = np.split(np.minimum(is_held, 1), np.cumsum([tracks.time.size for tracks in self.movies])[:-1])
        return list(map(Losses.of, self.movies, parts))

    def _follow_the_bonds(self, index: int) -> Floats:
        """Fill in a group's bonds. Returns the weights of the ways to start that suit its tracks best."""
        group, dynamics, evidence = self.cells.groups[index], self.cells.dynamics, []
        for track, cell, chain, p in self._smoothed(index, self._likeliest(index)):
            spots, laws = self._bonds[:, self._spots_of(index, track)], dynamics.first_laws(group, chain)
            spots[:] = _summary(p, chain, dynamics.scale.K)
            spots[:-1] *= np.nan if cell.kind == "stuck" else 1
            evidence.append(laws @ (p[0] / (dynamics.first_weights @ laws + 1e-300)))
        return start_weights(np.array(evidence))

    def busiest_rate(self) -> float:
        """The bonds that form or break in a second, in the long run, for a median cell of the busiest group."""
        cells, model = self.cells, self.cells.population.model
        pairs = zip(cells.groups, self.mixtures, strict=True)
        chains = [cells.dynamics.chain(group, model, mixture.adhering({})) for group, mixture in pairs]
        return max(float(long_run(chain) @ (chain.up + chain.down)) for chain in chains)

    def _stand_in(self, index: int, cell: CellType) -> Cell:
        if (index, cell) not in self._stand_ins:
            group, model, dynamics = self.cells.groups[index], self.cells.population.model, self.cells.dynamics
            chain = dynamics.chain(group, model, cell)
            seen = _Camera.of(cell.noise, group, chain).see
            first = (self._first_weights[index] @ dynamics.first_laws(group, chain)).reshape(-1, chain.phases)
            bonds = np.pad(first, ((chain.fewest, 0), (0, 0)))
            self._stand_ins[index, cell] = Cell(cell.model(model), seen, bonds, cell.kind == "adhering")
        return self._stand_ins[index, cell]

    def stand_ins(self, copies: int, random: np.random.Generator, *, like_each_track: bool) -> dict[int, list[Cell]]:
        """By a track's number, cells to simulate in its place: of the types that it may be, or of any type."""
        found = {}
        for index, (group, mixture) in enumerate(zip(self.cells.groups, self.mixtures, strict=True)):
            for number, posterior in zip(group.tracks.tolist(), self.posteriors[index].T, strict=True):
                chances = posterior if like_each_track else np.exp(mixture.log_weights)
                types = random.choice(chances.size, copies, p=chances / chances.sum()).tolist()
                cells = {each: self._stand_in(index, mixture.type_near(each, _GRAIN)) for each in set(types)}
                found[number] = [cells[each] for each in types]
        return found

    def _by_track(self) -> Variables:
        columns: dict[str, list[Floats]] = {"track_log_likelihood": self.heights}
        about = {"track_log_likelihood": label("track_log_likelihood")}
        for mixture, posterior in zip(self.mixtures, self.posteriors, strict=True):
            count = mixture.types.weights.size
            own = [mixture.values_of(each) for each in posterior[:count].argmax(axis=0).tolist()]
            for name in mixture.types.names:
                columns.setdefault(f"track_{name}", []).append(np.exp([each[name] for each in own]))
                about[f"track_{name}"] = label(name) | {"long_name": f"the track's most likely {name}, if it adheres"}
            for cell, chances in zip(mixture.others, posterior[count:], strict=True):
                columns.setdefault(f"{cell.kind}_probability", []).append(chances)
                about[f"{cell.kind}_probability"] = {"long_name": f"probability that the track's cell is {cell.kind}"}
        numbers = np.concatenate([group.tracks for group in self.cells.groups])
        conditions = np.concatenate([np.full(group.tracks.size, group.condition) for group in self.cells.groups])
        order = np.argsort(numbers)
        return {
            "track": ("track", track_names(self.movies)[numbers[order]]),
            "track_condition": ("track", conditions[order]),
            **{name: ("track", np.concatenate(parts)[order], about[name]) for name, parts in columns.items()},
        }

    def variables(self) -> Variables:
        time = np.concatenate([tracks.time for tracks in self.movies])
        position = np.concatenate([track.along - track.along[0] for tracks in self.movies for track in tracks.each()])
        flows = np.array([group.u for group in self.cells.groups])
        variables = {
            "group_u": ("group", flows, {"long_name": "stated flow velocity", "units": "um/s"}),
            "group_condition": ("group", np.array([group.condition for group in self.cells.groups], dtype=str)),
            **self._by_track(),
            "spot_track": (
                "spot",
                track_names(self.movies).repeat(np.diff(self._starts)),
                {"long_name": "track of the spot"},
            ),
            "spot_time": ("spot", time, {"long_name": "time", "units": "s"}),
            "spot_position": ("spot", position, {"long_name": "distance along the flow", "units": "um"}),
            **{name: ("spot", row, {"long_name": _BONDS[name]}) for name, row in zip(_BONDS, self._bonds, strict=True)},
        }
        if self.cells.population.model.has_activation:
            meaning = {"long_name": "probability that the cell is activated, given the whole track"}
            variables["activated_probability"] = ("spot", self._activated_probability, meaning)
        return variables
