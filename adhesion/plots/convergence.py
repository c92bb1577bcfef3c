"""Errors against K, beside the slope that the theorem gives."""

from adhesion.outputs.labels import Dataset
from adhesion.plots.style import GREY, Figure, arranged, axis_label, gallery, legend, note, slices, swept
from adhesion.registry import plot


@plot("convergence")
def draw(result: Dataset) -> Figure:
    result = arranged(result).sortby("K")
    measures = [("error", "order"), *([("law_error", "law_order")] if "law_error" in result else [])]
    theory, name = (1, "1/K") if "law_error" in result else (0.5, "1/√K")
    figure, panels = gallery(len(measures), height=3.8)
    for (error, order), axes in zip(measures, panels, strict=True):
        axes.set(xlabel=axis_label(result.K), ylabel=axis_label(result[error], 32))
        if not (result[error] > 0).any():
            note(axes, "the error is 0 at every K")
            continue
        for title, point in slices(result, swept(result), 6):
            fitted = f"fitted order {point[order].item():.2f}"
            label = f"{title}: {fitted}" if title else fitted
            axes.errorbar(point.K, point[error], point[f"{error}_se"], marker="o", capsize=2, label=label)
        guide = 0.75 * float(result[error].isel(K=-1).min()) * (result.K / result.K[-1]) ** -theory
        axes.plot(result.K, guide, "--", color=GREY, linewidth=1, label=f"slope of {name}")
        axes.set(xscale="log", yscale="log")
        legend(axes)
    return figure
