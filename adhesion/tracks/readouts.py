"""What a flow-chamber paper reports beside its means: the cells' velocities, and how adherent cells accumulate."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adhesion.inputs.spelling import Warn
from adhesion.numerics.arrays import Floats, Integers
from adhesion.outputs.labels import Variables, flags
from adhesion.outputs.measures import (
    ADHESION_CLASSES,
    ARREST_RATE,
    FIRM_FRACTION,
    ROLLING_FLUX,
    ROLLING_FRACTION,
    ROLLING_VELOCITY,
)
from adhesion.tracks.comparison import Design, Found
from adhesion.tracks.estimates import known
from adhesion.tracks.extents import Extents
from adhesion.tracks.firm import FIRM, UNDECIDED, Adhesion, adherent_cells

_POINTS = 200
_CLEARLY_MORE, _UNLIKE, _MANY_UNDECIDED = 1.2, 1.5, 1 / 3
_SQUARE_MILLIMETRE = 1e6  # µm²
_UNDECIDED = "no cell that touches the wall is tracked for long enough to tell"
_WHY_NONE = {
    ROLLING_VELOCITY: "no cell rolls for as long as a dwell",
    FIRM_FRACTION: _UNDECIDED,
    ROLLING_FRACTION: _UNDECIDED,
    ARREST_RATE: "no cell rolls early enough in its movie to show a pause of `firm_after`",
    ROLLING_FLUX: "the tracks are too few or too close to show how wide the field is; give `field`",
}


def without_what_is_not_shown(found: Found, labels: Sequence[str]) -> tuple[Found, list[str]]:
    """The readouts that some condition gives; and the reason for each that a condition does not."""
    kept, reasons = dict(found), []
    for measure, why in _WHY_NONE.items():
        lacking = [label for label, replicates in zip(labels, found[measure], strict=True) if not known(replicates)]
        if len(lacking) == len(labels):
            del kept[measure]
            reasons.append(f"The {measure.title} is left out, since {why}.")
        elif lacking:
            reasons.append(f"The {measure.title} of {', '.join(lacking)} is left out, since {why}.")
    return kept, reasons


def warn_of_the_tracks(adhesion: Adhesion, extents: Extents, design: Design, warn: Warn) -> None:
    """Where they leave a readout in doubt."""
    lengths = []
    for label, replicates in zip(design.labels, design.members, strict=True):
        own, whose = np.concatenate(list(replicates.values())), f" of {label}" if len(design.labels) > 1 else ""
        time, sure = adhesion.at_risk[own].sum(), adhesion.surely_at_risk[own].sum()
        if adhesion.arrests[own].any() and time > _CLEARLY_MORE * sure > 0:
            warn(
                f"many tracks{whose} end in mid-field; if the tracker loses newly arrested cells as readily, the "
                f"arrest rate is {time / sure:.2g} times as high as is given"
            )
        if (adhesion.classes[own] == FIRM).any():
            lengths.append(extents.length[extents.of_track[own]].mean())
            if (undecided := np.mean(adhesion.classes[own] == UNDECIDED)) > _MANY_UNDECIDED:
                warn(f"the firm fraction{whose} leaves out {undecided:.0%} of the tracks, which are undecided")
    if lengths and max(lengths) > _UNLIKE * min(lengths):
        warn(
            f"the conditions' movies last from {min(lengths):.3g} to {max(lengths):.3g} s, and the firm fraction and "
            "the flux can depend on that; compare the arrest rates, or cut the movies to one length"
        )


def of_each_track(adhesion: Adhesion) -> Variables:
    return {
        "adhesion": ("track", adhesion.classes, flags(ADHESION_CLASSES) | {"long_name": "kind of adhesion"}),
        "track_rolling_velocity": ("track", adhesion.velocity, {"long_name": "rolling velocity", "units": "um/s"}),
        "arrests": ("track", adhesion.arrests.astype(np.int32), {"long_name": "arrests that are seen to begin"}),
        "time_at_risk": (
            "track",
            adhesion.at_risk,
            {"long_name": "time for which it rolled and could have shown an arrest", "units": "s"},
        ),
        "crosses_middle": ("track", adhesion.crosses, {"long_name": "whether it rolls across the middle of the field"}),
    }


class Scales(NamedTuple):
    """Where the curves of every condition are given."""

    cell_velocity: Floats
    movie_time: Floats

    @classmethod
    def of(cls, adhesion: Adhesion, extents: Extents, firm_after: float) -> "Scales":
        velocities = np.append(adhesion.velocity[~np.isnan(adhesion.velocity)], 0)
        low, high = min(np.quantile(velocities, 0.002), 0), 1.05 * np.quantile(velocities, 0.995)
        last = max(extents.length.max() - firm_after, 0)
        return cls(np.linspace(low, high if high > 0 else 1, _POINTS), np.unique(np.linspace(0, last, _POINTS)))

    @property
    def coordinates(self) -> Variables:
        return {
            "cell_velocity": ("cell_velocity", self.cell_velocity, {"long_name": "rolling velocity", "units": "um/s"}),
            "movie_time": ("movie_time", self.movie_time, {"long_name": "time since the movie began", "units": "s"}),
        }

    @np.errstate(invalid="ignore")
    def curves(
        self, adhesion: Adhesion, extents: Extents, firm_after: float, members: Sequence[Mapping[str, Integers]]
    ) -> Variables:
        """Each replicate counts once; and within it each cell, or each movie."""
        by_movie = adherent_cells(adhesion.stays, extents, firm_after, self.movie_time)
        slower, adherent = [], []
        for replicates in members:
            own = [adhesion.velocity[each][~np.isnan(adhesion.velocity[each])] for each in replicates.values()]
            shares = [
                np.searchsorted(np.sort(each), self.cell_velocity, "right") / each.size for each in own if each.size
            ]
            slower.append(np.mean(shares, axis=0) if shares else np.full(self.cell_velocity.size, np.nan))
            movies = [np.unique(extents.of_track[each]) for each in replicates.values()]
            counts = [by_movie[each].mean(axis=0) for each in movies]
            adherent.append(np.mean(counts, axis=0) if counts else np.full(self.movie_time.size, np.nan))
        in_time = ("condition", "movie_time")
        variables: Variables = {
            "slower_cells": (
                ("condition", "cell_velocity"),
                np.array(slower),
                {"long_name": "fraction of cells that are slower"},
            ),
            "adherent_cells": (in_time, np.array(adherent), {"long_name": "firmly adherent cells in view"}),
        }
        if extents.area > 0:
            density = np.array(adherent) * _SQUARE_MILLIMETRE / extents.area
            variables["adherent_density"] = (
                in_time,
                density,
                {"long_name": "firmly adherent cells", "units": "1/mm^2"},
            )
        return variables
