"""The candidates for whole tracks, with starting values from the tracks themselves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adhesion.errors import bad_key
from adhesion.fitting.likelihood import Likelihood
from adhesion.fitting.options import Options
from adhesion.fitting.parameters import SCALE
from adhesion.fitting.search import NEAR
from adhesion.fitting.selection.candidates import Family, Space, Term, Values, activation
from adhesion.fitting.tracks.dynamics import FLOW_FACTOR, Dynamics
from adhesion.fitting.tracks.likelihood import TrackLikelihood
from adhesion.fitting.tracks.parameters import ERROR
from adhesion.fitting.tracks.steps import groups_of
from adhesion.fitting.tracks.transitions import Noise
from adhesion.model import Model
from adhesion.model.population import INERT, SPREAD, STUCK, Population
from adhesion.numerics.arrays import Array, Integers
from adhesion.tracks.detection import Detector
from adhesion.tracks.entries import Entry, has_guessed_flow, load_movies
from adhesion.tracks.paths import Tracks

_SPACING = "formation.spacing"
_FLIGHT = 50  # times the fastest steps: the flow that is given to cells which make fast flights, if none is known
_JERKY = 4  # times the mean step: long steps, from which fast flights are the likelier
_FASTEST, _BONDS_TO_STOP, _SITES = 0.99, 3, 2
# Between nodes, to climb and to score. Activation puts a kink in a track's likelihood, which coarse nodes overshoot.
_LEAST_STEP, _SCORING_STEP = 0.4, 0.13
_AT_ANY_FLOW = 100  # times the flow: the velocity that one bond takes away, so that it holds a cell in faster ones too
_WILD = Term.freeing("wild_fraction", "mislinked steps")
_JITTER = Term.freeing("jitter", "a jitter of stopped cells")
_SPEED_NOISE = Term.freeing("speed_noise", "a noise in the speed of moving cells")
_DRIFT = Term.freeing("drift", "a drift of all cells")
_STUCK = Term.freeing(STUCK, "stuck cells")
_INERT = Term.freeing(INERT, "cells that never bind")
_ALPHA = Term.freeing("alpha", "bonds that break sooner in a moving cell")
_FLOW = Term(FLOW_FACTOR, "a flow other than the stated one", (FLOW_FACTOR,), null=1.0)
_GROWTH = Term("r", "bonds that give rise to others", ("r",), lambda values: {"r": values["d"] / 5})
_SECOND_BOND = _GROWTH._replace(
    changes=lambda values: {"r": values["d"] / 5, "growth": {"law": "finite_sites", "sites": _SITES}}
)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _rounds(rates: Sequence[str], first: Sequence[Term], later: Sequence[Term], seconds: float) -> list[list[Term]]:
    """What is cheap comes before the spreads and activation, and again after them, since it may have been masked."""
    spreads = [Term.freeing(SPREAD + name, f"a spread of {name} from cell to cell") for name in rates]
    switch, differences = activation(seconds), list(map(Term.separating, (*rates, ERROR)))
    of_terms = [Term.separating(term.free[0]) for term in (*first, *later, *spreads, switch)]
    rivals = [*spreads, switch]
    return [[*first, *differences], rivals, rivals, [*first, *later], [*differences, *of_terms], spreads]


class TrackSpace(Space):
    item, of_the_camera = "tracks", Noise._fields
    last_starts = NEAR

    def __init__(self, data: Sequence[Entry], options: Options) -> None:
        self.options, self._data = options._replace(of="track"), data
        self._movies = load_movies(data, options.chamber, may_be_slow=True)
        self._moves = np.concatenate([np.diff(tracks.starts) > 1 for tracks in self._movies])
        if not self._moves.any():
            raise bad_key("data", "no track has more than one spot")
        self.conditions, self.replicates = (
            np.concatenate([each.about.get(role, np.full(each.names.size, "")).astype(str) for each in self._movies])[
                self._moves
            ]
            for role in ("condition", "replicate")
        )
        has_flow = [
            "u" in each.about and not has_guessed_flow(entry) for each, entry in zip(self._movies, data, strict=True)
        ]
        if any(has_flow) and not all(has_flow):
            raise bad_key(
                f"data.{has_flow.index(False)}", "has no flow, though others have; give `u` to all, or to none"
            )
        self.families = self._families(is_flow_known=all(has_flow))

    def _at(self, u: float | None) -> list[Entry]:
        """The entries, with a guess at their flow if one is given."""
        return [entry if u is None else entry | {"u": u, "u_is_a_guess": True} for entry in self._data]

    def _families(self, *, is_flow_known: bool) -> list[Family]:
        lengths, times = np.hstack([np.diff([each.along, each.time])[:, each.within] for each in self._movies])
        rate, seconds = 1 / max(each.frame_interval() for each in self._movies), times.sum() / self._moves.sum()
        fastest = max(np.quantile(lengths / times, _FASTEST), 1e-3)
        mean = max(lengths.sum() / times.sum(), fastest / 100)
        stated = max(each.about["u"].max() for each in self._movies) if is_flow_known else None

        u, formation = stated or _rounded(_FLIGHT * fastest), {"law": "encounter", "spacing": _rounded(mean / rate)}
        held = Model(u=u, c=0, r=0, d=_rounded(rate), velocity_per_bond=_rounded(_AT_ANY_FLOW * u), formation=formation)
        flows = np.unique(np.concatenate([each.about["u"] for each in self._movies])) if stated else np.empty(0)
        flights = Family(
            name="fast flights",
            words="cells that one bond holds, and that fly to the next ligand between two frames",
            population=Population(held),
            free=("d", _SPACING, ERROR),
            # A second bond makes every later trial several times as slow, so it comes last.
            rounds=[*_rounds(("d", _SPACING), (_WILD, _STUCK), (_JITTER, _DRIFT), seconds), [_SECOND_BOND]],
            pools_flows=flows.size > 1,
            data=self._at(None if stated else u),
        )
        u, d = stated or _rounded(fastest), _rounded(rate / 4)
        first = (_ALPHA, _GROWTH, _WILD, _STUCK, _INERT, *([_FLOW] if stated else []))
        bonds = Family(
            name="single bonds",
            words="cells that each of several bonds slows",
            population=Population(Model(u=u, c=d, r=0, d=d, velocity_per_bond=_rounded(u / _BONDS_TO_STOP))),
            free=("c", "d", SCALE, ERROR, *([] if stated else [FLOW_FACTOR])),
            rounds=_rounds(("d", "c"), first, (_JITTER, _SPEED_NOISE, _DRIFT), seconds),
            data=self._at(None if stated else u),
        )
        if stated:
            return [flights if all(group.has_fast_flights for group in groups_of(self._movies)) else bonds]
        to_compare = (_WILD, _STUCK, activation(seconds))
        flights = flights._replace(
            to_compare=to_compare,
            flow=f"The flow is not known. These cells spend next to no time in flight, so no fitted value depends on "
            f"it; but they hold for this one flow alone, for which u = {flights.population.model.u:g} µm/s stands in.",
        )
        bonds = bonds._replace(
            to_compare=to_compare,
            flow=f"The flow is not known, so the free velocity was fitted, as {FLOW_FACTOR} times {u:g} µm/s. The "
            "noise and the share of stuck cells do not depend on it. The rates do, and their intervals allow for that.",
        )
        return [flights, bonds] if fastest > _JERKY * mean else [bonds, flights]

    def started(self, population: Population, options: Options, values: Values) -> tuple[Population, Options]:
        noise = {name: value for name, value in values.items() if name in Noise._fields}
        own = {name: value for name, value in values.items() if name not in (*noise, FLOW_FACTOR)}
        return population.replace(**own), options._replace(noise=noise or None)

    def _movies_of(self, family: Family) -> list[Tracks]:
        return [
            tracks._replace(about=tracks.about | {"u": np.full(tracks.names.size, entry["u"])})
            if has_guessed_flow(entry)
            else tracks
            for tracks, entry in zip(self._movies, family.data, strict=True)
        ]

    def likelihood(self, family: Family, population: Population, options: Options, values: Values) -> Likelihood:
        """Every step counts, as it does with activation, so that all candidates are held to the same data."""
        dynamics, noise = Dynamics(options.scale, options.start, settles=False), options.noise or {}
        free, separate = options.free, options.separate or []
        whole = TrackLikelihood.of(population, self._movies_of(family), free, separate, noise, dynamics, Detector())
        cells = replace(whole.cells, parameters=whole.parameters.starting_at(values))
        return replace(whole, cells=cells, least_step=_LEAST_STEP)

    def for_scoring(self, likelihood: Likelihood) -> Likelihood:
        assert isinstance(likelihood, TrackLikelihood)
        return likelihood.on_nodes(_SCORING_STEP)

    def part(self, likelihood: Likelihood, kept: Array) -> tuple[Likelihood, Integers]:
        assert isinstance(likelihood, TrackLikelihood)
        item, is_kept = np.cumsum(self._moves) - 1, np.zeros(self._moves.size, dtype=bool)
        is_kept[self._moves] = kept
        groups = [
            each.without_rare_gaps().part(is_kept[each.tracks])
            for each in groups_of(likelihood.movies)
            if is_kept[each.tracks].any()
        ]
        part = likelihood.for_groups(groups)
        return part, item[np.concatenate([group.tracks for group in groups])[part.tracks]]


space_of = TrackSpace
