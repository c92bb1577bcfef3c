"""The likelihood of whole tracks, as a function of the free coordinates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adhesion.errors import InputError
from adhesion.fitting.parameters import Coordinate, with_values
from adhesion.fitting.whole_tracks.filter import Law, log_densities
from adhesion.fitting.whole_tracks.steps import Group
from adhesion.fitting.whole_tracks.transitions import SPACING, Chain, Noise, states_needed, table_of
from adhesion.model import Model
from adhesion.numerics.arrays import Floats

_SETTLING_STEPS = 2  # which only tell the filter where a cell of unknown start is
_MOST_STATES = 400


def separate_name(name: str, condition: str) -> str:
    return f"{name}[{condition}]"


@dataclass(frozen=True)
class TrackLikelihood:
    model: Model  # in µm/s, with reversible arrest
    noise: Noise
    groups: Sequence[Group]
    free: Sequence[Coordinate]
    K: float = 1.0
    scaling: str = "fluid"
    start: str | None = None
    beyond: int = 24  # the most states of a stopped cell, for each unit of K
    negligible: float = 1e-6  # the long-run probability of the states that are left out

    def values(self, x: Floats) -> dict[str, float]:
        return {each.name: each.value(at) for each, at in zip(self.free, x.tolist(), strict=True)}

    def rough(self, steps: int) -> "TrackLikelihood":
        """A cheap stand-in, from about so many of the steps."""
        groups = [group.sample(max(steps // len(self.groups), 200)) for group in self.groups]
        # A small localisation error needs large tables.
        free = [each._replace(low=each.low + 1.2 * each.name.startswith("localisation_error")) for each in self.free]
        return replace(self, groups=groups, free=free, beyond=12, negligible=1e-3)

    def setting(self, values: Mapping[str, float], group: Group) -> tuple[Model, Noise]:
        suffix = separate_name("", group.condition)
        own = {name.removesuffix(suffix): value for name, value in values.items()}
        own = {name: value for name, value in own.items() if "[" not in name}
        model = with_values(self.model, own | {"u": group.u * own.get("flow_factor", 1)})
        return model, self.noise._replace(**{name: own[name] for name in Noise._fields if name in own})

    def states(self, x: Floats) -> list[int]:
        models = (self.setting(self.values(x), group)[0] for group in self.groups)
        beyond = math.ceil(self.beyond * max(self.K, 1))
        return [states_needed(model, self.K, self.scaling, beyond, self.negligible) for model in models]

    def _initial(self, chain: Chain) -> Floats:
        """A cell of unknown start is fresh, long rolling, or has any bonds on the scale of those that stop it."""
        states = np.arange(chain.up.size)
        laws = {"n0": 1.0 * (states == chain.start), "rolling": chain.long_run}
        stopping = chain.velocity[0] / max(chain.velocity[0] - chain.velocity[:2].min(), 1e-9 * chain.velocity[0])
        broad = -np.diff(np.exp(-states / stopping), append=0)
        return laws[self.start] if self.start else 0.45 * sum(laws.values()) + 0.1 * broad

    def law(self, x: Floats, group: Group, states: int) -> Law:
        if states > _MOST_STATES:
            raise InputError(
                f"a cell at u = {group.u:g} may have {states} bonds, and a fit to whole tracks follows at most "
                f"{_MOST_STATES}; is `velocity_per_bond` given?"
            )
        model, noise = self.setting(self.values(x), group)
        chain = Chain.of(model, self.K, self.scaling, states)
        tables = [table_of(chain, noise, *each) for each in zip(group.intervals, group.used, strict=True)]
        densities, *by_interval = zip(*tables, strict=True)
        first, steady, steady_step, chances = map(np.array, by_interval)
        return Law(
            np.concatenate(densities, axis=1),
            np.cumsum([0, *(each.shape[1] for each in densities)]),
            first,
            steady,
            steady_step,
            chances,
            group.u * group.intervals,
            self._initial(chain),
            SPACING * noise.localisation_error,
            noise.localisation_error**2,
            noise.wild_fraction,
        )

    def terms(self, x: Floats, states: Sequence[int] | None = None) -> Floats | None:
        """The log-likelihood of each step; None where it cannot be computed. Nearby points may share their states."""
        parts = []
        try:
            with np.errstate(all="ignore"):
                for group, size in zip(self.groups, states or self.states(x), strict=True):
                    terms = log_densities(self.law(x, group, size), group.starts, group.lengths, group.kinds)
                    for step in range(0 if self.start else _SETTLING_STEPS):
                        terms[np.minimum(group.starts[:-1] + step, group.starts[1:] - 1)] = 0
                    parts.append(terms)
        except InputError:
            return None
        terms = np.concatenate(parts)
        return terms if np.isfinite(terms).all() else None

    def by_track(self, terms: Floats) -> Floats:
        """Sums over each track's steps, along the last axis."""
        counts = np.concatenate([np.diff(group.starts) for group in self.groups])
        return np.add.reduceat(terms, np.cumsum(counts) - counts, axis=-1)
