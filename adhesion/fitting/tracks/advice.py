"""The likely causes of a fit to whole tracks that misses, each with what to try."""

import numpy as np

from adhesion.fitting.tracks.hidden import Hidden
from adhesion.tracks.measuring import Measured

_BEYOND_CHANCE = 5  # times as many tracks that never move as the model has
_OFTEN_OVERLOOKED = ("jitter", "wild_fraction", "drift", "flow_factor")


def _never_moving(cells: Measured, radius: float) -> float:
    """The fraction of the tracks that are stopped throughout, and end where they began."""
    still = (cells.stopped_fraction > 0.8) & (np.abs(cells.mean_velocity * cells.duration) < radius)
    return float(still.mean())


def advice(
    hidden: Hidden, data: Measured, simulated: Measured, radius: float, *, pauses_fail: bool, cells_fail: bool
) -> str:
    population, parameters, causes = hidden.cells.population, hidden.cells.parameters, []
    if pixel := max(tracks.pixel for tracks in hidden.movies):
        causes.append(f"Positions are rounded to pixels of {pixel:.3g} µm; track them again to a fraction of a pixel.")
    stuck = _never_moving(data, radius)
    if not population.stuck_fraction and stuck > _BEYOND_CHANCE * _never_moving(simulated, radius):
        count = round(stuck * data.duration.size)
        causes.append(f"{count} tracks never move, as dirt or stuck cells do; leave them out, or free stuck_fraction.")
    if pauses_fail and not population.model.has_activation:
        causes.append("If cells roll and then stop for good, give the model an `activation` law and free activated.d.")
    if cells_fail and len(population.spread) < 2:
        which = "a second spread" if population.spread else "a spread, such as spread.d or spread.c"
        causes.append(f"Cells differ more than the model's do; free {which}.")
    terms = [name for name in _OFTEN_OVERLOOKED if not parameters.named(name).any()]
    if cells_fail and parameters.named("wild_fraction").any() and not parameters.named("wild_shift").any():
        terms.insert(0, "wild_shift")
    tries = [f"free {', '.join(terms)}"] if terms else []
    tries += ["give the `exposure`"] if not any(tracks.exposure for tracks in hidden.movies) else []
    tries += ["check the fixed values", "try another law"]
    return " ".join([*causes, f"{'Or else' if causes else 'Next,'} {', or '.join(tries)}."])
