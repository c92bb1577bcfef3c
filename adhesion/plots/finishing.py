"""From a result to its finished figure, and to a file with the same bytes every time."""

import io
import json
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from adhesion import registry
from adhesion.errors import InputError, bad_key, bad_value, choices
from adhesion.inputs.docstrings import plainly_signed
from adhesion.inputs.units import FLOWS, factor, size_of
from adhesion.outputs.files import read_result
from adhesion.outputs.labels import AS_TYPED, Dataset
from adhesion.outputs.members import MEMBERS, central
from adhesion.plots import bands, decades, default, flows, plot_for, tracks
from adhesion.plots.conditions import colours_of
from adhesion.plots.headings import add_caveat, add_parameters
from adhesion.plots.style import COLOURS, STYLE, Figure, Panel, legend, settings

_TEXT_AS_TEXT: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "adhesion"}
_NO_DATES = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_FOR_OTHER_SCRIPTS = ["Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "WenQuanYi Micro Hei"]
_FOR_OTHER_SCRIPTS += ["WenQuanYi Zen Hei", "Droid Sans Fallback", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic"]
_FOR_OTHER_SCRIPTS += ["PingFang SC", "Hiragino Sans GB", "Apple SD Gothic Neo", "Arial Unicode MS"]
_PANEL_HEIGHT, _PANEL_MARGIN = 3.4, 0.1  # inches
# A variable that tells which stage's figure suits the result of a call.
_TELLING = {
    "range_lower": "select_model",
    "estimate": "fit",
    "track_class": "motion",
    "captured": "vessels",
    "dispersion": "rolling",
    "position": "simulate",
    "order": "convergence",
    "log10_mean_time": "stop_time",
    "log10_time": "arrests",
    "survival": "spectrum",
    "bond_density": "stationary",
    "probability": "stationary",
    "state": "stationary",
}


@cache
def _style() -> Any:
    """With any of this machine's fonts that has the letters which the usual one lacks."""
    from matplotlib.font_manager import fontManager

    others = [name for name in _FOR_OTHER_SCRIPTS if name in fontManager.get_font_names()]
    return STYLE | {"font.family": ["sans-serif", *others]}


def _save(figure: Any, target: Any, **options: Any) -> None:
    import matplotlib

    kind = options.get("format") or Path(str(target)).suffix.lower()[1:] or "png"
    with matplotlib.rc_context(_style() | _TEXT_AS_TEXT):
        type(figure).savefig(figure, target, **({"metadata": _NO_DATES[kind]} if kind in _NO_DATES else {}) | options)


def _as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    _save(figure, buffer, format="png", dpi=100)
    return buffer.getvalue()


def _drawn(draw: Callable[..., Any], result: Dataset) -> Any:
    figure = draw(result)
    figure = getattr(figure, "figure", figure)
    if not hasattr(figure, "savefig"):
        cause = f"returned {type(figure).__name__}; it must return a matplotlib Figure"
        raise InputError(f"the plot '{draw.__name__}' {cause}")
    return figure


def _colours_for(result: Dataset) -> Any:
    """A prediction for one condition of a fit begins with that condition's colour."""
    if (condition := settings(result).get("condition")) is None:
        return {}
    own = colours_of([condition])[condition]
    return {"axes.prop_cycle": f"cycler(color={[own, *(each for each in COLOURS if each != own)]})"}


def _with_x(result: Dataset, x: str) -> Dataset:
    """With the axis, or the form of the flow, that the user chose."""
    known, twin = settings(result), f"u{AS_TYPED}"
    axes = [name for name in known["sweep"] if name in result.dims and name not in MEMBERS]
    forms = {name: result[name] for name in ("shear_rate", "shear_stress") if name in result.coords and "u" in axes}
    if twin in result.coords and "u" in axes:
        forms[result[twin].long_name.replace(" ", "_")] = result[twin]
    if x in axes:
        result = result.drop_vars(twin, errors="ignore") if x == "u" else result
    elif x in forms:
        result = result.assign_coords({twin: forms[x].variable})
    elif "u" in axes and (size := size_of(x, *FLOWS)):
        name = "u" if size.kind == "velocity" else size.kind.replace(" ", "_")
        if name not in ("u", *forms):
            raise bad_value("x", x, f"this result cannot give a {size.kind}; type its flows so, or give a chamber")
        form = forms.get(name, result.u)
        values = form.values * (factor(form.units, size.kind) or 1) / size.value
        result = result.assign_coords({twin: ("u", values, {"long_name": size.kind, "units": x})})
    else:
        raise bad_value("x", x, f"is not an axis of this result's sweep; {choices(x, [*axes, *forms])}")
    return result.assign_attrs(settings=json.dumps(known | {"x": x if x in axes else "u"}))


def _for_a_table(result: Dataset) -> Callable[..., Any]:
    if result.sizes.get("spot") and {"track", "time", "x", "y"} <= result.variables.keys():
        return tracks.draw_spots
    if result.sizes.get("track") and {"arrested", "time_at_risk", "distance_at_risk"} <= result.variables.keys():
        return tracks.draw_first_arrests
    return flows.draw if {"wall_stress", "from_pressure"} <= result.variables.keys() else default.draw


def save_alone(panel: Panel, target: Path) -> None:
    """A panel as a figure of its own, with a legend if it has curves."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_style()):
        figure = Figure((panel.width, _PANEL_HEIGHT))
        panel.draw(axes := figure.subplots())
        if not axes.get_legend():
            legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
        _save(figure, target, bbox_inches=figure.get_tightbbox().padded(_PANEL_MARGIN))


def finished(draw: Callable[..., Any], result: Dataset) -> Figure:
    import matplotlib
    from matplotlib.collections import QuadMesh

    is_built_in = draw.__module__.startswith("adhesion.")
    result = bands.as_curves(central(result)) if is_built_in else central(result)
    with matplotlib.rc_context(_style() | _colours_for(result)):
        figure = _drawn(draw, bands.without_summaries(result))
        bands.add_summaries(figure, result, partial(_drawn, draw))
        if is_built_in:
            add_parameters(figure, result)
            for axes in figure.axes:
                decades.relabel(axes.xaxis)
                decades.relabel(axes.yaxis)
                for mesh in (each for each in axes.collections if isinstance(each, QuadMesh)):
                    mesh.set_rasterized(True)  # as shapes, a map would be megabytes with hairlines between them
        add_caveat(figure, result)
    # The style holds whenever it is saved, and a notebook shows it without pyplot.
    figure.savefig, figure._repr_png_ = partial(_save, figure), partial(_as_png, figure)
    return figure


@plainly_signed
def figure(result: Any, *, x: str | None = None, part: str | None = None) -> Figure:
    """Draw any result.

    Parameters
    ----------
    result
        What any call or `sweep` returns, or the path of a NetCDF file that the workflow wrote.
    x
        What to put on the x axis of a sweep: one of its axes; or for the flow, ``"u"``, ``"shear_rate"``,
        ``"shear_stress"`` or a unit such as ``"dyn/cm2"``. By default the flow as it was typed, or else the longest
        axis.
    part
        ``"tracks"``, for a result of ``motion``: its fields, some cells against time, and how its ratios move with the
        radius. ``"terms"``, for one of `select_model`: what each term gains. By default the result's main
        figure.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``savefig`` writes PNG, PDF or SVG.

    Examples
    --------
    >>> from adhesion import Model, figure, sweep
    >>> model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.2)
    >>> result = sweep(model, "rolling", {"u": [3, 4, 5], "c": [1, 2]})
    >>> figure(result, x="c").axes[0].get_xlabel()
    'formation rate c (1/s)'
    """
    import xarray as xr

    if isinstance(result, str | Path):
        result = read_result(result)
    result = result.to_dataset(name=result.name or "value") if isinstance(result, xr.DataArray) else result
    if not isinstance(result, xr.Dataset):
        raise bad_key("result", f"must be a Dataset or a NetCDF file, not {type(result).__name__}")
    registry.load_installed()
    stage = settings(result).get("stage") or next(
        (_TELLING[name] for name in _TELLING if name in result.data_vars), None
    )
    whole = "settings" not in result.attrs or len(result.data_vars) > 1
    draw = plot_for(stage or "", part) if part or (stage and whole) else _for_a_table(result)
    if part == "tracks" and "shown_track" not in result:
        raise bad_value("part", part, "needs the spots, which an earlier release did not keep; run `motion` again")
    return finished(draw, result if x is None else _with_x(result, x))
