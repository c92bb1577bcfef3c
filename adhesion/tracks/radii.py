"""How each comparison moves with the radius within which a cell counts as paused."""

from collections.abc import Sequence

import numpy as np

from adhesion.inputs.spelling import Warn
from adhesion.numerics.arrays import Floats
from adhesion.outputs.labels import Variables
from adhesion.outputs.measures import ROLLING_FRACTION
from adhesion.tracks.comparison import Design, Found, with_interval

FACTORS = (1, 0.35, 0.5, 0.7, 1.4, 2)  # of the chosen radius, which comes first


def _reversal(ratios: Floats) -> int | None:
    """Of (radius; value and ends), the chosen first: the other radius that most contradicts it, if any does.

    They must lie on opposite sides of 1, and one of them clearly; or else a ratio near 1 would always be reversed.
    """
    side, is_clear = np.sign(ratios[:, 0] - 1), (ratios[:, 1] > 1) | (ratios[:, 2] < 1)
    against = (side == -side[0]) & (side != 0) & (is_clear | is_clear[0])
    return int(np.argmax(np.where(against, -side[0] * ratios[:, 0], -np.inf))) if against.any() else None


def by_radius(design: Design, radii: Floats, found: Sequence[Found], least: float, warn: Warn) -> Variables:
    """``least`` is the radius below which noise cuts pauses short."""
    measures = [each for each in found[0] if each.follows_radius and each != ROLLING_FRACTION]
    ratios = np.array([[design.ratios(own[each]) for own in found] for each in measures]).transpose(2, 0, 1, 3)
    for title, rows in zip(design.titles, ratios, strict=True):
        for measure, row in zip(measures, rows, strict=True):
            if (other := _reversal(row)) is not None:
                noise = ", though that is within the tracks' noise" if radii[other] < least else ""
                warn(
                    f"the radius can reverse the {measure.title} of {title}: the ratio is {row[0, 0]:.3g} at "
                    f"{radii[0]:.2g} µm, but {row[other, 0]:.3g} at {radii[other]:.2g} µm{noise}"
                )
    order, dims = np.argsort(radii), ("comparison", "measure", "trial_radius")
    return {
        "measure": ("measure", np.array([each.key for each in measures])),
        "trial_radius": ("trial_radius", radii[order], {"long_name": "radius of a pause", "units": "um"}),
        "least_radius": ((), least, {"long_name": "radius below which noise cuts pauses short", "units": "um"}),
        **with_interval("ratio_by_radius", dims, ratios[:, :, order], "ratio between conditions"),
    }
