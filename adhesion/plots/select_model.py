"""The fit of a chosen model; and what held-out data gain by each term."""

import numpy as np

from adhesion.outputs.labels import Dataset
from adhesion.plots import fit
from adhesion.plots.style import BLUE, GREY, Figure, arranged, canvas, legend, literal, note, slices, swept
from adhesion.registry import newcomer, plot

_EVEN_WITHIN, _WIDE = 10, 60  # gains: beyond the first the axis is logarithmic, if any passes the second


@plot("select_model")
@newcomer
def draw(result: Dataset) -> Figure:
    return fit.draw(result)


def draw_terms(result: Dataset) -> Figure:
    result = arranged(result)
    _, result = next(slices(result, swept(result), 1))
    count = result.sizes.get("term", 0)
    figure, ((axes,),) = canvas(1, 1, width=8.5, height=1.2 + 0.3 * max(count, 2))
    axes.set(xlabel="gain in the log-likelihood of held-out data, with two standard errors", yticks=[])
    if not count:
        note(axes, "no term was tried")
        return figure
    result = result.isel(term=np.argsort(result.term_gain.values))
    places, is_kept = np.arange(count), result.is_kept.values.astype(bool)
    for own, colour, label in ((is_kept, BLUE, "kept"), (~is_kept, GREY, "not kept")):
        if own.any():
            gains, errors = result.term_gain.values[own], 2 * result.term_gain_se.values[own]
            axes.errorbar(gains, places[own], xerr=errors, fmt="o", color=colour, capsize=3, label=label)
    axes.axvline(0, color="black", linewidth=0.8)
    if np.abs(result.term_gain.values).max() > _WIDE:
        axes.set_xscale("symlog", linthresh=_EVEN_WITHIN)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlabel(f"{axes.get_xlabel()}\nThe axis is logarithmic beyond ±{_EVEN_WITHIN}.")
    axes.set_yticks(places, list(map(literal, result.term_meaning.values)))
    axes.set_ylim(-0.6, count - 0.4)
    legend(axes, loc="lower right")
    return figure
