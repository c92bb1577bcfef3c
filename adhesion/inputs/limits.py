"""Limits on work and memory. The variable ``ADHESION_MAX_<NAME>`` raises each one."""

import math
import os

from adhesion.errors import InputError, LimitError

PREFIX = "ADHESION_MAX_"

LIMITS = {
    "points": (1e7, "points in a grid or on an axis"),
    "shards": (1e5, "shards in a study"),
    "states": (2e7, "states"),
    "panels": (1e6, "panels"),
    "output_bytes": (8e9, "bytes of output"),
    "events": (1e13, "expected events"),
    "steps": (1e13, "expected steps"),
    "data_bytes": (1e9, "bytes in a data file"),
    "config_bytes": (1e6, "bytes in a config file"),
    "yaml_depth": (32, "levels of YAML nesting"),
    "yaml_nodes": (2e5, "YAML values, with aliases expanded"),
}


def limit(name: str) -> float:
    variable = PREFIX + name.upper()
    text = os.environ.get(variable)
    if text is None:
        return LIMITS[name][0]
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{variable} is {text!r}; it must be a positive number, such as 1e9")


def enforce(name: str, amount: float, advice: str = "", at_most: float = math.inf) -> None:
    """Refuse an amount past its limit, and say how to raise the limit."""
    allowed = min(limit(name), at_most)
    if not amount <= allowed:
        raise LimitError(
            f"{min(amount, 1e308):.3g} {LIMITS[name][1]} is past the limit of {allowed:.3g}. {advice}"
            f"{' ' if advice else ''}To raise the limit, set the environment variable {PREFIX}{name.upper()}."
        )
