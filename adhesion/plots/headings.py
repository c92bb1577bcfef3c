"""What a figure says at its head and its foot: the values that hold throughout it, and any caveat."""

import textwrap
from functools import partial
from typing import Any

from adhesion.declarations import DECLARED, has_scale, needs_mention
from adhesion.outputs.labels import AS_TYPED, Dataset, unit_of
from adhesion.plots import mean_fates
from adhesion.plots.style import GREY, RED, Figure, assignment, footnote, literal, settings, shown_value

_ORDER = [name for name, each in DECLARED.items() if not each.scale_power]
_PROCESSES = {"jump": "jump process", "ode": "ODE", "cir": "CIR process", "linear": "without feedback"}
_ROOM = 200  # characters
_PAPERS_LAWS = ("threshold", "constant", "bell", "steady")


def _unused(known: dict[str, Any]) -> set[str]:
    """The parameters that have no bearing on a result, or that it shows for itself."""
    stage, options = known.get("stage"), known["options"]
    process = options.get("process")
    noisy = options.get("scaling") == "diffusive" or process in ("diffusion", "cir")
    unused = set() if noisy else {"a"}
    unused |= {"alpha"} if process in ("linear", "cir") else set()
    unused |= set() if stage == "simulate" else {"arrest"}
    if stage == "stationary" and process in ("linear", "cir"):
        unused |= {"n0"} | ({"u"} if known["model"].get("u_star") == "inf" else set())
    if stage == "fit":
        unused |= {"u", *options["free"], *(options.get("separate") or ())}
    if stage in ("vessels", "motion"):
        unused |= {"u"}
    return unused


def add_parameters(figure: Figure, result: Dataset) -> None:
    """Head a figure with the process and the values that are the same throughout it."""
    known = settings(result)
    if known.get("stage") == "select_model":  # any model of its study was only a start
        return
    options, unused = known["options"], _unused(known)
    if "step_attached_fraction" in result and (result.attached_fraction > 0).any():  # the figure draws the flow
        unused |= {"u", "flow.times", "flow.factors"}
    process = options.get("process") if known.get("stage") != "fit" or options.get("process") != "jump" else None
    process = "linear" if mean_fates.suits(result) else process
    parts = [_PROCESSES.get(process, process)] if isinstance(process, str) else []
    parts += [literal(known["condition"])] if "condition" in known else []
    scaled = isinstance(options.get("K"), float) and options["K"] != 1
    parts += (
        [options["scaling"]] if options.get("scaling") == "diffusive" or (scaled and options.get("scaling")) else []
    )
    parts += [assignment("K", options["K"])] if scaled else []
    fixed = known["model"] | {name: values[0] for name, values in known["sweep"].items() if len(values) == 1}
    unit = partial(unit_of, in_microns=has_scale(fixed | known["sweep"]))
    for name in sorted(fixed, key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER)):
        value = fixed[name]
        if isinstance(value, dict):
            if "law" in value and (value["law"] not in _PAPERS_LAWS or name == "activation"):
                parts.append(f"{value['law']} {name}")
            shown = {key: item for key, item in value.items() if key != "law" and f"{name}.{key}" not in unused}
            hidden = () if name == "activated" else (None, 0)
            own = {f"{name}.{key}": item for key, item in shown.items() if item not in hidden}
            parts += [assignment(key, item, unit(key)) for key, item in own.items()]
        elif needs_mention(name, value) and name not in unused:
            is_typed = f"{name}{AS_TYPED}" in result.coords and result[name + AS_TYPED].size == 1
            parts.append(shown_value(result, name) if is_typed else assignment(name, value, unit(name)))
    if parts:
        figure.suptitle(textwrap.fill(", ".join(parts), int(14 * figure.get_figwidth())), fontsize=9, color=GREY)


def _briefly(warnings: str) -> str:
    """A figure has room for a sentence or two."""
    sentences = [f"Warning: {each}." for each in warnings.splitlines()]
    if len(sentences) == 1 or sum(map(len, sentences)) < _ROOM:
        return " ".join(sentences)
    return (
        f"There are {len(sentences)} warnings about the data, which the run prints and the attribute `warnings` holds."
    )


def add_verdict(figure: Figure, result: Dataset) -> None:
    """A fit's. An earlier release stored no status."""
    if result.attrs.get("verdict"):
        is_good = result.attrs.get("status") == "good" and "warnings" not in result.attrs
        own, _, rest = result.attrs["verdict"].partition(" Warning: ")
        warnings = f"Warning: {rest}" if rest else ""
        if "warnings" in result.attrs:
            warnings = _briefly(result.attrs["warnings"])
        footnote(figure, f"{own} {warnings}".strip(), GREY if is_good else RED)


def add_caveat(figure: Figure, result: Dataset) -> None:
    if "caveat" in result.attrs:
        footnote(figure, result.attrs["caveat"], RED)
    if "warnings" in result.attrs and "verdict" not in result.attrs:  # a verdict repeats them
        footnote(figure, _briefly(result.attrs["warnings"]), RED)
