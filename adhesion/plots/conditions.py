"""One colour for a condition, in every figure.

A colour follows from the condition's name, and not from its place among the others, which differ between figures.
"""

import zlib
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np

from adhesion.outputs.labels import CONTROL, Dataset, printed
from adhesion.plots.style import BLUE, COLOURS, GREY, literal

_FOR_OTHERS = 3  # colours after the control's that are given out first, since they are the furthest apart
# Once those that all readers can tell apart are used up: Tol's muted colours, and then others.
_FURTHER = ["#332288", "#999933", "#882255", "#44AA99", "#000000", "#AA4499", "#117733", "#DDCC77", "#8C564B"]
_FURTHER += ["#FF4D6D", "#7FD13B", "#9B8AFB", "#999999", "#B22222"]
_PALEST = 0.6  # the share of white in a condition's fastest flow


def colours_of(conditions: Iterable[str]) -> dict[str, str]:
    """Where two names ask for one colour, the later in the alphabet takes a free one. What has no name is grey."""
    names = sorted(
        {str(name) for name in conditions} - {""}, key=lambda name: (not CONTROL.fullmatch(name), name.lower())
    )
    colours: dict[str, str] = {}
    for name in names:
        own = 0 if CONTROL.fullmatch(name) else 1 + zlib.crc32(name.lower().encode()) % _FOR_OTHERS
        choices = [COLOURS[own], *COLOURS[1 : 1 + _FOR_OTHERS], *COLOURS, *_FURTHER]
        colours[name] = min(choices, key=list(colours.values()).count)
    return colours | {"": GREY if names else BLUE}


def shades_of(names: Iterable[str]) -> list[Any]:
    """For curves in the order of their flows: a condition's own colour, paler at each further flow."""
    from matplotlib.colors import to_rgb

    names = list(map(str, names))
    if not any(names):
        return [colour for colour, _ in zip(cycle([*COLOURS, *_FURTHER]), names)]
    colours, shades = colours_of(names), []
    for index, name in enumerate(names):
        white = _PALEST * names[:index].count(name) / max(names.count(name) - 1, 2)
        shades.append(tuple(white + (1 - white) * np.array(to_rgb(colours[name]))) if white else colours[name])
    return shades


def looks_of(result: Dataset) -> list[tuple[str, Any]]:
    """The label and the colour of each entry along ``condition``. An earlier release stored only the first."""
    labels = result.get("condition_label", result.condition).values
    names = result.condition_name.values if "condition_name" in result else [""] * labels.size
    return list(zip((literal(printed(label)) for label in labels), shades_of(names), strict=True))
